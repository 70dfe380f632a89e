"""Errors of the parts that an EEG alarm can do without. They are reported, and never raised."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)


class Failures:
    def __init__(self) -> None:
        self._new: dict[str, str] = {}
        self._logged: dict[str, str] = {}

    def note(self, part: str, error: Exception) -> None:
        """A part that keeps failing in the same way is logged once."""
        self._new[part] = cause = f"{part}: {type(error).__name__}"
        if self._logged.get(part) != cause:
            self._logged[part] = cause
            _log.error("a part of the analysis failed: %s", part, exc_info=error)

    @contextmanager
    def guard(self, part: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.note(part, error)

    def take(self) -> tuple[str, ...]:
        """Those since the last call, each with its cause."""
        if not self._new:
            return ()
        new, self._new = self._new, {}
        return tuple(new.values())
