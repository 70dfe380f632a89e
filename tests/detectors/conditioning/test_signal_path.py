"""Seconds, filters and rings."""

import numpy as np
import pytest
from scipy import signal

from detectors.conditioning.artefacts.stage import ArtefactStage
from detectors.conditioning.eeg import ConditionedEeg
from detectors.conditioning.filters import butterworth
from detectors.conditioning.ring import RingBuffer
from detectors.conditioning.seconds import SecondCutter
from tests.support.deciding import layout_of


def cut(cutter, start_s, count, value=1.0):
    return [(end_s, rows.copy()) for end_s, rows in cutter.cut(start_s, np.full((count, 1), value))]


def conditioned(samples, rate_hz):
    layout = layout_of(["Cz"], rate_hz)
    eeg = ConditionedEeg(layout, ArtefactStage(layout, 64))
    for end_s, rows in SecondCutter(1, rate_hz).cut(0.0, samples[:, None]):
        eeg.step(end_s, rows, awake=False)
    return eeg


def tone(frequency_hz, rate_hz, duration_s=10):
    return 100 * np.sin(2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz)


def test_a_second_is_given_with_its_last_sample():
    cutter = SecondCutter(1, 100)
    assert cut(cutter, 0.0, 99) == []
    [(end_s, rows)] = cut(cutter, 0.99, 1)
    assert (end_s, len(rows)) == (1, 100)


def test_a_fractional_rate_neither_loses_nor_repeats_a_sample():
    seconds = cut(SecondCutter(1, 173.61), 0.0, 17361)
    assert [end_s for end_s, _ in seconds] == list(range(1, 101))
    assert sum(len(rows) for _, rows in seconds) == 17361


def test_a_gap_of_years_keeps_true_times_and_is_nan_at_its_edges():
    cutter = SecondCutter(1, 100)
    cut(cutter, 0.0, 50)
    (first_s, first), (last_s, last) = cut(cutter, 1e8 + 0.25, 75)
    assert (first_s, last_s) == (1, 10**8 + 1)
    assert np.isnan(first[:, 0]).tolist() == [False] * 50 + [True] * 50
    assert np.isnan(last[:, 0]).tolist() == [True] * 25 + [False] * 75


@pytest.mark.parametrize("slip", [-2, 2])
def test_drift_changes_the_length_of_a_second_and_leaves_no_gap(slip):
    cutter = SecondCutter(1, 100)
    cut(cutter, 0.0, 50)
    [(_, rows)] = cut(cutter, 0.5 + slip / 100, 60)
    assert rows[:, 0].tolist() == [1.0] * (100 - slip)


def test_a_chunk_from_the_past_is_refused_and_changes_nothing():
    cutter = SecondCutter(1, 100)
    cut(cutter, 0.0, 50)
    with pytest.raises(ValueError, match=r"starts at 0\.100 s, before 0\.500 s"):
        cut(cutter, 0.1, 50, value=9)
    [(_, rows)] = cut(cutter, 0.5, 50)
    assert (rows == 1).all()


@pytest.mark.parametrize("high_pass", [False, True])
@pytest.mark.parametrize("order", [2, 4, 8])
def test_butterworth_is_scipys(order, high_pass):
    theirs = signal.butter(order, 25, "highpass" if high_pass else "lowpass", fs=256, output="sos")
    ours = butterworth(order, 25, 256, high_pass=high_pass)
    assert signal.sosfreqz(ours)[1] == pytest.approx(signal.sosfreqz(theirs)[1], abs=1e-9)


@pytest.mark.parametrize("rate_hz", [64, 100, 173.61, 256, 500, 5000])
def test_a_rhythm_keeps_its_size_and_frequency_at_any_rate_and_offset(rate_hz):
    window = conditioned(tone(7, rate_hz) + 3e5, rate_hz).analysis.read(6, 10)[0]
    assert window.std() == pytest.approx(100 / np.sqrt(2), rel=0.02)
    assert np.abs(np.fft.rfft(window)).argmax() == 7 * 4


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [100, 128, 250, 2048])
def test_mains_is_removed_also_where_it_folds_down(mains_hz, rate_hz):
    eeg = conditioned(10 * tone(mains_hz, rate_hz), rate_hz)
    assert np.abs(eeg.trace.read(6, 10)).max() < 1


def test_a_lost_packet_is_bridged():
    samples = tone(7, 256)
    samples[2048:2112] = np.nan
    assert conditioned(samples, 256).sound_s.tolist() == [10]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_a_longer_loss_shows_as_nan_and_does_not_poison_the_filters(bad):
    samples = tone(7, 256, 12)
    clean = conditioned(samples, 256).window(12)
    samples[512:768] = bad
    eeg = conditioned(samples, 256)
    assert np.isnan(eeg.trace.read(2, 3)[0, 64:]).all()
    assert eeg.window(12) == pytest.approx(clean, abs=0.1)


def test_a_ring_reads_nan_for_the_future_the_forgotten_and_the_skipped():
    ring = RingBuffer(("a",), rate_hz=1, capacity_s=4)
    for end_s in (1, 2, 3, 5, 6):
        ring.write(end_s, np.array([[end_s]]))
    np.testing.assert_equal(ring.read(1, 7)[0], [np.nan, 3, np.nan, 5, 6, np.nan])
    with pytest.raises(ValueError, match="not after the newest"):
        ring.write(6, np.zeros((1, 1)))
