"""The papers' EEG analyzers. A module of this package adds its own by listing `ANALYZERS`."""

import functools
import importlib
import pkgutil

from detectors.eeg.analyzers.interface import Analyzer

DEFAULT_ANALYZERS = ("histogram", "moments", "wavelet", "zam")


def analyzer(name: str) -> Analyzer:
    known = _discover()
    if name not in known:
        raise ValueError(f"unknown analyzer {name!r}; choose from {', '.join(analyzer_names())}")
    return known[name]


def analyzer_names() -> tuple[str, ...]:
    return tuple(sorted(_discover()))


@functools.cache
def _discover() -> dict[str, Analyzer]:
    known: dict[str, Analyzer] = {}
    for entry in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{entry.name}")
        for found in getattr(module, "ANALYZERS", ()):
            if known.setdefault(found.name, found) is not found:
                raise ValueError(f"two analyzers are named {found.name!r}")
    return known
