"""Five beats in a row that are dangerously slow for the patient's age."""

import math
from collections import deque
from itertools import islice, pairwise

from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.deflections import STEPS, DeflectionMeter, Heart

LIMITS_BPM = ((1, 80), (6, 60), (12, 50), (math.inf, 40))
"""Under each age in years. They lie well below the rates of healthy sleep. Without an age, the
adult's holds."""
BEATS = 5
HIDDEN_BEAT = 0.3
"""A bend of this share of the beats' between two of them may be a beat that was missed."""
_T_WAVE_S, _P_WAVE_S = 0.3, 0.2


class Bradycardia:
    def __init__(self) -> None:
        self._beats_s: deque[float] = deque(maxlen=BEATS)

    def step(self, decision: Decision, context: Context) -> Sign:
        heart, ecg, beats_s = context.read(DeflectionMeter, decision), decision.ecg, self._beats_s
        if heart is None or heart.usual_uv is None:
            beats_s.clear()
            return UNKNOWN
        beats_s.extend(one for one in ecg.beats_s if not beats_s or one > beats_s[-1])
        if not ecg.quality or len(beats_s) < BEATS:
            return UNKNOWN
        age_years = math.inf if context.age_years is None else context.age_years
        limit_bpm = next((bpm for under, bpm in LIMITS_BPM if age_years < under), LIMITS_BPM[-1][1])
        rate_hz = (BEATS - 1) / (beats_s[-1] - beats_s[0])
        if 60 * rate_hz >= limit_bpm:
            return ABSENT
        intervals = list(pairwise(beats_s))
        if sum(60 / (last_s - first_s) < limit_bpm for first_s, last_s in intervals) < BEATS - 2:
            return ABSENT
        if not all(_is_still(heart, *interval) for interval in intervals):
            return UNKNOWN
        return Sign(True, onset_s=beats_s[0], rate_hz=rate_hz)


def _is_still(heart: Heart, first_s: float, last_s: float) -> bool:
    """Whether the ECG between two beats is there, and hides no third."""
    start_s = heart.end_s - len(heart.bends_uv) / STEPS
    first = math.ceil((first_s + _T_WAVE_S - start_s) * STEPS)
    last = math.floor((last_s - _P_WAVE_S - start_s) * STEPS)
    limit_uv = HIDDEN_BEAT * (heart.usual_uv or 0.0)
    between = islice(heart.bends_uv, max(first, 0), max(first, last, 0))
    return first >= 0 and all(bend_uv < limit_uv for bend_uv in between)


BRADYCARDIA = FindingKind(Bradycardia, least_s=2, clear_s=15, source="ecg")
