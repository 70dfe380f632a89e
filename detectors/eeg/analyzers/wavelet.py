"""Wavelet denoising and the energies of six bands (Kumar 2013).

Departures from the paper:

- Its band table is not dyadic. The levels follow from the rate, so that the bands are as near
  as can be to 16–32, 8–16, 4–8, 2–4, 1–2 and 0–1 Hz. Finer levels are dropped as noise.
- It names no denoising rule. Coefficients are soft-thresholded at the level of the quietest
  band, which bounds white noise. The usual estimate from the finest band would erase a fast
  seizure at the bedside's rate.
- It calls *low* energy a seizure, but seizures have high energy. The limit is learnt, as one
  linear boundary over the logarithms of the six energies, `He` and `Le`. Very low energy, its
  concern with coma, is reported as suppression.
"""

import functools
import math

import numpy as np
import pywt

from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.analyzers.classifiers import discriminate, fit_discriminant
from detectors.eeg.analyzers.interface import Parameters

WAVELET = "db4"
BANDS = 6
ENERGY_FLOOR = 1e-4
"""Keeps the logarithm of a flat window finite: a hundredth of the background's amplitude."""
MATRIX_SAMPLES = 512
"""Up to this length, one product with the transform's matrix is quicker than its levels."""
SUPPRESSION_UV = 2.0
"""The RMS of EEG that spans about 10 µV from peak to peak, the clinical limit of suppression."""


class Wavelet:
    name = "wavelet"

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """The logarithms of the six energies, of `He` and of `Le`."""
        energies = _energies(windows, rate_hz, denoise=True) @ _WITH_MEANS
        return np.asarray(np.log(energies + ENERGY_FLOOR))

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        return fit_discriminant(measures, seizure)

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        return discriminate(parameters, measures)


_WITH_MEANS = np.hstack([np.eye(BANDS), np.repeat(np.eye(2), 3, axis=0) / 3])


def band_energies(window: Floats, rate_hz: float) -> Floats:
    """(samples,) in µV in; six denoised mean squares in µV² out, fastest band first."""
    energies: Floats = _energies(window[None], rate_hz, denoise=True)[0]
    return energies


def is_suppressed(windows_uv: Floats, rate_hz: float) -> Bools:
    """(windows, samples) in, (windows,) out. The caller tells a dead electrode from a quiet one.

    Denoising is left out here, since it lowers the energy that the clinical limit is about.
    """
    suppressed: Bools = (
        _energies(windows_uv, rate_hz, denoise=False).sum(axis=1) < SUPPRESSION_UV**2
    )
    return suppressed


def _energies(windows: Floats, rate_hz: float, *, denoise: bool) -> Floats:
    """The transform is orthogonal, so the denoised signal need not be rebuilt to be measured."""
    length = windows.shape[1]
    matrix, starts, sizes = _plan(length, rate_hz)
    if matrix is None:
        coefficients = np.hstack(_bands(windows, rate_hz))
    else:  # Row by row is quicker than one product for the bedside's few windows.
        coefficients = (windows[:, None] @ matrix)[:, 0]
    if denoise:
        powers = np.add.reduceat(coefficients**2, starts, axis=1) / sizes
        noise = np.sqrt(powers.min(axis=1, keepdims=True))
        coefficients = np.maximum(np.abs(coefficients) - noise, 0)
    energies: Floats = np.add.reduceat(coefficients**2, starts, axis=1) / length
    return energies


@functools.lru_cache(maxsize=8)
def _plan(length: int, rate_hz: float) -> tuple[Floats | None, Ints, Ints]:
    """The transform's matrix if it is small, and where each band lies among the coefficients."""
    sizes = np.array([band.shape[1] for band in _bands(np.zeros((1, length)), rate_hz)])
    matrix = np.hstack(_bands(np.eye(length), rate_hz)) if length <= MATRIX_SAMPLES else None
    return matrix, np.cumsum(sizes) - sizes, sizes


def _bands(windows: Floats, rate_hz: float) -> list[Floats]:
    smooth = windows - windows.mean(axis=1, keepdims=True, dtype=float)
    details = []
    for _ in range(max(BANDS - 1, round(math.log2(rate_hz / 2)))):
        smooth, detail = pywt.dwt(smooth, WAVELET, mode="periodization")
        details.append(detail)
    return [*details, smooth][-BANDS:]


ANALYZERS = (Wavelet(),)
