"""Discharges of one shape that recur at nearly regular intervals, with a pause between them."""

import math
from collections import deque
from statistics import median

import numpy as np

from detectors.arrays import Floats, Ints, kernel, summing_kernel
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, Sign
from detectors.findings.measures.patterns import CYCLES, EVERY_S, LONGEST_S, Stretch, StretchMeter

CONTRAST = 2.5
"""A discharge's energy, over that of the quieter third of the stretch."""
LIKENESS, PLAIN_LIKENESS = 0.5, 0.82
"""The median correlation of a discharge with the others, over all derivations. Under the second
value, the background must be slow, and two searches in a row must find the discharges."""
LEAST_UV = 25.0
"""From peak to peak, in the mean discharge's largest derivation."""
REGULAR_SHARE, REGULAR_WITHIN = 0.55, 0.4
"""This share of the intervals lies this near to their median, much as the ACNS asks that most
differ from each other by less than half."""
SHARPNESS = 2.0
"""A discharge is this much steeper than a sine of its size and rate. Less is rhythmic delta."""
RATES_HZ = (0.4, 4.0)
AT_BEAT_S = 0.06
"""Discharges that keep their distance from the heart's beats this well are the ECG, or a pulse."""
QRS_SHARE = 0.72
"""Without an ECG: a QRS has this much of its energy within 0.1 s, and no slow wave after it."""
HEARTS_IRREGULARITY = 0.06
_BESIDE_EYES = 0.3
"""The weight of the derivations that blinks fill."""
_SMOOTHING, _APART = 4, 16
_BEFORE, _AFTER, _SLIDE = 12, 20, 4
"""Samples: a discharge's extent, and how far it may be slid to match the others."""
_COMPARED = (_BEFORE + _AFTER) // 2
"""Discharges are compared at every second sample."""
_SPAN = _COMPARED + _SLIDE
_MOST = 12


class DischargeMeter:
    def __init__(self) -> None:
        self._sign = UNKNOWN
        self._found_s = -math.inf
        self._beats_s: deque[float] = deque(maxlen=4 * LONGEST_S)

    def step(self, decision: Decision, context: Context) -> Sign:
        self._beats_s.extend(decision.ecg.beats_s)
        stretch = context.read(StretchMeter, decision)
        if isinstance(stretch, Stretch):
            self._sign = self._search(stretch, decision.time_s)
        elif stretch is not None:
            self._sign = stretch
        return self._sign

    def _search(self, stretch: Stretch, end_s: float) -> Sign:
        weights = np.where(stretch.depths, 1.0, _BESIDE_EYES) * stretch.usable
        peaks = discharges(slopes := weighted_slopes(stretch.signal, weights))
        if len(peaks) < CYCLES:
            return ABSENT
        likeness = align(slopes, peaks)
        if (alike := median(likeness.tolist())) < (LIKENESS if stretch.is_slow else PLAIN_LIKENESS):
            return ABSENT
        times_s = end_s - (stretch.signal.shape[1] - peaks[likeness > 0.3]) / ANALYSIS_RATE_HZ
        shape = np.where(stretch.usable[:, None], sum_at(stretch.signal, peaks) / len(peaks), 0.0)
        intervals_s, sizes_uv = np.diff(times_s), np.ptp(shape, axis=1)
        if len(times_s) < CYCLES or sizes_uv.max() < LEAST_UV:
            return ABSENT
        rate_hz = 1 / median(intervals_s.tolist())
        changes = np.abs(intervals_s * rate_hz - 1)
        steepest = np.abs(np.diff(shape[sizes_uv.argmax()])).max() * ANALYSIS_RATE_HZ
        if steepest < SHARPNESS * np.pi * rate_hz * sizes_uv.max():
            return ABSENT
        goes_on = end_s - times_s[-1] < 1 + 2 / rate_hz
        regular = np.mean(changes < REGULAR_WITHIN / (1 if stretch.is_slow else 2)) >= REGULAR_SHARE
        if not (goes_on and regular and RATES_HZ[0] <= rate_hz <= RATES_HZ[1]):
            return ABSENT
        if self._is_heart(times_s, changes, shape):
            return ABSENT
        is_sure = alike >= PLAIN_LIKENESS or end_s - self._found_s <= 2 * EVERY_S
        self._found_s = end_s
        return stretch.sign(sizes_uv, rate_hz, float(times_s[0])) if is_sure else ABSENT

    def _is_heart(self, times_s: Floats, changes: Floats, shape: Floats) -> bool:
        beats_s = np.array([one for one in self._beats_s if one > times_s[0] - 1])
        if len(beats_s) >= CYCLES - 2 and len(heard_s := times_s[times_s < beats_s[-1] + 0.3]) > 2:
            since_s = heard_s[:, None] + 0.15 - beats_s
            lags_s = np.where(since_s > 0, since_s, np.inf).min(axis=1).clip(max=9)
            return bool(np.mean(np.abs(lags_s - np.median(lags_s)) < AT_BEAT_S) > 0.75)
        energy = np.square(shape - np.median(shape, axis=1, keepdims=True)).sum(axis=0)
        is_brief = np.convolve(energy, np.ones(6)).max() > QRS_SHARE * energy.sum()
        return bool(is_brief and np.median(changes) < HEARTS_IRREGULARITY)


