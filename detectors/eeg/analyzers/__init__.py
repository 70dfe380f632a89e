"""The EEG analyzers: the papers', which are the modules here, and those of installed packages."""

import functools
import importlib
import logging
import pkgutil
from collections.abc import Mapping
from importlib.metadata import entry_points

from detectors.eeg.analyzers.interface import Analyzer, as_analyzer

_log = logging.getLogger(__name__)

DEFAULT_ANALYZERS = ("histogram", "moments", "wavelet", "zam")
ENTRY_POINTS = "ictal.analyzers"


def analyzer(name: str | Analyzer) -> Analyzer:
    """By its name, unless it is one already."""
    if not isinstance(name, str):
        return name
    if found := _built_in().get(name) or installed().get(name):
        return found
    raise ValueError(f"unknown analyzer {name!r}; choose from {', '.join(analyzer_names())}")


def analyzer_names() -> tuple[str, ...]:
    return tuple(sorted({*_built_in(), *installed()}))


def is_users_own(name: str) -> bool:
    return name not in _built_in()


def checked(own: object) -> Analyzer:
    """A user's object as an analyzer. Raises TypeError or ValueError if it cannot be one."""
    found = as_analyzer(own)
    if not is_users_own(found.name):
        raise ValueError(f"Ictal has an analyzer named {found.name!r}; choose another name")
    return found


@functools.cache
def installed() -> Mapping[str, Analyzer]:
    """One that cannot be loaded is logged and left out, so that it stops no bed."""
    known = {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            found = checked(entry.load())
            known[found.name] = found
        except Exception as error:
            _log.error("the analyzer %s cannot be loaded: %r", entry.value, error)
    return dict(sorted(known.items()))


@functools.cache
def _built_in() -> dict[str, Analyzer]:
    known: dict[str, Analyzer] = {}
    for entry in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{entry.name}")
        for found in getattr(module, "ANALYZERS", ()):
            if known.setdefault(found.name, found) is not found:
                raise ValueError(f"two analyzers are named {found.name!r}")
    return known
