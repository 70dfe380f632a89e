"""Causal R peaks from a `bior2.4` wavelet transform.

Departures from the thesis, which takes the maxima of scale 2⁴ over a finished minute: the
transform is undecimated and runs as the samples come; scale 2³ is added, since it tells a QRS
from a tall T wave; and the threshold follows the last beats, so the unit and polarity don't matter.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import cache
from statistics import median

import numpy as np
import pywt

from detectors.arrays import Floats, kernel
from detectors.conditioning.filters import Conditioner, band_pass
from detectors.conditioning.seconds import SecondCutter

RATE_HZ = 256
BAND_HZ = (0.3, 45.0)
"""Low enough at the bottom to leave the T wave's end where it is."""

REFRACTORY = 50
"""Samples: 195 ms, or about 300 beats a minute."""
LOOK_AHEAD = 84
"""Samples: 330 ms, enough to see the QRS that follows a P wave."""
SMOOTHING = 12
"""Samples either way: the energy is averaged over about one QRS."""
SHAPE = 28
"""Samples either way that make up a beat's shape."""
THRESHOLD = 0.3
"""A beat rises this share of the way from the noise to the usual beat. Wide beats are low."""
T_WAVE_S = 0.42
"""Until then a peak may be the last beat's T wave. It shrinks with the interval, as QT does."""
LOST_S = 2.5
"""After this long without a beat the threshold halves every `HALF_LIFE_S`, in case the gain fell.
Any faster, and the P waves in a dangerous pause would soon count as beats."""
HALF_LIFE_S = 2.0
MEMORY = 9
"""The usual height and interval are medians over this many beats."""

_HELD_S = 3


@dataclass(frozen=True, slots=True)
class Beat:
    time_s: float
    height: float
    """Its QRS energy, in the signal's own scale."""
    contrast: float
    """That height over the quiet level around it. White noise gives about 2."""
    likeness: float
    """The best correlation of its shape with one of the beats just before."""


def conditioner(rate_hz: float) -> Conditioner:
    """The filters that every ECG passes. They stand in for the thesis's FIR filter."""
    sections = band_pass(rate_hz, *BAND_HZ)
    return Conditioner(1, rate_hz=rate_hz, output_rate_hz=RATE_HZ, sections=sections)


def filter_delay_s(rate_hz: float) -> float:
    """How late a QRS leaves the conditioner: the filters' group delay, and two input samples."""
    turns = np.exp(-2j * np.pi * np.outer(np.arange(3), [12.0, 13.0]) / rate_hz)
    sections = band_pass(rate_hz, *BAND_HZ)
    response = np.prod((sections[:, :3] @ turns) / (sections[:, 3:] @ turns), axis=0)
    return float(np.angle(response[0] / response[1]) / (2 * np.pi)) + 2 / rate_hz


def find_beats(microvolts: Floats, rate_hz: float) -> Floats:
    """The times of the R peaks in (samples,), found by the code that runs at the bedside.

    The end is padded, so that the last beats are confirmed too.
    """
    padded = np.concatenate([microvolts, np.full(math.ceil(2 * rate_hz), np.nan)])
    filters, finder = conditioner(rate_hz), BeatFinder(filter_delay_s(rate_hz))
    times_s = np.array(
        [
            beat.time_s
            for end_s, rows in SecondCutter(1, rate_hz).cut(0.0, padded[:, None])
            for beat in finder.step(end_s, filters.step(end_s, rows)[0])
        ]
    )
    return times_s[(times_s >= 0) & (times_s < len(microvolts) / rate_hz)]


