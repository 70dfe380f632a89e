"""No beat for four seconds, in an ECG that has shown beats and still seems to be attached."""

import math
from collections import deque
from itertools import islice, takewhile
from statistics import median

from detectors.decisions import Decision, EcgState
from detectors.findings.interface import ABSENT, UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.deflections import STEPS, DeflectionMeter, Heart

STILL_S = 4.0
SMALLEST_BEAT = (0.06, 0.25)
SMALLEST_BEAT_UV = 70.0
"""A beat bends by this much, kept within these shares of the patient's usual beat. P waves and
the amplifier's noise stay below it."""
NOISE_PEAKS = 2.0
JOLT = 2.5
"""A second with this many times the usual range is a pulled lead, or else a shock."""
PARKED_UV, PARKED_SHARE = 20.0, 0.03
"""An input that moves by less than either, away from its usual level, is against its rail."""
NEAR_SEIZURE_S = 900


class Asystole:
    def __init__(self) -> None:
        self._jolted_s = self._off_s = self._constant_s = self._present_s = -math.inf
        self._onset_s = self._level_uv = 0.0

    def step(self, decision: Decision, context: Context) -> Sign:
        heart = context.read(DeflectionMeter, decision)
        if heart is None or heart.usual_uv is None:
            return UNKNOWN
        self._check_lead(heart, decision.ecg)
        if (steps := _still_steps(heart.bends_uv, heart.usual_uv)) < STILL_S * STEPS:
            return ABSENT if decision.ecg.quality else UNKNOWN
        if heart.end_s - self._present_s > 1:
            self._onset_s = heart.end_s - steps / STEPS
        jolted, constant = self._jolted_s > self._onset_s - 2, self._constant_s > heart.end_s - 2
        if self._off_s > heart.end_s - STILL_S:
            return UNKNOWN
        # Some amplifiers send a constant for a lead that is off. Near a seizure, it may be either.
        if constant and decision.time_s > context.seizure_s[1] + NEAR_SEIZURE_S:
            return UNKNOWN
        self._present_s = heart.end_s
        return Sign(True, onset_s=self._onset_s, uncertain=jolted or constant)

    def _check_lead(self, heart: Heart, ecg: EcgState) -> None:
        level_uv, span_uv = ecg.raw or (0.0, math.nan)
        if ecg.quality and 0.5 < span_uv / heart.usual_range_uv < 1.5:
            self._level_uv = level_uv
        is_still = span_uv < max(PARKED_UV, PARKED_SHARE * heart.usual_range_uv)
        if is_still and abs(level_uv - self._level_uv) > heart.usual_range_uv:
            self._off_s = heart.end_s
        if heart.range_uv > JOLT * heart.usual_range_uv:
            self._jolted_s = heart.end_s
        if span_uv == 0:
            self._constant_s = heart.end_s
        # What the filters took out is mains, which a lead picks up when it is off.
        if not span_uv < 3 * heart.range_uv + heart.usual_range_uv:
            self._off_s = heart.end_s


def _still_steps(bends_uv: deque[float], usual_uv: float) -> int:
    """How many steps have passed since the last beat, or 0 if they are plainly too few."""
    low, high = (share * usual_uv for share in SMALLEST_BEAT)
    limit_uv = max(SMALLEST_BEAT_UV, low)
    recent_uv = list(islice(reversed(bends_uv), round(STILL_S * STEPS)))
    if not max(recent_uv) < limit_uv:
        return 0
    # Where the beats are small, what does not stand out from the noise is still no beat.
    limit_uv = min(limit_uv, max(high, min(NOISE_PEAKS * median(recent_uv), 0.7 * usual_uv)))
    return sum(1 for _ in takewhile(lambda bend_uv: bend_uv < limit_uv, reversed(bends_uv)))


ASYSTOLE = FindingKind(Asystole, least_s=1, clear_s=10, source="ecg")
