"""Whether a signal is an ECG that can be believed.

The evidence is the beats: real ones stand out from what lies between them and repeat their shape.
Neither test knows the unit, so a wrong gain never blinds the heart.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, kernel
from detectors.decisions import ChannelFault
from detectors.ecg.beats import Beat
from detectors.ecg.pauses import PauseTimer

JUDGED_BEATS = 10
FIRST_VERDICT_BEATS = 4
FAULT_SHARE = 0.45
RECOVERY_SHARE = 0.75
"""Shares of clean beats. The distance between them keeps a noisy ECG from flapping."""
SILENCE_S = 4.0
"""With no beat confirmed for this long, the lead is off or the heart has stopped."""
FLAT_UV = 30.0
"""An unusable second with a smaller range is called flat, not noisy. It decides only the name."""
RAIL_SHARE = 0.3
"""A second with this share of its samples at its extremes is against the amplifier's rails."""


class Verdict(NamedTuple):
    """One second. With neither quality nor a fault, it is too early to say."""

    quality: float = 0.0
    fault: ChannelFault | None = None
    beats_s: tuple[float, ...] = ()
    """The beats that can be believed."""
    pause_s: float = math.nan
    """The longest interval that ended here, if the lead was attached and quiet all through it."""


class QualityCheck:
    def __init__(self) -> None:
        self._clean: deque[bool] = deque(maxlen=JUDGED_BEATS)
        self._fault: ChannelFault | None = None
        self._pauses = PauseTimer()
        self._end_s: int | None = None
        self._heard_s = 0.0
        self._constant_s = 0
        self.raw = (0.0, math.nan)
        """Of the newest second, as `EcgState` has it."""

    def step(self, end_s: int, microvolts: Floats, beats: list[Beat]) -> Verdict:
        """Judge one second's raw samples, and the beats that it confirmed."""
        if self._end_s is None or end_s - self._end_s > SILENCE_S:
            self._clean.clear()
            self._fault, self._heard_s = None, end_s - 1
        missing, level, span, low_rail, high_rail = _extremes(microvolts)
        self.raw = level, span if missing < 0.05 else math.nan
        railed = span > 0 and low_rail + high_rail > RAIL_SHARE
        square = railed and min(low_rail, high_rail) > RAIL_SHARE / 2
        self._constant_s = self._constant_s + 1 if span == 0 else 0
        if self._end_s != end_s - 1 or missing > 0.05 or span == 0 or square:
            self._pauses.interrupt()
        self._end_s = end_s
        pause_s = self._pauses.step(beats, level, span)
        for beat in beats:
            self._clean.append(beat.clean and not square)
            self._heard_s = end_s

        if missing > 0.5:
            return Verdict(fault="missing")
        share = sum(self._clean) / max(len(self._clean), 1)
        silent = end_s - self._heard_s >= SILENCE_S or self._constant_s >= 2
        if silent:
            self._clean.clear()
        judged = len(self._clean) >= FIRST_VERDICT_BEATS
        if silent or (judged and share < (RECOVERY_SHARE if self._fault else FAULT_SHARE)):
            self._fault = self._name(span, railed=railed)
        elif judged:
            self._fault = None
        if self._fault:
            return Verdict(fault=self._fault, pause_s=pause_s)
        if not judged:
            return Verdict(beats_s=tuple(b.time_s for b in beats if b.distinct))
        quality = min(1.0, share / RECOVERY_SHARE) * (1.0 if missing < 0.05 else 1.0 - missing)
        return Verdict(quality, None, tuple(beat.time_s for beat in beats), pause_s)

    def _name(self, span: float, *, railed: bool) -> ChannelFault:
        if span < FLAT_UV * (2 if self._fault == "flat" else 1):
            return "flat"
        return "clipped" if railed else "noisy"


@kernel
def _extremes(samples: Floats) -> tuple[float, float, float, float, float]:
    """The share missing, the mean, the range, and the shares at the lowest and highest value."""
    low, high, total, present = np.inf, -np.inf, 0.0, 0
    for value in samples:
        if abs(value) < 1e12:
            low, high, present = min(low, value), max(high, value), present + 1
            total += value
    if not present:
        return 1.0, 0.0, 0.0, 0.0, 0.0
    at_low, at_high = 0, 0
    for value in samples:
        at_low += value == low
        at_high += value == high
    missing = 1 - present / len(samples)
    return missing, total / present, high - low, at_low / present, at_high / present
