"""Waves of 0.5 to 4 Hz that follow each other without a pause, alike in shape and length."""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, mean_product
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, Sign
from detectors.findings.measures.patterns import CYCLES, Stretch, StretchMeter

RHYTHMIC, CARRYING = 0.5, 0.42
"""The mean of a wave's correlation with the next, and with the inverse of its other half: in
the leading derivation, and in those that share its rhythm."""
LEADING_SHARE = 0.6
"""Of the largest delta. A rhythm beneath larger waves that have none is chance."""
LEAST_UV = 8.0
"""The root mean square of a wave of a little over 20 µV, below which the ACNS says very low."""
DELTA_SHARE = 0.6
"""Of the derivation's power."""
SAME_RATE = 0.25
_RATE_HZ = 16
_FOLD = ANALYSIS_RATE_HZ // _RATE_HZ
_SHORTEST, _LONGEST = _RATE_HZ // 4, 2 * _RATE_HZ
"""A cycle, in samples."""
_LEAST_SAMPLES = 5 * _RATE_HZ
"""Six cycles of 4 Hz come about by chance, so no fewer samples than these are judged."""


class DeltaMeter:
    def __init__(self) -> None:
        self._sign = UNKNOWN

    def step(self, decision: Decision, context: Context) -> Sign:
        stretch = context.read(StretchMeter, decision)
        if isinstance(stretch, Stretch):
            self._sign = self._search(stretch, decision.time_s)
        elif stretch is not None:
            self._sign = stretch
        return self._sign

    def _search(self, stretch: Stretch, end_s: float) -> Sign:
        if not stretch.is_slow:
            return ABSENT
        rhythm, cycles, sizes_uv = rhythms(stretch.signal, stretch.usable)
        if not (rhythmic := rhythm >= RHYTHMIC).any():
            return ABSENT
        leader = int(np.argmax(sizes_uv * rhythmic))
        alike = np.abs(cycles / cycles[leader] - 1) < SAME_RATE
        # One derivation alone may be a loose electrode.
        carriers = alike & (rhythm >= CARRYING)
        if carriers.sum() < min(3, 1 + len(rhythm) // 6):
            return ABSENT
        if sizes_uv[leader] < LEADING_SHARE * sizes_uv.max():
            return ABSENT
        onset_s = end_s - max(CYCLES * cycles[leader], _LEAST_SAMPLES) / _RATE_HZ
        return stretch.sign(sizes_uv, _RATE_HZ / float(cycles[leader]), float(onset_s))


@kernel
def rhythms(signal: Floats, usable: Bools) -> Floats:
    """(3, derivations): how rhythmic each is, its cycle in samples, and its delta in µV."""
    found, count = np.zeros((3, len(signal))), signal.shape[1] // _FOLD
    slow, correlations = np.zeros(count), np.zeros(_LONGEST + 2)
    for at in range(len(signal)):
        if not usable[at]:
            continue
        for sample in range(count):
            slow[sample] = 0.0
            for within in range(_FOLD):
                slow[sample] += signal[at, sample * _FOLD + within] / _FOLD
        newest, whole = slow[count - _LEAST_SAMPLES :], signal[at, -_LEAST_SAMPLES * _FOLD :]
        power = mean_product(newest, newest)
        found[2, at] = power**0.5
        if power > LEAST_UV**2 and power > DELTA_SHARE * mean_product(whole, whole):
            found[0, at], found[1, at] = _rhythm(slow, correlations)
    return found


@kernel
def _rhythm(slow: Floats, correlations: Floats) -> tuple[float, float]:
    """At the first peak of the autocorrelation, each lag of which is taken over six cycles."""
    for lag in range(1, min(_LONGEST + 2, len(slow) // CYCLES + 1)):
        own = slow[len(slow) - max(_LEAST_SAMPLES, CYCLES * lag) :]
        early, late = own[:-lag], own[lag:]
        power = (mean_product(early, early) * mean_product(late, late)) ** 0.5
        correlations[lag] = mean_product(early, late) / power
        peak = lag - 1
        if peak > 1 and correlations[lag] < correlations[peak] > max(correlations[peak - 1], 0):
            before, top, after = correlations[peak - 1], correlations[peak], correlations[lag]
            cycle = peak + 0.5 * (before - after) / (before - 2 * top + after)
            trough = min(correlations[peak // 2], correlations[(peak + 1) // 2])
            return (top - trough) / 2 * (cycle >= _SHORTEST and top > 0.3), cycle
    return 0.0, 0.0
