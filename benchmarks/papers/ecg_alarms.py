"""What a bed with only ECG would raise, scored strictly."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.papers.ecg_records import by_second
from detectors.arrays import Floats
from detectors.decisions import EcgState
from detectors.ecg.belief import ALARM_BELIEF, HeartBelief
from detectors.ecg.model import BeliefSettings

RELEASE_S = 10
"""An alarm ends after this many usable seconds under half of `ALARM_BELIEF`."""
EARLY_S, AFTERMATH_S, REPEAT_S = 5, 60, 300
DAY_S = 86400

Spans = list[tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Score:
    seizures: int = 0
    delays_s: tuple[float, ...] = ()
    false_alarms: int = 0
    calm_s: int = 0
    """Seizure-free seconds in which the heart had a rate and a baseline."""
    surging_s: int = 0
    """Those of them that opened the EEG gate."""
    surged: int = 0
    """Seizures that opened it."""

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def found(self) -> int:
        return len(self.delays_s)

    @property
    def per_day(self) -> float:
        return self.false_alarms * DAY_S / self.calm_s


def alarms(times_s: Floats, beliefs: Floats) -> Spans:
    """When each alarm is raised and when it ends, from the usable seconds alone."""
    low = sliding_window_view(np.r_[np.ones(RELEASE_S - 1), beliefs] < ALARM_BELIEF / 2, RELEASE_S)
    high = np.flatnonzero(beliefs > ALARM_BELIEF)
    releases = np.r_[np.flatnonzero(np.logical_and.reduce(low.T)), len(beliefs) - 1]
    ends, firsts = np.unique(releases[np.searchsorted(releases, high)], return_index=True)
    return list(zip(times_s[high[firsts]].tolist(), times_s[ends].tolist(), strict=True))


def judge(raised: Spans, seizures_s: Spans) -> Score:
    delays_s = [
        min(inside) - onset
        for onset, end in seizures_s
        if (inside := [at for at, _ in raised if onset - EARLY_S <= at <= end])
    ]
    false_alarms = sum(
        max(1, math.ceil((until - at) / REPEAT_S))
        for at, until in raised
        if not any(onset - EARLY_S <= at <= end + AFTERMATH_S for onset, end in seizures_s)
    )
    return Score(len(seizures_s), tuple(delays_s), false_alarms)


def score_states(states: Iterable[EcgState], seizures_s: Spans) -> Score:
    usable = ("monitoring", "degraded")
    rows = [(s.time_s, s.mass.belief, s.mass.unknown, s.surge) for s in states if s.state in usable]
    times_s, beliefs, unknown, surges = np.array(rows).T
    inside = [(onset - EARLY_S <= times_s) & (times_s <= end) for onset, end in seizures_s]
    calm = ~np.any([np.zeros(len(times_s), bool), *inside], axis=0)
    return judge(alarms(times_s[unknown < 1], beliefs[unknown < 1]), seizures_s) + Score(
        calm_s=int(calm.sum()),
        surging_s=int(surges[calm].sum()),
        surged=sum(bool(surges[each].any()) for each in inside),
    )


def score_beats(beats_s: Floats, seizures_s: Spans, settings: BeliefSettings) -> Score:
    """Feed beat times to the class that the bedside uses."""
    belief = HeartBelief(settings)
    return score_states((belief.step(*second) for second in by_second(beats_s)), seizures_s)
