import numpy as np
import pytest

from benchmarks.papers.ecg_beats import errors_ms, intervals_ms
from benchmarks.papers.ecg_records import Record, records
from benchmarks.papers.ecg_waves import honest_scores, thesis_scores, thesis_windows
from detectors.decisions import CardiacFindings
from detectors.ecg.detector import EcgDetector
from detectors.ecg.waves import remove_baseline
from tests.support.heartbeat import beat_times, ecg, play

CALM = beat_times((0, 70), (100, 70))


def test_a_heart_that_saw_nothing_finds_nothing():
    assert EcgDetector("ECG", 256).findings(10, 20) == CardiacFindings()


@pytest.mark.parametrize(("rate_hz", "gain"), [(128, 1), (256, -1e3), (500, 1e-3)])
def test_a_calm_heart_is_measured_and_has_no_flag(rate_hz, gain):
    found = play(gain * ecg(CALM, rate_hz), rate_hz)[0].findings(60, 100)
    assert (found.baseline_bpm, found.peak_bpm, found.lowest_bpm) == pytest.approx([70] * 3, abs=1)
    assert found.longest_pause_s == pytest.approx(60 / 70, abs=0.02)
    assert found.pr_ms == pytest.approx(160, abs=20)
    assert found.qtc_ms == pytest.approx(400, abs=25)
    assert found.wave_opinion < 0.5
    assert found.flags == ()


def test_the_median_filters_remove_wander_and_keep_the_qrs():
    beats = ecg(CALM, noise_uv=0)
    level = remove_baseline(beats + 1000 * np.sin(np.arange(len(beats)) / 256 * 0.5))
    assert np.median(np.abs(level)) < 30
    assert level[np.round(CALM * 256).astype(int)] == pytest.approx(950, abs=100)


def test_a_long_qtc_is_flagged():
    found = play(ecg(CALM, qtc_s=0.54))[0].findings(60, 100)
    assert found.qtc_ms == pytest.approx(540, abs=25)
    assert found.flags == ("long_qtc",)


def test_without_a_t_wave_qt_is_not_measured():
    assert play(ecg(CALM, t_uv=0))[0].findings(60, 100).qt_ms is None


def test_a_slow_rate_is_flagged():
    heart, _ = play(ecg(beat_times((0, 70), (60, 70), (70, 32), (100, 32))))
    found = heart.findings(60, 100)
    assert found.lowest_bpm == pytest.approx(32, abs=1)
    assert found.flags == ("slow_rate",)


@pytest.mark.parametrize("length_s", [3.5, 8, 25])
@pytest.mark.parametrize("p_waves", [False, True])
def test_a_pause_is_flagged_with_its_length(length_s, p_waves):
    still = (CALM > 60) & (60 + length_s > CALM)
    signal = ecg(CALM[~still], blocked_s=CALM[still] if p_waves else ())
    found = play(signal)[0].findings(60, 100)
    assert found.longest_pause_s == pytest.approx(np.diff(CALM[~still]).max(), abs=0.05)
    assert "pause" in found.flags


@pytest.mark.parametrize("cause", ["missing", "constant", "noise", "a jolt", "a gap"])
def test_beats_that_went_unheard_are_no_pause(cause):
    signal, lost = ecg(CALM), slice(60 * 256, 66 * 256)
    signal[lost] = {
        "constant": 0,
        "noise": 1000 * np.random.default_rng(0).normal(size=6 * 256),
        "a jolt": 3000 * np.sin(np.linspace(0, np.pi, 6 * 256)),
    }.get(cause, np.nan)
    heart, _ = play(signal[: lost.start if cause == "a gap" else lost.stop])
    play(signal[lost.stop :], heart=heart, start_s=66)
    assert heart.findings(60, 100).flags == ()


def test_an_onset_older_than_the_trace_keeps_its_baseline_and_peak():
    heart, _ = play(
        ecg(beat_times((0, 70), (100, 70), (120, 150), (150, 150), (200, 90), (500, 90)))
    )
    found = heart.findings(100, 500)
    assert (found.baseline_bpm, found.peak_bpm) == pytest.approx((70, 150), abs=1)
    assert found.flags == ("rate_rise",)
    assert heart.findings(-1e9, 500).baseline_bpm is None


def test_real_arrhythmia_with_a_jolted_electrode_has_no_pause(data):
    *_, (heart, state) = Record(data / "ecg" / "mitdb" / "sub-mit208").play()
    assert heart.findings(0, state.time_s).longest_pause_s < 2


def test_pr_and_qt_on_unseen_real_records(data):
    beats = np.concatenate([intervals_ms(record) for record in records(data, "qtdb")[1::2]])
    for at, limit_ms in enumerate((20, 30)):
        errors = np.abs(errors_ms(beats[:, at]))
        assert np.nanmedian(errors) <= limit_ms
        assert np.isfinite(errors).mean() >= 0.8


def test_the_six_features_tell_real_seizures_by_both_protocols(data):
    assert thesis_scores(*thesis_windows(data))[:, 0].mean() >= 0.9323
    assert np.mean([scores[0] for scores in honest_scores(data).values()]) >= 0.85
