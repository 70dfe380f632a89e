"""Causal R peaks from a `bior2.4` wavelet transform.

Departures from the thesis, which takes the maxima of scale 2⁴ over a finished minute: the
transform is undecimated and runs as the samples come; scale 2³ is added, since it tells a QRS
from a tall T wave; and the threshold follows the last beats, so the unit and polarity don't matter.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.filters import Conditioner, band_pass
from detectors.conditioning.seconds import SecondCutter
from detectors.ecg.energy import HELD_S, RATE_HZ, REFRACTORY, Transform

BAND_HZ = (0.3, 45.0)
"""Low enough at the bottom to leave the T wave's end where it is."""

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
MIN_CONTRAST = 3.0
MIN_LIKENESS = 0.88
"""A clean beat has both. Nine in ten real beats of hard records do, and few peaks of noise."""


class Beat(NamedTuple):
    time_s: float
    height: float
    """Its QRS energy, in the signal's own scale."""
    contrast: float
    """That height over the quiet level around it. White noise gives about 2."""
    likeness: float
    """The best correlation of its shape with one of the beats just before."""

    @property
    def distinct(self) -> bool:
        return self.contrast > MIN_CONTRAST

    @property
    def clean(self) -> bool:
        return self.distinct and self.likeness > MIN_LIKENESS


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
        self._transform = Transform()
        self._heights: deque[float] = deque(maxlen=MEMORY)
        self._intervals_s: deque[float] = deque(maxlen=MEMORY)
        self._end_s: int | None = None
        self._last_s = -math.inf
        self._last_height = self._last_sharpness = 0.0

    def step(self, end_s: int, samples: Floats) -> list[Beat]:
        """The beats that one more conditioned second, (RATE_HZ,), confirms."""
        if self._end_s != end_s - 1:
            self._transform.clear()
            self._last_s = -math.inf
            self._heights.clear()
        self._end_s = end_s
        peaks, floor, top = self._transform.step(samples)
        origin_s = end_s - HELD_S - self._delay_s
        beats = []
        for at, height, sharpness, following in peaks:
            time_s = origin_s + at / RATE_HZ
            if height > 0.5 * following and self._is_beat(time_s, height, sharpness, floor, top):
                self._remember(time_s, height, sharpness)
                likeness = self._transform.learn(at)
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
