"""How sharply the ECG bends, which a QRS does far more than a P wave, a T wave or a drift."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, kernel
from detectors.decisions import Decision
from detectors.ecg.energy import RATE_HZ
from detectors.findings.interface import Context

STEPS = 8
"""In a second."""
KEPT_S = 20
_REACH = 6
"""Samples either way: about a quarter of a QRS."""
_USUAL_SECONDS = 15


class Heart(NamedTuple):
    end_s: int
    """The ECG's newest second, which can be a little before the decision's."""
    bends_uv: deque[float]
    """The largest in each step of the last seconds, newest last. NaN where samples are missing."""
    range_uv: float
    """Of the newest second, conditioned."""
    usual_uv: float | None
    """The bend of this patient's beats, when they were last believed. None before that."""
    usual_range_uv: float


class DeflectionMeter:
    def __init__(self) -> None:
        self._heart = Heart(0, deque(maxlen=KEPT_S * STEPS), 0.0, None, 0.0)
        self._usual: deque[tuple[float, float]] = deque(maxlen=_USUAL_SECONDS)
        self._label = ""

    def step(self, decision: Decision, context: Context) -> Heart | None:
        """None without an ECG."""
        ecg, trace, heart = decision.ecg, context.sources.trace("ecg"), self._heart
        if trace is None or ecg.raw is None:
            return None
        end_s = round(ecg.time_s)
        if end_s == heart.end_s:
            return heart
        if not 0 < end_s - heart.end_s <= KEPT_S or self._label != trace.labels[0]:
            # After a break, the lead may be another or none.
            heart, self._label = Heart(end_s - 1, heart.bends_uv, 0.0, None, 0.0), trace.labels[0]
            heart.bends_uv.clear()
            self._usual.clear()
        for second in range(heart.end_s + 1, end_s + 1):
            range_uv = _bends(trace.read(second - 2, second), found := np.zeros(STEPS))
            bends_uv = found.tolist()
            heart.bends_uv.extend(bends_uv)
        usual = heart.usual_uv, heart.usual_range_uv
        # A P wave alone can pass for a beat after a while, and must not become the usual one.
        bend_uv = max(bends_uv)
        is_beat = bend_uv > 0.25 * (heart.usual_uv or 0) or bend_uv > 150
        if ecg.quality > 0.75 and ecg.beats_s and is_beat and math.isfinite(range_uv):
            self._usual.append((bend_uv, range_uv))
            if len(self._usual) == 3 or (len(self._usual) > 3 and end_s % 4 == 0):
                usual = median(one for one, _ in self._usual), median(one for _, one in self._usual)
        self._heart = Heart(end_s, heart.bends_uv, range_uv, *usual)
        return self._heart


@kernel
def _bends(trace: Floats, found: Floats) -> float:
    """Fills in the largest bend in each step of the last second, and gives that second's range."""
    signal = trace[0, -RATE_HZ - 2 * _REACH :]
    low, high = np.inf, -np.inf
    for step in range(STEPS):
        largest = 0.0
        for within in range(RATE_HZ // STEPS):
            at = step * (RATE_HZ // STEPS) + within
            value = signal[at + 2 * _REACH]
            bend = abs(signal[at + _REACH] - (signal[at] + value) / 2)
            largest = bend if np.isnan(bend) or bend > largest else largest
            low, high = min(low, value), max(high, value)
        found[step] = largest
    return high - low
