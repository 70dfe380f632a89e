from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.conditioning.layout import LayoutError
from detectors.eeg.analyzers import DEFAULT_ANALYZERS, analyzer
from detectors.eeg.features.describer import Describer
from detectors.fusion import IGNORANCE
from ictal.recordings.simulator import Seizure, Simulation
from tests.support.deciding import decide, episodes_of, layout_of, opened

RATE = 256
PATIENT = Simulation(seed=1, seizures=(Seizure(onset_s=120, duration_s=45),), artefacts=False)
SAMPLES = PATIENT.samples(240)
EEG, ECG = PATIENT.labels[:-1], PATIENT.labels[-1:]

SHORT = SAMPLES[80 * RATE : 150 * RATE].copy()
SHORT[2000:2030, 3] = SHORT[5000:5600, 7] = np.nan
GAP_AT, GAP_S = 3000, 2.3


def push_cut(samples, cuts, rate_hz=RATE):
    """With a gap in it."""
    pipeline, decisions = opened(PATIENT.labels, rate_hz), []
    for first, last in pairwise(sorted({0, *cuts, GAP_AT, len(samples)})):
        start_s = (first + (first >= GAP_AT) * round(GAP_S * rate_hz)) / rate_hz
        decisions += pipeline.push("eeg", start_s, samples[first:last])
    return decisions


@cache
def uncut(rate_hz=RATE):
    decisions = push_cut(SHORT, [], rate_hz)
    assert len(episodes_of(decisions)) == 1
    return decisions


@settings(max_examples=20)
@given(
    cuts=st.lists(st.integers(0, len(SHORT)), max_size=30),
    step=st.integers(7, 3000),
    rate_hz=st.sampled_from([RATE, 249.7]),
)
def test_any_cutting_into_chunks_gives_the_same_decisions(cuts, step, rate_hz):
    assert push_cut(SHORT, [*cuts, *range(0, len(SHORT), step)], rate_hz) == uncut(rate_hz)


@settings(max_examples=20)
@given(
    first=st.integers(GAP_AT + 600, len(SHORT) - RATE),
    factor=st.sampled_from([0.0, -3.0, 1e4, np.nan]),
)
def test_later_samples_never_change_an_earlier_decision(first, factor):
    changed = SHORT.copy()
    changed[first:] *= factor
    decisions = push_cut(changed, [])
    settled = sum(one.time_s <= (first + round(GAP_S * RATE)) / RATE for one in decisions)
    assert decisions[:settled] == uncut()[:settled]
    assert decisions[settled:] != uncut()[settled:]


def test_features_are_made_only_behind_the_gate_and_analyzers_run_only_for_an_alarm(monkeypatch):
    calls = []

    def spy(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *a: calls.append(name) or original(*a))

    spy(Describer, "describe", "features")
    for name in DEFAULT_ANALYZERS:
        spy(type(analyzer(name)), "measure", name)
    pipeline, gate = opened(PATIENT.labels), []
    for second in range(150):
        calls.clear()
        [decision] = pipeline.push("eeg", second, SAMPLES[second * RATE : (second + 1) * RATE])
        gate.append(decision.eeg.gate_open)
        raised = any(one.detected_s == decision.time_s for one in decision.episodes)
        assert ("features" in calls) == gate[-1]
        if raised or not decision.seizing:
            assert set(calls) - {"features"} == set(DEFAULT_ANALYZERS if raised else ())
    assert not any(gate[70:120])
    assert all(gate[135:])
    assert decision.seizing


def test_a_seizure_is_one_episode_with_onset_end_and_evidence():
    [episode] = episodes_of(decide(PATIENT.labels, SAMPLES))
    assert episode.onset_s == pytest.approx(120, abs=8)
    assert episode.onset_s < episode.detected_s < 140
    assert (episode.end_s, episode.end_reason) == (pytest.approx(165, abs=20), "resolved")
    assert any("T7" in label for label in episode.channels[:2])
    assert tuple(episode.evidence.opinions) == DEFAULT_ANALYZERS
    assert "rate_rise" in episode.evidence.cardiac.flags
    assert episode.belief <= episode.plausibility


def test_a_failing_analyzer_is_reported_and_the_alarm_still_sounds(monkeypatch):
    monkeypatch.setattr(type(analyzer("moments")), "measure", lambda *_: 1 / 0)
    decisions = decide(PATIENT.labels, SAMPLES[: 150 * RATE])
    errors = {error for one in decisions for error in one.eeg.errors}
    assert errors == {"moments: ZeroDivisionError('division by zero')"}
    assert "moments" not in episodes_of(decisions)[0].evidence.opinions