class BeatFinder:
    """Confirms each R peak about half a second after it."""

    def __init__(self, delay_s: float = 0.0) -> None:
        self._delay_s = delay_s
        self._wavelets = _wavelets()
        self._held = np.zeros((4, _HELD_S * RATE_HZ))
        self._shapes = np.zeros((4, 2 * SHAPE + 1))
        self._heights: deque[float] = deque(maxlen=MEMORY)
        self._intervals_s: deque[float] = deque(maxlen=MEMORY)
        self._end_s: int | None = None
        self._last_s = -math.inf
        self._last_height = self._last_sharpness = 0.0

    def step(self, end_s: int, samples: Floats) -> list[Beat]:
        """The beats that one more conditioned second, (RATE_HZ,), confirms."""
        if self._end_s != end_s - 1:
            self._held[:] = 0
            self._last_s = -math.inf
            self._heights.clear()
        self._end_s = end_s
        peaks, floor, top = _peaks(samples, self._held, self._wavelets)
        origin_s = end_s - _HELD_S - self._delay_s
        beats = []
        for at, height, sharpness, following in peaks.tolist():
            time_s = origin_s + at / RATE_HZ
            if height > 0.5 * following and self._is_beat(time_s, height, sharpness, floor, top):
                self._remember(time_s, height, sharpness)
                likeness = _likeness(self._held[1], round(at), self._shapes)
                beats.append(Beat(time_s, height, height / max(floor, 1e-3 * height), likeness))
        return beats

    def _is_beat(
        self, time_s: float, height: float, sharpness: float, floor: float, top: float
    ) -> bool:
        if not self._heights:
            return height > 0.5 * top
        elapsed_s = time_s - self._last_s
        interval_s = median(self._intervals_s) if self._intervals_s else 0.8
        if elapsed_s < REFRACTORY / RATE_HZ:
            return False
        level = median(self._heights)
        if elapsed_s < min(T_WAVE_S * math.sqrt(interval_s), 0.8 * interval_s):
            blunt = sharpness < 0.4 * self._last_sharpness
            if blunt or height < 0.55 * min(self._last_height, 1.5 * level):
                return False
        if elapsed_s > LOST_S:
            decay = math.pow(0.5, (elapsed_s - LOST_S) / HALF_LIFE_S)
            return height > max(0.7 * THRESHOLD * level * decay, 0.4 * top)
        noise = min(2 * floor, 0.5 * level)
        # An early peak needs more height than one that comes when a beat is due.
        earliness = min(max(1.0 - elapsed_s / interval_s, 0.0), 0.5)
        return height > (0.7 + 1.4 * earliness) * (noise + THRESHOLD * (level - noise))

    def _remember(self, time_s: float, height: float, sharpness: float) -> None:
        if time_s - self._last_s > LOST_S:
            self._heights.clear()
        else:
            self._intervals_s.append(time_s - self._last_s)
        self._heights.append(height)
        self._last_s, self._last_height, self._last_sharpness = time_s, height, sharpness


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
def _transform(samples: Floats, held: Floats, wavelets: Floats) -> int:
    """Shift one second into `held`, and give how many of its columns have their energy.

    The rows are the signal, both scales, and their smoothed root-mean-square, all aligned.
    """
    size, count, half = held.shape[1], len(samples), wavelets.shape[1] // 2
    signal, coarse, fine, energy = held[0], held[1], held[2], held[3]
    for row in range(4):
        for at in range(size - count):
            held[row, at] = held[row, at + count]
    for at in range(size - count, size):
        value = samples[at - size + count]
        signal[at] = signal[at - 1] if np.isnan(value) else value
    first = size - count - half
    for row in range(2):
        detail = held[row + 1, first : first + count]
        detail[:] = 0
        for tap in range(wavelets.shape[1]):
            weight, shifted = wavelets[row, tap], signal[first - half + tap :]
            for at in range(count):
                detail[at] += weight * shifted[at]
    power = np.empty(count + 2 * SMOOTHING)
    for at in range(len(power)):
        power[at] = coarse[first - 2 * SMOOTHING + at] ** 2 + fine[first - 2 * SMOOTHING + at] ** 2
    smooth = energy[first - SMOOTHING : first - SMOOTHING + count]
    smooth[:] = 0
    for tap in range(2 * SMOOTHING + 1):
        weight, shifted = SMOOTHING + 1 - abs(tap - SMOOTHING), power[tap:]
        for at in range(count):
            smooth[at] += weight * shifted[at]
    for at in range(count):
        smooth[at] = math.sqrt(smooth[at]) / (SMOOTHING + 1)
    return first - SMOOTHING + count


@kernel
def _peaks(samples: Floats, held: Floats, wavelets: Floats) -> tuple[Floats, float, float]:
    """This second's peaks of energy, the quiet level around them, and the highest energy held.

    Each row is a peak's column in `held`, its height, its sharpness (scale 2³ alone), and the
    highest energy that follows within `LOOK_AHEAD`.
    """
    end = _transform(samples, held, wavelets)
    signal, coarse, fine, energy = held[0], held[1], held[2], held[3]
    first, last = end - LOOK_AHEAD - len(samples), end - LOOK_AHEAD
    peaks = np.empty((len(samples) // REFRACTORY + 2, 4))
    count = 0
    for at in range(first, last):
        height = energy[at]
        if height <= energy[at - 1] or height < energy[at + 1] or height <= 1e-6 * abs(signal[at]):
            continue
        before, after, following = 0.0, 0.0, 0.0
        for step in range(1, REFRACTORY + 1):
            before, after = max(before, energy[at - step]), max(after, energy[at + step])
        if height <= before or height < after or height < 1e-12:
            continue
        for step in range(REFRACTORY, LOOK_AHEAD):
            following = max(following, energy[at + step])
        tip, sharpness = at, 0.0
        for near in range(at - SMOOTHING, at + SMOOTHING + 1):
            sharpness = max(sharpness, abs(fine[near]))
            if abs(coarse[near]) > abs(coarse[tip]):
                tip = near
        bend = coarse[tip - 1] - 2 * coarse[tip] + coarse[tip + 1]
        shift = 0.5 * (coarse[tip - 1] - coarse[tip + 1]) / bend if bend else 0.0
        peaks[count, 0], peaks[count, 1] = tip + min(max(shift, -0.5), 0.5), height
        peaks[count, 2], peaks[count, 3] = sharpness, following
        count += 1
    # The quiet level is the lower quartile: even at 200 beats a minute it lies between the QRSs.
    floor, top = np.inf, 0.0
    for at in range(first, last, 8):
        below = 0
        for other in range(first, last, 8):
            below += energy[other] < energy[at]
        if below >= len(samples) // 32:
            floor = min(floor, energy[at])
    for at in range(end):
        top = max(top, energy[at])
    return peaks[:count], floor if floor < np.inf else 0.0, top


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
