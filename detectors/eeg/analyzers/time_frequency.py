"""A time-frequency distribution, its first left singular vector, and LDA (Siddiqui 2011).

The thesis compares four distributions and picks Zhao-Atlas-Marks. Each is an analyzer here.

Departures from the thesis:

- One Fourier transform does the low-pass at 14 Hz and the resampling to 28 Hz. It also gives the
  analytic signal, without which these distributions alias, and drops the offset.
- It gives only the first four of its 17 bins. Ours go on in 1 Hz steps, halved from 4 to 7 Hz.
- It gives no lag window. Ours spans a quarter of the signal.
- LDA sees the logarithms of the bins, which are nearer to the normal curve that it assumes.
"""

import functools
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers import distributions
from detectors.eeg.analyzers.classifiers import discriminate, fit_discriminant
from detectors.eeg.analyzers.distributions import FREQUENCY_BINS, Complexes, Distribution
from detectors.eeg.analyzers.interface import Parameters

RATE_HZ = 28.0
EDGES_HZ = (0.5, 1, 2, 3, 4, 4.5, 5, 5.5, 6, 6.5, 7, 8, 9, 10, 11, 12, 13, 14)
SHARE_FLOOR = 1e-4
"""Keeps the logarithm of an empty bin finite."""
BLOCK_SAMPLES = 4096
"""Bounds the memory of a large batch."""


@dataclass(frozen=True, slots=True)
class TimeFrequency:
    name: str
    distribution: Distribution

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """The logarithm of each bin's share of the squared singular vector."""
        length = round(windows.shape[1] * RATE_HZ / rate_hz)
        lags = min(length // 8, FREQUENCY_BINS // 2 - 1)
        shares = np.empty((len(windows), len(EDGES_HZ) - 1))
        step = max(1, BLOCK_SAMPLES // length)
        for start in range(0, len(windows), step):
            block = slice(start, start + step)
            basis, coefficients = self.distribution(analytic(windows[block], length), lags)
            shares[block] = (first_left_vectors(coefficients) @ basis.T) ** 2 @ _bins()
        return np.log(shares + SHARE_FLOOR)

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        return fit_discriminant(measures, seizure)

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        return discriminate(parameters, measures)


def analytic(windows: Floats, length: int) -> Complexes:
    """The analytic signal of each window, to a constant factor, resampled to `length`."""
    spectra = np.fft.rfft(windows.astype(float))[:, : (length + 1) // 2]
    spectra[:, 0] = 0
    return np.fft.ifft(spectra, length)


def first_left_vectors(matrices: Floats) -> Floats:
    """(windows, rows, columns) in; (windows, rows) out, of unit length or all zero.

    The 256th power of the Gram matrix keeps only that vector, and costs far less than an SVD.
    Singular values within a percent or so of the first blend in, where an SVD would flip.
    """
    power = matrices @ matrices.swapaxes(1, 2)
    for _ in range(2):
        power /= power.trace(axis1=1, axis2=2)[:, None, None] + 1e-300
        for _ in range(4):
            power = power @ power
    vectors = power[np.arange(len(power)), power.diagonal(axis1=1, axis2=2).argmax(axis=1)]
    unit: Floats = vectors / np.sqrt(np.vecdot(vectors, vectors) + 1e-300)[:, None]
    return unit


@functools.cache
def _bins() -> Floats:
    """(frequencies, bins): 1 where a frequency belongs to a bin."""
    frequencies_hz = np.arange(FREQUENCY_BINS) * RATE_HZ / 2 / FREQUENCY_BINS
    members = np.digitize(frequencies_hz, EDGES_HZ)[:, None] == np.arange(1, len(EDGES_HZ))
    bins: Floats = members.astype(float)
    return bins


ANALYZERS = (
    TimeFrequency("zam", distributions.zhao_atlas_marks),
    TimeFrequency("stft", distributions.spectrogram),
    TimeFrequency("wigner_ville", distributions.wigner_ville),
    TimeFrequency("choi_williams", distributions.choi_williams),
)
