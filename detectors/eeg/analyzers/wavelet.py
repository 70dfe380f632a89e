"""Wavelet denoising and the energies of six bands (Kumar 2013).

Departures from the paper:

- Its band table is not dyadic. The levels follow from the rate, so that the bands are as near
  as can be to 16–32, 8–16, 4–8, 2–4, 1–2 and 0–1 Hz. Finer levels are dropped as noise.
- It names no denoising rule. Coefficients are soft-thresholded at the level of the quietest
  band, which bounds white noise. The usual estimate from the finest band would erase a fast
  seizure at the bedside's rate.
- It calls *low* energy a seizure, but seizures have high energy. The limit is learnt, as one
  linear boundary over the logarithms of the six energies, `He` and `Le`. Very low energy, its
  concern with coma, is left to the finding `suppression`.
"""

import math

import numpy as np
import pywt

from detectors.arrays import Bools, Floats, kernel
from detectors.eeg.analyzers.classifiers import discriminate, fit_discriminant
from detectors.eeg.analyzers.interface import Parameters

WAVELET = "db4"
BANDS = 6
ENERGY_FLOOR = 1e-4
"""Keeps the logarithm of a flat window finite: a hundredth of the background's amplitude."""


class Wavelet:
    name = "wavelet"

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """The logarithms of the six energies, of `He` and of `Le`."""
        energies = _energies(windows, rate_hz) @ _WITH_MEANS
        return np.asarray(np.log(energies + ENERGY_FLOOR))

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        return fit_discriminant(measures, seizure)

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        return discriminate(parameters, measures)


_FILTERS = np.array(pywt.Wavelet(WAVELET).filter_bank[2:])
_WITH_MEANS = np.hstack([np.eye(BANDS), np.repeat(np.eye(2), 3, axis=0) / 3])


def band_energies(window: Floats, rate_hz: float) -> Floats:
    """(samples,) in µV in; six denoised mean squares in µV² out, fastest band first."""
    energies: Floats = _energies(window[None], rate_hz)[0]
    return energies


def _energies(windows: Floats, rate_hz: float) -> Floats:
    """The transform is orthogonal, so the denoised signal need not be rebuilt to be measured."""
    levels = max(BANDS - 1, round(math.log2(rate_hz / 2)))
    return _band_energies(np.array(windows, float, order="C"), _FILTERS, levels)


@kernel
def _band_energies(windows: Floats, filters: Floats, levels: int) -> Floats:
    """Overwrites `windows`."""
    length = windows.shape[1]
    energies = np.zeros((len(windows), BANDS))
    bands, sizes = np.empty((BANDS, length)), np.zeros(BANDS, np.int64)
    for row in range(len(windows)):
        smooth = windows[row]
        mean = smooth.sum() / length
        for at in range(length):
            smooth[at] -= mean
        for level in range(levels):
            band = max(0, level - (levels - BANDS + 1))
            sizes[band] = sizes[-1] = _halve(smooth, filters, bands[-1], bands[band])
            smooth = bands[-1, : sizes[-1]]
        noise = np.inf
        for band in range(BANDS):
            noise = min(noise, math.sqrt(_energy(bands[band, : sizes[band]], 0.0) / sizes[band]))
        for band in range(BANDS):
            energies[row, band] = _energy(bands[band, : sizes[band]], noise) / length
    return energies


@kernel
def _halve(signal: Floats, filters: Floats, smooth: Floats, detail: Floats) -> int:
    """One level of `pywt.dwt` with periodization, whose calls cost more than its sums."""
    count, taps = (len(signal) + 1) // 2, filters.shape[1]
    wrapped = np.empty(2 * count + taps)
    for at in range(len(wrapped)):
        wrapped[at] = signal[min((at + 1 - taps // 2) % (2 * count), len(signal) - 1)]
    for at in range(count):
        low = high = 0.0
        for tap in range(taps):
            low += filters[0, tap] * wrapped[2 * at + tap]
            high += filters[1, tap] * wrapped[2 * at + tap]
        smooth[at], detail[at] = low, high
    return count


@kernel
def _energy(coefficients: Floats, noise: float) -> float:
    total = 0.0
    for at in range(len(coefficients)):
        excess = abs(coefficients[at]) - noise
        total += 0.0 if excess < 0 else excess * excess
    return total


ANALYZERS = (Wavelet(),)
