"""Turns each second's faults into ones that last, so that alarms do not flap."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from detectors.decisions import ENOUGH_USABLE, Decision

RAISE_S = 8
"""Longer than a cough, a turn in bed or a nurse's touch."""
CLEAR_S = 10
"""Longer than RAISE_S, so that a fault which is there every other second still adds up."""
BREAKS, UNBROKEN_S = 3, 20
"""Each break costs a 4 s window, so breaks that are closer than this cost a sixth of the time."""
_SKIPPED_S = 2
"""Of a gap, this much counts as blind: enough for gaps to add up, too little for one to alarm."""


@dataclass(frozen=True, slots=True)
class SignalFaults:
    channels: Mapping[str, str] = field(default_factory=dict)
    """Each faulty channel's fault."""
    blind: bool = False
    mostly_blind: bool = False
    breaking: bool = False
    """The signal keeps breaking off."""

    def __bool__(self) -> bool:
        return bool(self.channels) or self.mostly_blind or self.breaking


_NONE = SignalFaults()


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


class FaultTracker:
    def __init__(self) -> None:
        self._channels, self._whole, self._breaks = Debouncer(), Debouncer(), Breaks()

    def step(self, decision: Decision, skipped_s: int, labels: Mapping[str, str]) -> SignalFaults:
        """`skipped_s` had no decision. `labels` gives the channel of each other modality."""
        eeg, faults = decision.eeg, dict[str, str](decision.eeg.faults)
        for name, state in decision.others.items():
            if state.state == "blind" and name in labels:
                faults[labels[name]] = state.fault or "out_of_step"
        self._channels.update(faults)
        for _ in range(min(skipped_s, _SKIPPED_S)):
            self._breaks.update(usable=False)
            self._whole.update({"blind": "", "mostly_blind": ""})
        blind, mostly = not eeg.usable, eeg.quality < ENOUGH_USABLE
        if eeg.state == "absent":
            blind = mostly = decision.signal_state == "blind"
        self._breaks.update(usable=not blind)
        was_blind = "mostly_blind" in self._whole.lasting
        self._whole.update(
            ({"blind": ""} if blind else {}) | ({"mostly_blind": ""} if mostly else {})
        )
        lasting = self._whole.lasting
        if was_blind and "mostly_blind" not in lasting:
            self._breaks = Breaks()  # Or a lesser alarm would follow the one that has cleared.
        if not (self._channels.lasting or lasting or self._breaks.frequent):
            return _NONE
        return SignalFaults(
            self._channels.lasting,
            "blind" in lasting,
            "mostly_blind" in lasting,
            self._breaks.frequent,
        )
