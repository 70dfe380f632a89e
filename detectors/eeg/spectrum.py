"""Band powers of an analysis window: all that the background needs beside the coastline."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ, WINDOW_S

BAND_EDGES_HZ = (0.5, 1.5, 2.5, 4.0, 6.0, 8.0, 10.0, 13.0, 17.0, 24.0)
BANDS = tuple(f"{low:g}_{high:g}_hz" for low, high in pairwise(BAND_EDGES_HZ))
LEVELS = ("coastline", "amplitude", *BANDS)
"""The columns of the levels. Each is the natural logarithm of an amplitude in µV."""

_SAMPLES = WINDOW_S * ANALYSIS_RATE_HZ
FREQUENCIES_HZ = np.fft.rfftfreq(_SAMPLES, 1 / ANALYSIS_RATE_HZ)
# A taper with a flat middle, so that the newest second counts nearly in full.
_EDGES = np.minimum(np.arange(_SAMPLES), np.arange(_SAMPLES)[::-1]) / (_SAMPLES / 8)
_TAPER = np.sin(np.pi / 2 * np.minimum(_EDGES, 1)) ** 2
_TAPER = (_TAPER * np.sqrt(2 / (_SAMPLES * np.sum(_TAPER**2)))).astype(np.float32)
_SUMS = np.array(
    [
        (low <= FREQUENCIES_HZ) & (high > FREQUENCIES_HZ)
        for low, high in [(BAND_EDGES_HZ[0], BAND_EDGES_HZ[-1]), *pairwise(BAND_EDGES_HZ)]
    ],
    np.float32,
).T


class Measures(NamedTuple):
    levels: Floats
    """(channels, LEVELS)."""
    power: Floats
    """(channels, bins): µV² per bin of FREQUENCIES_HZ."""


def measure(windows: Floats, coastlines: Floats) -> Measures:
    """Of (channels, samples), and the coastline of each."""
    power = np.square(np.abs(np.fft.rfft(windows * _TAPER)))
    squares = np.empty((len(power), len(LEVELS)), np.float32)
    squares[:, 0] = coastlines * coastlines
    squares[:, 1:] = power @ _SUMS
    return Measures(0.5 * np.log(squares + 1e-6), power)
