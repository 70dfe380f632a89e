import numpy as np
import pytest
import pywt

from detectors.eeg.analyzers.wavelet import band_energies


def tone(frequency_hz, rate_hz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(4 * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [64, 128, 256])
@pytest.mark.parametrize(("band", "frequency_hz"), list(enumerate([22, 11, 5.5, 2.75, 1.5, 0.5])))
def test_bands_are_the_same_at_any_rate(rate_hz, band, frequency_hz):
    energies = band_energies(tone(frequency_hz, rate_hz, 40) + 500, rate_hz)
    assert energies.argmax() == band
    assert energies.sum() == pytest.approx(40**2 / 2, rel=0.3)


def test_energies_are_those_of_the_denoised_coefficients():
    window = np.random.default_rng(0).normal(size=256).cumsum()
    bands = pywt.wavedec(window - window.mean(), "db4", "periodization", level=5)[::-1]
    noise = min(np.sqrt(np.mean(band**2)) for band in bands)
    expected = [np.sum(pywt.threshold(band, noise, "soft") ** 2) / 256 for band in bands]
    np.testing.assert_allclose(band_energies(window, 64), expected)


def test_denoising_removes_most_white_noise():
    assert band_energies(np.random.default_rng(0).normal(size=256), 64).sum() < 0.4
