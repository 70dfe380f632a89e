"""What a finding's file provides, and what it may read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from detectors.decisions import Decision, PatternSide
from detectors.sources import Sources

_Reading = TypeVar("_Reading")
_Reading_co = TypeVar("_Reading_co", covariant=True)


class Sign(NamedTuple):
    """What one second shows."""

    present: bool | None
    """None if the signal cannot tell."""
    channels: tuple[str, ...] = ()
    values: Mapping[str, float] = {}
    """Measures for the trends, by name."""
    onset_s: float | None = None
    """For a sign that takes a while to show: when it began."""
    side: PatternSide | None = None
    rate_hz: float | None = None
    uncertain: bool = False
    """A fault of the equipment would look the same."""


ABSENT, UNKNOWN = Sign(False), Sign(None)


class Meter(Protocol[_Reading_co]):
    def step(self, decision: Decision, context: "Context", /) -> _Reading_co: ...


class Context:
    """One patient, as the findings see them."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.age_years: float | None = None
        self.seizure_s = (-math.inf, -math.inf)
        """When the last seizure was detected, and when it was last active."""
        self._meters: dict[str, Any] = {}
        self._readings: dict[str, Any] = {}

    def begin(self, decision: Decision) -> None:
        self._readings.clear()
        for episode in decision.episodes:
            if episode.kind == "seizure" and episode.end_s is None:
                self.seizure_s = episode.detected_s, max(episode.detected_s, self.seizure_s[1])
        if decision.seizing and decision.eeg.usable and not decision.calm:
            self.seizure_s = self.seizure_s[0], decision.time_s

    def read(self, meter: Callable[[], Meter[_Reading]], decision: Decision) -> _Reading:
        """The second's reading of a kind of meter, of which all findings share one."""
        name = meter.__name__
        if name not in self._readings:
            own = self._meters.get(name) or self._meters.setdefault(name, meter())
            self._readings[name] = own.step(decision, self)
        reading: _Reading = self._readings[name]
        return reading


class Finder(Protocol):
    def step(self, decision: Decision, context: Context, /) -> Sign:
        """It may read the traces up to the decision's second. An exception is "don't know"."""


@dataclass(frozen=True, slots=True)
class FindingKind:
    finder: Callable[[], Finder]
    """Called once for each patient."""
    least_s: int
    """The finding begins once its sign has lasted this long."""
    clear_s: int
    """It ends after this long without its sign."""
    source: str = "eeg"
    """The modality that shows it."""
    like_an_onset: bool = False
    """A seizure can begin with its sign. It is then superseded, as a part of that seizure."""
