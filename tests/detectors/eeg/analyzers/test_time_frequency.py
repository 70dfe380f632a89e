import numpy as np
import pytest

from detectors.eeg.analyzers import analyzer, distributions
from detectors.eeg.analyzers.time_frequency import ANALYZERS, EDGES_HZ, analytic

TIMES_S = np.arange(224) / 28
FREQUENCIES_HZ = np.arange(500) * 14 / 500
NOISE = analytic(np.random.default_rng(0).normal(size=(1, 40)), 40)[0]

every_distribution = pytest.mark.parametrize("one", ANALYZERS, ids=lambda one: one.name)


def matrix(distribution, signal, lags=20):
    basis, coefficients = distribution(signal[None], lags)
    return basis @ coefficients[0]


def tone(frequency_hz):
    return np.exp(2j * np.pi * frequency_hz * TIMES_S)


def sample(at):
    return NOISE[at] if 0 <= at < len(NOISE) else 0


def by_definition(smoothing, lags=5):
    """Cohen's class, term by term. `smoothing` gives a lag's weights by offset in time."""
    result = np.zeros((500, len(NOISE)), complex)
    for lag in range(-lags, lags + 1):
        wave = distributions.lag_window(lags)[abs(lag)] * np.exp(
            -4j * np.pi * FREQUENCIES_HZ * lag / 28
        )
        for time in range(len(NOISE)):
            result[:, time] += wave * sum(
                weight * sample(time + offset + lag) * np.conj(sample(time + offset - lag))
                for offset, weight in smoothing(abs(lag)).items()
            )
    return result / np.sqrt(500)


def cone(lag):
    return dict.fromkeys(range(-lag, lag + 1), 1 / (2 * lag + 1))


def gaussian(lag):
    if not lag:
        return {0: 1}
    scale = 4 * (2 * lag) ** 2 / distributions.CHOI_WILLIAMS_SIGMA
    return {at: np.exp(-(at**2) / scale) / np.sqrt(np.pi * scale) for at in range(-40, 41)}


@pytest.mark.parametrize(
    ("distribution", "smoothing", "tolerance"),
    [
        (distributions.zhao_atlas_marks, cone, 1e-12),
        (distributions.wigner_ville, lambda lag: {0: 1}, 1e-12),
        (distributions.choi_williams, gaussian, 1e-5),
    ],
)
def test_equals_its_definition(distribution, smoothing, tolerance):
    expected = by_definition(smoothing)
    np.testing.assert_allclose(matrix(distribution, NOISE, 5), expected, atol=tolerance)


def test_the_spectrogram_equals_its_definition():
    offsets = np.arange(-5, 6)
    frame = np.array([sample(20 + at) * distributions.lag_window(5)[abs(at)] for at in offsets])
    expected = np.abs(np.exp(-2j * np.pi * np.outer(FREQUENCIES_HZ, offsets) / 28) @ frame) ** 2
    np.testing.assert_allclose(matrix(distributions.spectrogram, NOISE, 5)[:, 20], expected)


@every_distribution
@pytest.mark.parametrize("frequency_hz", [1.3, 6.0, 12.5])
def test_a_tone_is_a_line(one, frequency_hz):
    ridge_hz = FREQUENCIES_HZ[matrix(one.distribution, tone(frequency_hz)).argmax(axis=0)]
    np.testing.assert_allclose(ridge_hz[20:-20], frequency_hz, atol=0.03)


@every_distribution
def test_a_chirp_is_a_slope(one):
    chirp = np.exp(2j * np.pi * (2 * TIMES_S + 0.25 * TIMES_S**2))
    ridge_hz = FREQUENCIES_HZ[matrix(one.distribution, chirp).argmax(axis=0)]
    np.testing.assert_allclose(ridge_hz[40:-40], 2 + 0.5 * TIMES_S[40:-40], atol=0.15)


def test_the_cone_suppresses_the_cross_term_between_two_tones():
    def cross_term(distribution):
        heights = np.abs(matrix(distribution, tone(3) + tone(9))[:, 40:-40]).max(axis=1)
        return heights[round(6 / 14 * 500)] / heights[round(3 / 14 * 500)]

    assert cross_term(distributions.wigner_ville) > 1
    assert cross_term(distributions.zhao_atlas_marks) < 0.2


@every_distribution
def test_measures_equal_those_of_a_full_svd(one):
    for window in np.random.default_rng(1).normal(size=(8, 1, 256)).cumsum(axis=2):
        left = np.linalg.svd(matrix(one.distribution, analytic(window, 112)[0], 14), False)[0]
        expected, _ = np.histogram(FREQUENCIES_HZ, EDGES_HZ, weights=left[:, 0] ** 2)
        np.testing.assert_allclose(np.exp(one.measure(window, 64)[0]), expected + 1e-4, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [64, 173.61])
def test_seventeen_bins_follow_frequency_and_not_time_gain_or_fast_activity(rate_hz):
    times_s = np.arange(round(12 * rate_hz)) / rate_hz
    burst = np.sin(2 * np.pi * 2.5 * times_s) * np.exp(-((times_s - 4) ** 2))
    other = 30 * np.roll(burst, round(4 * rate_hz)) + 90 * np.sin(2 * np.pi * 20 * times_s)
    first, second = np.exp(analyzer("zam").measure(np.array([burst, other]), rate_hz))
    assert len(first) == 17
    assert EDGES_HZ[first.argmax()] == 2
    np.testing.assert_allclose(first, second, atol=0.01)
