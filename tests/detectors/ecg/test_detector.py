from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.papers.ecg_alarms import score_states
from benchmarks.papers.ecg_records import Record
from detectors.ecg.detector import EcgDetector
from detectors.fusion import IGNORANCE
from tests.support.heartbeat import beat_times, ecg, play

CALM = ecg(beat_times((0, 70), (59, 70)))
RACING = ecg(beat_times((0, 70), (40, 70), (70, 180), (100, 180)))
NOISE = np.random.default_rng(1).normal(size=60 * 256)
TIMES_S = np.arange(60 * 256) / 256
BAD = {
    "zeros": (np.zeros(60 * 256), "flat"),
    "an offset": (np.full(60 * 256, 812.5), "flat"),
    "white noise": (300 * NOISE, "noisy"),
    "drifting noise": (30 * NOISE.cumsum(), "noisy"),
    "mains": (2000 * np.sin(100 * np.pi * TIMES_S) + 30 * NOISE, "noisy"),
    "a tone": (500 * np.sin(6 * np.pi * TIMES_S), "noisy"),
    "rails": (np.clip(2e4 * NOISE, -5000, 5000), "clipped"),
    "a square wave": (np.where(np.sin(4.2 * np.pi * TIMES_S) > 0, 1000.0, 0.0), "clipped"),
    "nan": (np.full(60 * 256, np.nan), "missing"),
    "infinity": (np.full(60 * 256, np.inf), "missing"),
}


@pytest.mark.parametrize("kind", BAD)
def test_what_is_no_ecg_abstains_and_names_its_fault(kind):
    signal, fault = BAD[kind]
    _, states = play(signal)
    assert {(s.mass, s.rate_bpm, s.surge) for s in states} == {(IGNORANCE, None, False)}
    assert {(s.state, s.fault, s.beats_s) for s in states[6:]} == {("blind", fault, ())}


@pytest.mark.parametrize("kind", BAD)
def test_a_lead_that_fails_abstains_soon_and_recovers_by_itself(kind):
    signal, fault = BAD[kind]
    heart, states = play(np.r_[CALM, signal, CALM])
    assert {(s.mass, s.fault) for s in states[67:120]} == {(IGNORANCE, fault)}
    assert {(s.state, round(s.rate_bpm)) for s in states[145:]} == {("monitoring", 70)}
    assert not any(s.surge for s in states)
    assert heart.findings(60, 180).flags == ()


def test_the_hiss_of_a_dead_lead_is_flat():
    _, states = play(np.r_[CALM, 2 * NOISE])
    assert {(s.mass, s.fault) for s in states[65:]} == {(IGNORANCE, "flat")}


def test_ordinary_noise_and_lost_packets_are_no_fault():
    signal = ecg(beat_times((0, 70), (200, 70)), noise_uv=120)
    signal[np.arange(len(signal)) % 1500 < 16] = np.nan
    _, states = play(signal)
    assert {(s.state, s.surge) for s in states[20:]} == {("monitoring", False)}


def test_a_rate_climbing_to_180_is_right_and_the_waves_abstain():
    heart, states = play(RACING)
    assert states[95].rate_bpm == pytest.approx(180, abs=1)
    assert states[80].mass.belief > 0.5
    found = heart.findings(75, 100)
    assert (found.pr_ms, found.qt_ms, found.qtc_ms) == (None, None, None)
    assert found.flags == ("rate_rise",)


@pytest.mark.parametrize("gain", [1e-6, -1e-3, 1e3])
def test_the_belief_does_not_depend_on_the_unit(gain):
    beliefs = [[s.mass.belief for s in play(g * RACING)[1]] for g in (1, gain)]
    assert beliefs[1] == pytest.approx(beliefs[0], abs=1e-3)


def test_a_seizure_that_begins_under_muscle_noise_still_alarms():
    signal = RACING.copy()
    signal[40 * 256 : 75 * 256] += 1500 * NOISE[: 35 * 256]
    _, states = play(signal)
    assert states[60].fault == "noisy"
    assert states[95].mass.belief > 0.5


@pytest.mark.parametrize("gap_s", [600, 10**9])
def test_after_a_long_gap_the_baseline_is_learnt_again(gap_s):
    heart, _ = play(CALM)
    _, states = play(ecg(beat_times((0, 140), (40, 140))), heart=heart, start_s=60 + gap_s)
    assert states[0].mass == IGNORANCE
    assert not any(s.surge or s.mass.belief for s in states)
    assert (states[-1].state, round(states[-1].rate_bpm)) == ("monitoring", 140)
    assert heart.findings(30, states[-1].time_s).peak_bpm == pytest.approx(140, abs=1)


def test_a_second_out_of_order_is_refused_and_changes_nothing():
    heart, _ = play(RACING[: 50 * 256])
    with pytest.raises(ValueError, match="second 50 is not after"):
        heart.step(50, np.zeros(256))
    assert play(RACING[50 * 256 :], heart=heart, start_s=50)[1] == play(RACING)[1][50:]


@settings(max_examples=10)
@given(st.integers(1, 99), st.sampled_from(sorted(BAD)))
def test_later_samples_change_no_earlier_state_or_finding(cut_s, kind):
    short, states = play(RACING[: cut_s * 256])
    long, later = play(np.r_[RACING[: cut_s * 256], BAD[kind][0]])
    assert later[:cut_s] == states
    assert long.findings(40, cut_s + 0.9) == short.findings(40, cut_s + 0.9)


@given(st.lists(st.tuples(st.integers(1, 400), st.lists(st.floats(), min_size=1, max_size=9))))
def test_no_samples_can_break_it(seconds):
    heart, end_s = EcgDetector("ECG", 64), -50
    for skip_s, values in seconds:
        for _ in range(3):
            state = heart.step(end_s := end_s + 1, np.resize(values, 64))
            assert 0 <= state.mass.seizure + state.mass.no_seizure <= 1
        end_s += skip_s
    assert "long_qtc" not in heart.findings(end_s - 500, end_s).flags


@pytest.mark.parametrize("name", ["sz04", "sz07"])
def test_a_real_seizure_raises_one_alarm_from_the_waveform(data, name):
    record = Record(data / "ecg" / "szdb" / f"sub-{name}")
    states = [state for _, state in record.play()]
    score = score_states(states, record.seizures_s())
    assert (score.found, score.false_alarms) == (1, 0)
    assert sum(faulty for faulty, _ in groupby(s.fault is not None for s in states)) <= 3