def test_leads_that_come_off_do_not_end_a_seizure():
    samples = SAMPLES.copy()
    samples[145 * RATE :, :-1] = 0
    pipeline = opened(PATIENT.labels)
    decisions = pipeline.push("eeg", 0.0, samples)
    assert (decisions[-1].seizing, decisions[-1].eeg.state) == (True, "blind")
    [episode] = episodes_of(decisions, pipeline)
    assert (episode.end_s, episode.end_reason) == (145, "signal_ended")


@pytest.mark.parametrize(("gap_s", "count"), [(60, 1), (7200, 2)])
def test_a_seizure_goes_on_across_a_gap_unless_that_lasts_hours(gap_s, count):
    pipeline = opened(PATIENT.labels)
    decisions = pipeline.push("eeg", 0.0, SAMPLES[: 145 * RATE])
    decisions += pipeline.push("eeg", 145.0 + gap_s, SAMPLES[135 * RATE : 160 * RATE])
    assert [one.end_reason for one in episodes_of(decisions, pipeline)] == ["signal_ended"] * count


def test_the_eeg_never_waits_for_a_separate_ecg_and_an_old_one_counts_as_unknown():
    pipeline = opened(EEG)
    pipeline.open("ecg", layout_of(ECG, 128))
    assert pipeline.push("ecg", 0.0, SAMPLES[: 100 * RATE : 2, -1:]) == []
    decisions = pipeline.push("eeg", 0.0, SAMPLES[: 110 * RATE, :-1])
    assert decisions[98].ecg.time_s == 99
    assert decisions[103].ecg.rate_bpm
    assert (decisions[105].ecg.state, decisions[105].ecg.mass) == ("blind", IGNORANCE)


def test_the_heart_alarms_alone_without_eeg_and_gives_way_when_the_eeg_sees_the_seizure():
    patient = replace(PATIENT, seizures=(Seizure(onset_s=120, duration_s=100, heart_rise_bpm=80),))
    samples = patient.samples(200)
    samples[100 * RATE : 170 * RATE, :-1] = 0
    by_heart, by_eeg = episodes_of(decide(patient.labels, samples))
    assert (by_heart.source, by_eeg.source) == ("ecg", "eeg")
    assert by_heart.detected_s < 170 < by_eeg.detected_s
    assert by_heart.end_s is not None


def test_a_second_eeg_is_refused_until_the_first_is_closed():
    pipeline = opened(EEG)
    with pytest.raises(LayoutError, match="'eeg' already carries"):
        pipeline.open("other", layout_of(EEG))
    pipeline.push("eeg", 0.0, SAMPLES[: 40 * RATE, :-1])
    pipeline.close("eeg")
    pipeline.open("other", layout_of(EEG))
    decisions = pipeline.push("other", 38.0, SAMPLES[38 * RATE : 42 * RATE, :-1])
    assert [(one.time_s, one.eeg.state) for one in decisions] == [
        (41, "monitoring"),
        (42, "monitoring"),
    ]


@pytest.mark.parametrize("count", [1, 256])
def test_plain_channels_alarm_from_one_to_256(count):
    focus = PATIENT.labels.index("T7")
    samples = SAMPLES[60 * RATE : 150 * RATE, (focus + np.arange(count)) % 19]
    assert len(episodes_of(decide([str(at) for at in range(count)], samples))) == 1


def test_calm_in_the_leads_that_stay_on_does_not_end_a_seizure_in_those_that_came_off():
    samples = SAMPLES.copy()
    staying = [PATIENT.labels.index(name) for name in ("Fp2", "F8", "T8", "P8", "ECG")]
    samples[140 * RATE :] = np.nan
    samples[140 * RATE :, staying] = SAMPLES[: 100 * RATE, staying]
    last = decide(PATIENT.labels, samples)[-1]
    assert (last.eeg.state, last.calm, last.seizing) == ("degraded", False, True)


@pytest.mark.parametrize("loss", ["closed", "flat", "gap"])
def test_a_seizure_that_was_seen_to_stop_ends_although_the_signal_is_then_lost(loss):
    [whole] = episodes_of(decide(PATIENT.labels, SAMPLES))
    seen_s = int(whole.end_s) + 15
    pipeline = opened(PATIENT.labels)
    assert pipeline.push("eeg", 0.0, SAMPLES[: seen_s * RATE])[-1].seizing
    if loss == "closed":
        ended, *_ = pipeline.close("eeg")
    elif loss == "flat":
        [ended] = episodes_of(pipeline.push("eeg", seen_s, 0 * SAMPLES[: 20 * RATE]))
    else:
        later = pipeline.push("eeg", seen_s + 75, SAMPLES[110 * RATE : 150 * RATE])
        ended, again = episodes_of(later)
        assert again.end_s is None
    assert (ended.end_s, ended.end_reason) == (whole.end_s, "resolved")
