"""Turns per-second findings into ones that last, so that alarms do not flap."""

from collections.abc import Mapping

RAISE_S = 8
"""Longer than a cough, a turn in bed or a nurse's touch."""
CLEAR_S = 10
"""Longer than RAISE_S, so that a fault which is there every other second still adds up."""
BREAKS, UNBROKEN_S = 3, 20
"""Each break costs a 4 s window, so breaks that are closer than this cost a sixth of the time."""


class Debouncer:
    """Counts in seconds of signal. A name is `lasting` from RAISE_S bad to CLEAR_S good ones."""

    def __init__(self) -> None:
        self.lasting: Mapping[str, str] = {}
        """Each name with the finding that made it last. Replaced, never changed in place."""
        self._scores: dict[str, int] = {}

    def update(self, findings: Mapping[str, str]) -> None:
        if not findings and not self._scores:
            return
        full = RAISE_S * CLEAR_S
        lasting = dict(self.lasting)
        for name, finding in findings.items():
            self._scores[name] = min(full, self._scores.get(name, 0) + CLEAR_S)
            if self._scores[name] == full:
                lasting.setdefault(name, finding)
        for name in self._scores.keys() - findings.keys():
            self._scores[name] -= RAISE_S
            if self._scores[name] <= 0:
                del self._scores[name]
                lasting.pop(name, None)
        self.lasting = lasting


class Breaks:
    """Finds a signal that keeps breaking off, though each break is too short to be `lasting`."""

    def __init__(self) -> None:
        self._count = self._unbroken_s = 0

    @property
    def frequent(self) -> bool:
        return self._count >= BREAKS

    def update(self, *, usable: bool) -> None:
        if usable:
            self._unbroken_s += 1
            if self._unbroken_s == UNBROKEN_S:
                self._count = 0
        elif self._unbroken_s:
            self._count, self._unbroken_s = self._count + 1, 0
