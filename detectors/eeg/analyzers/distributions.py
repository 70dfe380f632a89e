"""Time-frequency distributions of an analytic signal, from their definitions.

Cohen's class is the Fourier transform, over the lag m, of z[t + m] z*[t − m] after smoothing
in time. A few lags fill all 500 frequency bins, so each distribution is given as two factors:
`basis @ coefficients` is the (frequencies, times) matrix, and the basis has orthonormal columns.
The small factor then has the whole matrix's singular values, and its left vectors but for the
basis. Samples beyond the window's ends count as zero.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from detectors.arrays import Floats, kernel

Complexes = NDArray[np.complexfloating[Any, Any]]

FREQUENCY_BINS = 500
"""They cover zero to half the rate."""
CHOI_WILLIAMS_SIGMA = 1.0
"""The customary balance between cross terms and resolution."""


class Factors(NamedTuple):
    basis: Floats
    """(frequencies, rank)."""
    coefficients: Floats
    """(windows, rank, times)."""


Distribution = Callable[[Complexes, int], Factors]
"""Takes (windows, samples), and the longest lag: under half of `FREQUENCY_BINS`."""


def zhao_atlas_marks(signals: Complexes, lags: int) -> Factors:
    """The cone kernel: lag m is averaged over the times t − m to t + m."""
    return Factors(_basis(lags), _lag_products(signals, lag_window(lags), True))


def wigner_ville(signals: Complexes, lags: int) -> Factors:
    """No smoothing in time. The window over the lags makes this the pseudo form."""
    return Factors(_basis(lags), _lag_products(signals, lag_window(lags), False))


def choi_williams(signals: Complexes, lags: int) -> Factors:
    """The exponential kernel exp(−(θτ)² / sigma), applied in the ambiguity plane."""
    basis, products = wigner_ville(signals, lags)
    length = signals.shape[1]
    doppler = 2 * np.pi * np.fft.rfftfreq(2 * length)
    delay = 2 * ((np.arange(2 * lags + 1) + 1) // 2)
    weights = np.exp(-(np.outer(delay, doppler) ** 2) / CHOI_WILLIAMS_SIGMA)
    return Factors(basis, np.fft.irfft(np.fft.rfft(products, 2 * length) * weights)[..., :length])


def spectrogram(signals: Complexes, lags: int) -> Factors:
    """The squared short-time Fourier transform, over the same span as the others' lags."""
    taper = lag_window(lags)
    frames = sliding_window_view(np.pad(signals, ((0, 0), (lags, lags))), 2 * lags + 1, axis=1)
    spectra = np.fft.fft(frames * np.concatenate([taper[:0:-1], taper]), 2 * FREQUENCY_BINS)
    basis = _spectrogram_basis(lags)
    return Factors(basis, (np.abs(spectra[..., :FREQUENCY_BINS]) ** 2 @ basis).swapaxes(1, 2))


@functools.lru_cache(maxsize=8)
def lag_window(lags: int) -> Floats:
    """The thesis's Gaussian over the lags from zero, which falls to a tenth at the longest."""
    return 0.1 ** (np.linspace(0, 1, lags + 1) ** 2)


def _waves(harmonics: int, period: int) -> Floats:
    """(frequencies, columns): a constant, then the cosine and the sine of each harmonic."""
    phases = 2 * np.pi * np.outer(np.arange(FREQUENCY_BINS), np.arange(harmonics + 1)) / period
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(FREQUENCY_BINS, -1)
    return np.delete(waves, 1, axis=1)


@functools.lru_cache(maxsize=8)
def _basis(lags: int) -> Floats:
    waves = _waves(lags, FREQUENCY_BINS)
    basis: Floats = waves / np.linalg.norm(waves, axis=0)
    return basis


@functools.lru_cache(maxsize=8)
def _spectrogram_basis(lags: int) -> Floats:
    """A frame's power spectrum is a sum of these waves, which overlap on half a period."""
    return np.linalg.qr(_waves(2 * lags, 2 * FREQUENCY_BINS))[0]


@kernel
def _lag_products(signals: Complexes, taper: Floats, cone: bool) -> Floats:
    """Rows as the columns of `_waves`. A lag and its conjugate mirror make a cosine and a sine."""
    length = signals.shape[1]
    rows = np.zeros((len(signals), 2 * len(taper) - 1, length))
    for window in range(len(signals)):
        signal = signals[window]
        for lag in range(len(taper)):
            reach = lag if cone else 0
            weight = taper[lag] * (2**0.5 if lag else 1.0) / (2 * reach + 1)
            total = 0j
            for time in range(-reach, length):
                enters, leaves = time + reach, time - reach - 1
                if lag <= enters < length - lag:
                    total += signal[enters + lag] * signal[enters - lag].conjugate()
                if lag <= leaves < length - lag:
                    total -= signal[leaves + lag] * signal[leaves - lag].conjugate()
                if time >= 0:
                    rows[window, 2 * lag, time] = weight * total.imag
                    rows[window, max(2 * lag - 1, 0), time] = weight * total.real
    return rows
