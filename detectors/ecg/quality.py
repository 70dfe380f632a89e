"""Whether a signal is an ECG that can be believed.

The evidence is the beats: real ones stand out from what lies between them and repeat their shape.
Neither test knows the unit, so a wrong gain never blinds the heart.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, kernel
from detectors.ecg.beats import Beat
from detectors.findings import ChannelFault

MIN_CONTRAST = 3.0
MIN_LIKENESS = 0.88
"""A clean beat has both. Nine in ten real beats of hard records do, and few peaks of noise."""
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
MAX_PAUSE_S = 60.0
PAUSE_HEIGHT = 0.25
"""Within a pause, nothing rises above this share of the beat before it. P waves stay below."""


@dataclass(frozen=True, slots=True)
class Verdict:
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
        self._anchor: Beat | None = None
        self._end_s: int | None = None
        self._heard_s = 0.0
        self._constant_s = 0

    def step(self, end_s: int, microvolts: Floats, beats: list[Beat]) -> Verdict:
        """Judge one second's raw samples, and the beats that it confirmed."""
        if self._end_s is None or end_s - self._end_s > SILENCE_S:
            self._clean.clear()
            self._fault, self._heard_s = None, end_s - 1
        missing, span, low_rail, high_rail = _extremes(microvolts)
        railed = span > 0 and low_rail + high_rail > RAIL_SHARE
        square = railed and min(low_rail, high_rail) > RAIL_SHARE / 2
        self._constant_s = self._constant_s + 1 if span == 0 else 0
        if self._end_s != end_s - 1 or missing > 0.05 or span == 0 or square:
            self._anchor = None
        self._end_s = end_s
        pause_s = self._pause_s(beats)
        self._clean.extend(_is_clean(beat) and not square for beat in beats)
        if beats:
            self._heard_s = end_s

        if missing > 0.5:
            return Verdict(fault="missing")
        share = sum(self._clean) / max(len(self._clean), 1)
        silent = end_s - self._heard_s >= SILENCE_S or self._constant_s >= 2
        judged = len(self._clean) >= FIRST_VERDICT_BEATS
        if silent or (judged and share < (RECOVERY_SHARE if self._fault else FAULT_SHARE)):
            self._fault = self._name(span, railed=railed, silent=silent)
        elif judged:
            self._fault = None
        if self._fault:
            return Verdict(fault=self._fault, pause_s=pause_s)
        if not judged:
            return Verdict(beats_s=tuple(b.time_s for b in beats if b.contrast > MIN_CONTRAST))
        quality = min(1.0, share / RECOVERY_SHARE) * (1.0 if missing < 0.05 else 1.0 - missing)
        return Verdict(quality, None, tuple(beat.time_s for beat in beats), pause_s)

    def _name(self, span: float, *, railed: bool, silent: bool) -> ChannelFault:
        """The fault's name. It keeps the one it has unless this second plainly shows another."""
        if span == 0 or (silent and span < FLAT_UV):
            return "flat"
        if railed and span >= FLAT_UV:
            return "clipped"
        if span < FLAT_UV:
            return self._fault or "noisy"
        return "noisy" if self._fault is None or not any(self._clean) else self._fault

    def _pause_s(self, beats: list[Beat]) -> float:
        """Time the intervals between clean beats. Anything loud in between may have been a beat."""
        longest_s = math.nan
        for beat in beats:
            anchor = self._anchor
            if anchor and beat.time_s - anchor.time_s <= MAX_PAUSE_S:
                if beat.height < PAUSE_HEIGHT * anchor.height:
                    continue
                # What was picked up during a pause has displaced the shapes, so likeness is no test.
                if beat.contrast > MIN_CONTRAST and PAUSE_HEIGHT * beat.height < anchor.height:
                    longest_s = max(beat.time_s - anchor.time_s, longest_s)
            self._anchor = beat if _is_clean(beat) else None
        return longest_s


def _is_clean(beat: Beat) -> bool:
    return beat.contrast > MIN_CONTRAST and beat.likeness > MIN_LIKENESS


@kernel
def _extremes(samples: Floats) -> tuple[float, float, float, float]:
    """The share missing, the range, and the shares at the lowest and at the highest value."""
    low, high, present = np.inf, -np.inf, 0
    for value in samples:
        if abs(value) < 1e12:
            low, high, present = min(low, value), max(high, value), present + 1
    if not present:
        return 1.0, 0.0, 0.0, 0.0
    at_low, at_high = 0, 0
    for value in samples:
        at_low += value == low
        at_high += value == high
    return 1 - present / len(samples), high - low, at_low / present, at_high / present
