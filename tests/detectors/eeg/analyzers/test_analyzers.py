"""What every analyzer promises, whichever paper it comes from."""

import subprocess
import sys

import numpy as np
import pytest

from detectors.eeg.analyzers import DEFAULT_ANALYZERS, analyzer, analyzer_names
from detectors.eeg.analyzers.classifiers import log_odds_slope
from detectors.eeg.analyzers.histogram import OCTAVES
from detectors.eeg.analyzers.moments import ROWS_PER_CLASS

RATE_HZ = 64.0
TIMES_S = np.arange(256) / RATE_HZ


def bedside_windows(seed, count=120):
    random = np.random.default_rng(seed)
    seizure = np.arange(count) % 4 == 0
    rhythm = np.sin(2 * np.pi * random.uniform(3, 4, (count, 1)) * TIMES_S)
    windows = random.normal(size=(count, 256)) + 5 * rhythm * seizure[:, None]
    return windows.astype(np.float32), seizure


@pytest.fixture(scope="module", params=analyzer_names())
def fitted(request):
    one = analyzer(request.param)
    windows, seizure = bedside_windows(0)
    return one, one.fit(one.measure(windows, RATE_HZ), seizure)


def scores(fitted, windows):
    one, parameters = fitted
    return one.score(parameters, one.measure(windows, RATE_HZ))


def test_tells_unseen_seizures_from_background(fitted):
    windows, seizure = bedside_windows(1)
    assert np.mean((scores(fitted, windows) > 0) == seizure) > 0.95


def test_a_window_does_not_depend_on_its_batch(fitted):
    windows, _ = bedside_windows(2, 45)
    windows[0] *= 1000
    alone = [scores(fitted, window[None])[0] for window in windows]
    np.testing.assert_allclose(scores(fitted, windows), alone, rtol=1e-8, atol=1e-8)


def test_flat_tiny_and_huge_windows_score_finitely(fitted):
    noise, spike = bedside_windows(3)[0][1], np.eye(256)[100]
    windows = np.array([0 * noise, 0 * noise + 7, 1e-30 * noise, 1e9 * noise, 50 * spike], "f4")
    assert np.isfinite(scores(fitted, windows)).all()


def test_an_empty_batch_has_no_scores(fitted):
    assert scores(fitted, np.zeros((0, 256), np.float32)).shape == (0,)


def test_fitting_repeats_and_gives_plain_arrays(fitted):
    one, parameters = fitted
    windows, seizure = bedside_windows(0)
    again = one.fit(one.measure(windows, RATE_HZ), seizure)
    for key, array in parameters.items():
        assert array.dtype.kind == "f"
        np.testing.assert_array_equal(array, again[key])


def test_fitting_refuses_one_class_and_nan(fitted):
    one, _ = fitted
    windows, seizure = bedside_windows(0, 8)
    measures = one.measure(windows, RATE_HZ)
    with pytest.raises(ValueError, match="both classes"):
        one.fit(measures, np.zeros(8, bool))
    with pytest.raises(ValueError, match="finite"):
        one.fit(measures * np.nan, seizure)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match=r"'fourier'.*choi_williams.*histogram.*zam"):
        analyzer("fourier")


def test_a_new_file_is_a_new_analyzer_and_none_imports_heavy_libraries(tmp_path):
    (tmp_path / "fifth.py").write_text("class Fifth:\n    name = 'fifth'\nANALYZERS = (Fifth(),)\n")
    script = (
        "import sys, detectors.eeg.analyzers as package; package.__path__.append(sys.argv[1]);"
        "print(*package.analyzer_names(), *{'sklearn', 'scipy.signal'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True)
    assert set(printed.split()) == {"fifth", *analyzer_names()} > set(DEFAULT_ANALYZERS)


def test_margins_become_true_log_odds_for_equal_priors():
    random = np.random.default_rng(0)
    calm, ictal = random.normal(-1, 2, 40_000), random.normal(1, 2, 8_000)
    assert log_odds_slope(calm, ictal) == pytest.approx(2 * 1 / 2**2, rel=0.05)


def test_histograms_count_amplitudes_and_sum_slices():
    window = np.repeat([3.0, 0.0], 128) * np.tile([1, -1], 128)
    measures = analyzer("histogram").measure(window[None] + 100, RATE_HZ)[0]
    assert measures[:OCTAVES].tolist() == [0.5, 0, 0, 0, 0.5] + [0] * (OCTAVES - 5)
    np.testing.assert_allclose(np.exp(measures[OCTAVES:]), [3.25] * 4 + [0.25] * 4)


def test_moments_are_the_mean_and_standard_deviation():
    measures = analyzer("moments").measure(np.array([[1.0, 5.0, 1.0, 5.0]]), RATE_HZ)
    assert measures.tolist() == [[3, 2]]


def test_the_svm_stays_small_and_knows_seizures_larger_than_any_it_saw():
    random = np.random.default_rng(0)
    seizure = np.arange(20_000) % 50 == 0
    measures = np.column_stack([np.zeros(20_000), random.lognormal(1.5 * seizure, 0.4)])
    parameters = analyzer("moments").fit(measures, seizure)
    assert len(parameters["weights"]) <= 2 * ROWS_PER_CLASS
    calm, huge = analyzer("moments").score(parameters, np.array([[0, 1.0], [0, 1e6]]))
    assert calm < 0 < huge