@summing_kernel
def weighted_slopes(signal: Floats, weights: Floats) -> Floats:
    """Slopes that favour sharp waves and pass no muscle. A derivation counts for more the more its
    peaks stand out, so that a focus is not lost among the others."""
    slopes = np.zeros(signal.shape, np.float32)
    for at in range(len(signal)):
        if not weights[at]:
            continue
        x, slope, squares, fourths = signal[at], slopes[at, 3:-3], 1e-9, 0.0
        for t in range(len(slope)):
            after, before = x[t + 4] + 2 * x[t + 5] + x[t + 6], x[t + 2] + 2 * x[t + 1] + x[t]
            slope[t] = after - before
        for t in range(len(slope)):
            square = np.float64(slope[t]) * slope[t]
            squares, fourths = squares + square, fourths + square * square
        kurtosis = len(x) * fourths / squares**2
        gain = np.float32(weights[at] * min(max(kurtosis - 2.5, 0.25), 4.0) ** 0.5)
        for t in range(len(slope)):
            slope[t] *= gain
    return slopes


@kernel
def _energy(slopes: Floats) -> Floats:
    count = slopes.shape[1]
    squares, energy = np.zeros(count, np.float32), np.zeros(count)
    for at in range(len(slopes)):
        for sample in range(count):
            squares[sample] += slopes[at, sample] ** 2
    smoothed = energy[_SMOOTHING:-_SMOOTHING]
    for near in range(2 * _SMOOTHING + 1):
        weight = _SMOOTHING + 1 - abs(near - _SMOOTHING)
        for sample in range(len(smoothed)):
            smoothed[sample] += squares[sample + near] * weight
    return energy


@kernel
def discharges(slopes: Floats) -> Ints:
    """The newest samples at which the slopes' energy stands out."""
    energy = _energy(slopes)
    least = CONTRAST * _quantile(energy[_APART:-_APART:8].copy(), 1 / 3)
    peaks, heights, found = np.zeros(len(energy), np.int64), np.zeros(len(energy)), 0
    for sample in range(_BEFORE + _SLIDE, len(energy) - _AFTER - _SLIDE):
        near = 1 if energy[sample] > least else 0
        while (
            0 < near <= _APART and energy[sample - near] < energy[sample] >= energy[sample + near]
        ):
            near += 1
        if near > _APART:
            peaks[found], heights[found], found = sample, energy[sample], found + 1
    if found < CYCLES:
        return peaks[:0]
    # Between large discharges, the background has peaks of its own.
    least, kept = 0.3 * _quantile(heights[:found], 1 - 3 / found), 0
    for at in range(found):
        if heights[at] > least:
            peaks[kept], kept = peaks[at], kept + 1
    return peaks[max(0, kept - _MOST) : kept]


@kernel
def _quantile(values: Floats, share: float) -> float:
    """Sorting would take seconds to compile, and the values are few."""
    best = np.inf
    for value in values:
        if value < best:
            below = 0
            for at in range(len(values)):
                below += values[at] < value
            best = value if below >= int(share * len(values)) else best
    return best


@kernel
def align(slopes: Floats, peaks: Ints) -> Floats:
    """Each discharge's correlation with the others. The peaks are slid in place to match."""
    likeness, near = np.zeros(len(peaks)), np.empty((len(peaks), 2, _SPAN * len(slopes)))
    total = np.zeros(_COMPARED * len(slopes))
    for at in range(len(peaks)):
        _gather(slopes, peaks[at] - _BEFORE - _SLIDE, near[at])
        _add(total, _slid(near[at], _SLIDE), 1.0)
    for at in range(len(peaks)):
        _add(total, _slid(near[at], _SLIDE), -1.0)
        likeness[at], best = -1.0, _SLIDE
        for slide in range(2 * _SLIDE + 1):
            alike = _correlation(total, _slid(near[at], slide))
            if alike > likeness[at]:
                likeness[at], best = alike, slide
        peaks[at] += best - _SLIDE
        _add(total, _slid(near[at], best), 1.0)
    return likeness


@kernel
def _gather(slopes: Floats, first: int, near: Floats) -> None:
    """Lay out the even samples from `first` on, and the odd ones, each with all derivations side
    by side. What is compared of a discharge is then one stretch of memory, however it is slid."""
    for at in range(len(slopes)):
        own = slopes[at, first:]
        for sample in range(_SPAN):
            near[0, sample * len(slopes) + at] = own[2 * sample]
            near[1, sample * len(slopes) + at] = own[2 * sample + 1]


@kernel
def _slid(near: Floats, slide: int) -> Floats:
    derivations = near.shape[1] // _SPAN
    return near[slide % 2, slide // 2 * derivations : (slide // 2 + _COMPARED) * derivations]


@kernel
def sum_at(signal: Floats, peaks: Ints) -> Floats:
    """(derivations, samples): the sum of the discharges."""
    total = np.zeros((len(signal), _BEFORE + _AFTER))
    for peak in peaks:
        for at in range(len(signal)):
            own = signal[at, peak - _BEFORE :]
            for sample in range(total.shape[1]):
                total[at, sample] += own[sample]
    return total


@kernel
def _add(total: Floats, values: Floats, sign: float) -> None:
    for at in range(len(total)):
        total[at] += sign * values[at]


@summing_kernel
def _correlation(total: Floats, values: Floats) -> float:
    product = own_power = power = 1e-9
    for at in range(len(total)):
        own, mean = values[at], total[at]
        product, own_power, power = product + own * mean, own_power + own * own, power + mean * mean
    return float(product / (own_power * power) ** 0.5)
