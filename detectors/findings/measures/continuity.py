"""How much of the EEG is suppressed, in the ACNS's terms of 2021."""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.conditioning.layout import Layout
from detectors.decisions import ENOUGH_USABLE, Decision
from detectors.findings.interface import Context
from detectors.findings.measures.sides import sides_of

Continuity = Literal["continuous", "discontinuous", "burst_suppression", "suppressed"]

SUPPRESSED_UV = 10.0
"""From peak to peak, for at least half a second."""
AGREEING = 0.8
"""Of the usable derivations. The rest may carry the ECG, or a poor electrode's noise."""
QUIET_SECOND = 0.6
"""A second with this share goes on a stretch of suppression, so that one spike does not end it."""
_STEPS = 8
"""In a second. A window is four of them."""
_STEP = ANALYSIS_RATE_HZ // _STEPS
_NAMES = ("suppression_ratio_left", "suppression_ratio", "suppression_ratio_right")
_MEMORY_S = 120


class Suppressed(NamedTuple):
    """Of the second that ended half a second ago, since a window must be whole to be judged."""

    share: float
    """Of the time, for the whole head. NaN if too little of it is usable."""
    values: dict[str, float]
    since_s: float | None
    """When the stretch of suppression began that goes on now."""
    recent: deque[float]
    """The shares of the last seconds without a break, newest last."""


def continuity_of(ratio: float) -> Continuity:
    """The ACNS's "nearly continuous", from 1 to 9%, counts as continuous."""
    if ratio < 0.5:
        return "continuous" if ratio < 0.1 else "discontinuous"
    return "burst_suppression" if ratio <= 0.99 else "suppressed"


class SuppressionMeter:
    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._sides: Ints = np.zeros(0, np.int64)
        self._recent: deque[float] = deque(maxlen=_MEMORY_S)
        self._since_s: float | None = None
        self._known_s = -math.inf

    def step(self, decision: Decision, context: Context) -> Suppressed:
        eeg, end_s = context.sources.eeg, round(decision.time_s)
        if eeg is None or decision.eeg.quality < ENOUGH_USABLE:
            return Suppressed(math.nan, {}, None, self._recent)
        if self._layout is not eeg.layout:
            self._layout, self._sides = eeg.layout, sides_of(eeg.layout)
        if end_s - self._known_s > 5:
            self._recent.clear()
            self._since_s = None
        self._known_s = end_s
        shares = _shares(eeg.recent(end_s, 2), eeg.usable, self._sides)
        self._recent.append(share := shares[1])
        if share < QUIET_SECOND:
            self._since_s = None
        elif self._since_s is None:
            self._since_s = end_s - 0.5 - share
        values = {name: one for name, one in zip(_NAMES, shares, strict=True) if one >= 0}
        return Suppressed(share, values, self._since_s, self._recent)


@kernel
def _shares(signal: Floats, usable: Bools, sides: Ints) -> tuple[float, float, float]:
    """The suppressed share of the middle second of two: on the left, overall and on the right."""
    counts, totals = np.zeros((3, 2 * _STEPS)), np.zeros(3)
    quiet = np.zeros(2 * _STEPS, np.bool_)
    for at in range(len(signal)):
        if not usable[at]:
            continue
        quiet[:], steps = False, 0
        for step in range(1, 2 * _STEPS - 4):
            if _is_quiet(signal[at], step * _STEP, 4 * _STEP):
                quiet[step : step + 4], steps = True, 2 * _STEPS
        for group in range(3):
            if group == 1 or sides[at] == group - 1:
                totals[group] += 1
                for step in range(steps):
                    counts[group, step] += quiet[step]
    shares = np.zeros(3)
    for group in range(3):
        for step in range(_STEPS // 2, _STEPS + _STEPS // 2):
            shares[group] += (counts[group, step] >= AGREEING * totals[group]) / _STEPS
        shares[group] = shares[group] if totals[group] else np.nan
    return shares[0], shares[1], shares[2]


@kernel
def _is_quiet(signal: Floats, first: int, count: int) -> bool:
    """A drift within the window does not count, since the filters leave one after each burst."""
    slope = (signal[first + count - 1] - signal[first]) / (count - 1)
    low = high = signal[first]
    for at in range(1, count):
        value = signal[first + at] - slope * at
        low, high = min(low, value), max(high, value)
        if not high - low < SUPPRESSED_UV:
            return False
    return bool(abs(slope) * count < 2 * SUPPRESSED_UV)
