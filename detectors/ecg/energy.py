"""The running wavelet transform, and the peaks of its energy that may be beats."""

import math
from functools import cache

import numpy as np
import pywt

from detectors.arrays import Floats, kernel

RATE_HZ = 256
HELD_S = 3
REFRACTORY = 50
"""Samples: 195 ms, or about 300 beats a minute."""
LOOK_AHEAD = 84
"""Samples: 330 ms, enough to see the QRS that follows a P wave."""
SMOOTHING = 12
"""Samples either way: the energy is averaged over about one QRS."""
TIP = 20
"""Samples either way from the peak of energy in which a wide or notched QRS has its tip."""
SHAPE = 28
"""Samples either way that make up a beat's shape."""
SHAPES = 4
"""A beat is compared with this many before it, so that bigeminy still finds its like."""
LOYALTY = 1.5
"""A QRS with lobes of similar height keeps its tip on the side where the last one's was."""
_MOST_PEAKS = RATE_HZ // REFRACTORY + 2


class Transform:
    """Holds the newest `HELD_S` seconds. Columns count samples from their start."""

    def __init__(self) -> None:
        self._held = np.zeros((4, HELD_S * RATE_HZ))
        self._shapes = np.zeros((SHAPES, 2 * SHAPE + 1))

    def clear(self) -> None:
        self._held[:] = 0

    def step(self, samples: Floats) -> tuple[list[list[float]], float, float]:
        """The peaks that one more second confirms, the quiet level, and the highest energy held.

        A peak is its tip's column, its height, its sharpness (scale 2³ alone), and the highest
        energy that follows within `LOOK_AHEAD`.
        """
        peaks = np.empty((_MOST_PEAKS, 4))
        count, floor, top = _step(samples, self._held, _wavelets(), self._shapes, peaks)
        return peaks[:count].tolist(), floor, top

    def learn(self, column: float) -> float:
        """Keep a beat's shape, and give its best correlation with those kept before."""
        return _likeness(self._held[1], round(column), self._shapes)


@cache
def _wavelets() -> Floats:
    """(2, taps): the symmetric filters of scales 2⁴ and 2³, centred alike, each of unit norm."""
    wavelet = pywt.Wavelet("bior2.4")
    low, high = np.trim_zeros(np.array(wavelet.dec_lo)), np.trim_zeros(np.array(wavelet.dec_hi))
    scales = []
    for scale in (4, 3):
        taps = np.ones(1)
        for level in range(scale):
            stage = high if level == scale - 1 else low
            spread = np.zeros((len(stage) - 1) * 2**level + 1)
            spread[:: 2**level] = stage
            taps = np.convolve(taps, spread)
        scales.append(taps / np.linalg.norm(taps))
    coarse, fine = scales
    return np.array([coarse, np.pad(fine, (len(coarse) - len(fine)) // 2)])


@kernel
def _step(
    samples: Floats, held: Floats, wavelets: Floats, shapes: Floats, peaks: Floats
) -> tuple[int, float, float]:
    """The rows of `held` are the signal, both scales and their smoothed energy, all aligned."""
    size, count, half = held.shape[1], len(samples), wavelets.shape[1] // 2
    signal, coarse, fine, energy = held[0], held[1], held[2], held[3]
    for row in range(4):
        older, newer = held[row], held[row, count:]
        for at in range(len(newer)):
            older[at] = newer[at]
    for at in range(size - count, size):
        value = samples[at - size + count]
        signal[at] = signal[at - 1] if np.isnan(value) else value
    first = size - count - half
    _convolve(signal[first - half :], wavelets[0], coarse[first : first + count])
    _convolve(signal[first - half :], wavelets[1], fine[first : first + count])

    first -= SMOOTHING
    power, weights = np.empty(count + 2 * SMOOTHING), np.empty(2 * SMOOTHING + 1)
    for at in range(len(power)):
        power[at] = coarse[first - SMOOTHING + at] ** 2 + fine[first - SMOOTHING + at] ** 2
    for tap in range(len(weights)):
        weights[tap] = (SMOOTHING + 1 - abs(tap - SMOOTHING)) / (SMOOTHING + 1) ** 2
    _convolve(power, weights, energy[first : first + count])
    for at in range(first, first + count):
        energy[at] = math.sqrt(energy[at])
    ready = first - LOOK_AHEAD
    found = _peaks(held, ready, ready + count, shapes[-1, SHAPE], peaks)
    return found, _lower_quartile(energy[ready : ready + count]), _highest(energy, 0, first + count)


@kernel
def _convolve(signal: Floats, weights: Floats, result: Floats) -> None:
    for at in range(len(result)):
        result[at] = 0
    for tap in range(len(weights)):
        weight, shifted = weights[tap], signal[tap:]
        for at in range(len(result)):
            result[at] += weight * shifted[at]


@kernel
def _highest(values: Floats, first: int, last: int) -> float:
    highest = 0.0
    for value in values[first:last]:
        highest = max(highest, abs(value))
    return highest


@kernel
def _lower_quartile(energy: Floats) -> float:
    """Even at 200 beats a minute it lies between the QRSs. Zeros are from before the start."""
    quartile, written, sampled = _highest(energy, 0, len(energy)), 0, np.empty(len(energy) // 8)
    for at in range(len(sampled)):
        sampled[at] = energy[8 * at]
        written += sampled[at] > 0
    for value in sampled:
        if 0 < value < quartile:
            below = 0
            for at in range(len(sampled)):
                below += (sampled[at] > 0) & (sampled[at] < value)
            quartile = value if 4 * below >= written else quartile
    return quartile


@kernel
def _peaks(held: Floats, first: int, last: int, polarity: float, peaks: Floats) -> int:
    """Fills in the first rows of `peaks`, and gives their number."""
    signal, coarse, fine, energy = held[0], held[1], held[2], held[3]
    count = 0
    for at in range(first, last):
        height = energy[at]
        rounding = 1e-6 * abs(signal[at]) + 1e-12
        if height <= max(energy[at - 1], rounding) or height < energy[at + 1]:
            continue
        if height <= _highest(energy, at - REFRACTORY, at):
            continue
        if height < _highest(energy, at, at + REFRACTORY + 1):
            continue
        tip, best = at, 0.0
        for near in range(at - TIP, at + TIP + 1):
            size = abs(coarse[near]) * (LOYALTY if coarse[near] * polarity > 0 else 1.0)
            if size > best:
                tip, best = near, size
        bend = coarse[tip - 1] - 2 * coarse[tip] + coarse[tip + 1]
        shift = 0.5 * (coarse[tip - 1] - coarse[tip + 1]) / bend if bend else 0.0
        peaks[count, 0], peaks[count, 1] = tip + min(max(shift, -0.5), 0.5), height
        peaks[count, 2] = _highest(fine, at - SMOOTHING, at + SMOOTHING + 1)
        peaks[count, 3] = _highest(energy, at + REFRACTORY, at + LOOK_AHEAD)
        count += 1
    return count


@kernel
def _likeness(coarse: Floats, at: int, shapes: Floats) -> float:
    """Compare the beat at this column with the unit-length `shapes`, then put it among them."""
    shape = coarse[at - SHAPE : at + SHAPE + 1]
    norm, best = 1e-300, 0.0
    for value in shape:
        norm += value * value
    norm = math.sqrt(norm)
    for row in range(len(shapes)):
        product = 0.0
        for tap in range(len(shape)):
            product += shapes[row, tap] * shape[tap]
            shapes[row, tap] = shapes[row + 1, tap] if row + 1 < len(shapes) else shape[tap] / norm
        best = max(best, abs(product) / norm)
    return best
