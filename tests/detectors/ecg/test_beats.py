import numpy as np
import pytest

from benchmarks.papers.ecg_beats import f1, match
from benchmarks.papers.ecg_records import records
from detectors.ecg.beats import find_beats
from tests.support.heartbeat import beat_times, ecg

CALM = beat_times((0, 70), (40, 70))


@pytest.mark.parametrize("rate_hz", [64, 100, 173.61, 256, 360, 1000, 5000])
def test_r_peaks_keep_their_true_times_at_any_rate(rate_hz):
    assert find_beats(ecg(CALM, rate_hz), rate_hz) == pytest.approx(CALM, abs=0.012)


@pytest.mark.parametrize("gain", [1e-6, 1e-3, -1, 1e3, -1e3])
def test_beats_do_not_depend_on_unit_polarity_or_offset(gain):
    found_s = find_beats(gain * (ecg(CALM) + 3e5), 256)
    assert found_s == pytest.approx(find_beats(ecg(CALM), 256), abs=1e-4)


@pytest.mark.parametrize("rate_bpm", [40, 70, 110, 150])
@pytest.mark.parametrize(("t_uv", "t_width_s"), [(1300, 0.03), (2000, 0.04), (-2000, 0.04)])
def test_t_waves_taller_than_r_do_not_double_the_rate(rate_bpm, t_uv, t_width_s):
    beats_s = beat_times((0, rate_bpm), (30, rate_bpm))
    found_s = find_beats(ecg(beats_s, t_uv=t_uv, t_width_s=t_width_s), 256)
    assert len(found_s) == len(beats_s)


def test_every_beat_is_found_while_the_rate_climbs_to_220():
    beats_s = beat_times((0, 60), (20, 60), (50, 220), (70, 220))
    assert find_beats(ecg(beats_s), 256) == pytest.approx(beats_s, abs=0.012)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_as_large_as_r_moves_no_beat(mains_hz):
    signal = ecg(CALM, 500)
    found_s = find_beats(
        signal + 1000 * np.sin(mains_hz * np.arange(len(signal)) * np.pi / 250), 500
    )
    assert found_s[(found_s > 1) & (found_s < 40)] == pytest.approx(CALM[CALM > 1], abs=0.012)


@pytest.mark.parametrize("gain", [0.1, 0.001, 1000])
def test_beats_return_after_the_gain_changes(gain):
    beats_s = beat_times((0, 70), (70, 70))
    signal = ecg(beats_s)
    signal[20 * 256 :] *= gain
    found_s = find_beats(signal, 256)
    assert found_s[found_s > 45] == pytest.approx(beats_s[beats_s > 45], abs=0.012)


def test_a_missing_stretch_loses_only_its_own_beats():
    signal = ecg(CALM)
    signal[1000], signal[2000], signal[10 * 256 : 15 * 256] = np.nan, np.inf, np.nan
    assert find_beats(signal, 256) == pytest.approx(CALM[(CALM < 10) | (CALM > 15)], abs=0.012)


@pytest.mark.parametrize("signal", [[], [0.0] * 2560, [512.3] * 2560, [np.nan] * 2560])
def test_nothing_holds_no_beats(signal):
    assert not len(find_beats(np.array(signal), 256))


def test_a_mark_is_matched_at_most_once():
    assert match(np.array([0.95, 1.05, 3.2]), np.array([1.0, 2.0, 3.0])).tolist() == [1, 2, 2]


@pytest.mark.parametrize(("name", "floor"), [("mitdb", 0.98), ("nstdb", 0.9)])
def test_f1_on_hard_real_records(data, name, floor):
    counts = sum(match(find_beats(*r.waveform()), r.beats_s()) for r in records(data, name))
    assert f1(counts) >= floor
