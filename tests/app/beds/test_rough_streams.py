"""Lost packets, loose leads and wrong clocks, through a whole bed."""

from functools import cache

import numpy as np
import pytest

from ictal.recordings.edf_writer import MISSING
from tests.support.bedside import ABOUT_PATIENT, T0
from tests.support.deciding import decide, episodes_of
from tests.support.streaming import LABELS, RATE_HZ, seconds, simulated

CALM, SEIZING = simulated(150), simulated(150, 45)


def shown(ward, *kinds):
    return [(one.priority, one.state) for one in ward.alerts(*kinds)]


def length_s(alert):
    return (alert.ended_at - alert.onset).total_seconds()


@cache
def undisturbed():
    (episode,) = episodes_of(decide(LABELS, SEIZING.astype(float), RATE_HZ))
    return episode


def only_seizure(ward):
    (alert,) = ward.alerts(*ABOUT_PATIENT)
    assert length_s(alert) == pytest.approx(undisturbed().end_s - undisturbed().onset_s, abs=3)
    return alert


@pytest.mark.parametrize(
    ("period_s", "lost_s", "state", "priority"),
    [
        (3, 0.5, "blind", "medium"),
        (6, 0.5, "blind", "medium"),
        (9, 3, "blind", "medium"),
        (12, 0.5, "degraded", "low"),
    ],
)
def test_regular_loss_is_one_lasting_alarm_that_clears(ward, period_s, lost_s, state, priority):
    feed = ward.connect()
    ward.play(feed, seconds(CALM, 0, 70), lose=lambda time_s: time_s % period_s < lost_s)
    assert (ward.view.state, shown(ward)[-1]) == (state, (priority, "active"))
    assert [one.priority for one in ward.alerts()] in ([priority], ["low", "medium"])
    ward.play(feed, seconds(CALM, 70, 110), 70)
    assert (ward.view.state, shown(ward)[-1]) == ("monitoring", (priority, "closed"))


@pytest.mark.parametrize(("period_s", "state"), [(2, "blind"), (6, "degraded")])
def test_an_ecg_alone_that_keeps_losing_samples_does_not_warm_up_for_ever(ward, period_s, state):
    feed = ward.connect(["ECG"])
    ward.play(feed, CALM[:, -1:], lose=lambda time_s: time_s % period_s < 1)
    assert (ward.view.state, shown(ward)[-1][1]) == (state, "active")


def test_one_gap_is_no_poor_signal(ward):
    ward.play(ward.connect(), seconds(CALM, 0, 60), fast=True, lose=lambda s: 20.5 <= s < 40.5)
    assert ward.alerts() == []


def test_a_stream_that_keeps_failing_stays_lost_until_it_is_steady(ward):
    feed = ward.connect()
    ward.play(feed, seconds(CALM, 0, 70), lose=lambda time_s: time_s % 7 >= 2.5)
    ward.play(feed, seconds(CALM, 70, 95), 70)
    assert shown(ward, "signal_lost") == [("medium", "closed"), ("medium", "active")]
    ward.play(feed, seconds(CALM, 95, 105), 95)
    assert shown(ward, "signal_lost") == [("medium", "closed")] * 2


def test_losing_some_most_and_all_leads_is_a_new_alarm_each_time(ward):
    feed, samples = ward.connect(LABELS[:-1]), CALM[:, :-1].copy()
    for at, off in enumerate((1, len(LABELS) // 2, len(LABELS))):
        samples[at * 20 * RATE_HZ :, :off] = np.nan
        ward.play(feed, seconds(samples, at * 20, at * 20 + 20), at * 20, fast=True)
        assert shown(ward)[at:] == [("medium" if at else "low", "active")]
        ward.acknowledge()


def test_a_calm_lead_does_not_end_a_seizure_whose_own_leads_are_off(ward):
    feed, rest = ward.connect(), np.tile(CALM, (2, 1))
    rest[:, [label not in ("P8", "O2") for label in LABELS]] = np.nan
    ward.play(feed, np.vstack([seconds(SEIZING, 0, 65), rest]), fast=True)
    assert [(one.kind, one.ended_at) for one in ward.alerts(*ABOUT_PATIENT)] == [
        ("seizure", None),
        ("prolonged_seizure", None),
    ]


@pytest.mark.parametrize("unplugged", [True, False])
def test_a_seizure_seen_to_stop_neither_escalates_in_a_gap_nor_hides_the_next(ward, unplugged):
    feed = ward.connect()
    ward.play(feed, seconds(SEIZING, 0, round(undisturbed().end_s) + 24), fast=True)
    ward.acknowledge()
    if unplugged:
        ward.wait(660)
        only_seizure(ward)
    ward.play(feed, seconds(SEIZING, 30, 70), 790, fast=True)
    assert shown(ward, *ABOUT_PATIENT) == [("high", "closed"), ("high", "active")]


@pytest.mark.parametrize(
    ("way", "step_s"),
    [
        ("runs on", 600),
        ("no index", 3600),
        ("samples lost", 900),
        ("reconnects", 900),
        ("runs on", -3600),
    ],
)
def test_a_clock_step_in_real_time_leaves_a_seizure_and_its_clip_as_they_are(ward, way, step_s):
    feed, resume_s = ward.connect(), 65 if way in ("runs on", "no index") else 66
    ward.play(feed, seconds(SEIZING, 0, 65), index=way != "no index")
    ward.wait(resume_s - 65)
    if way == "reconnects":
        ward.disconnect(feed, planned=False)
        feed = ward.connect()
    ward.play(feed, seconds(SEIZING, resume_s), resume_s, step_s=step_s, index=way != "no index")
    marks = ward.clip(only_seizure(ward)).annotations
    assert sum(one.duration for one in marks if one.text == MISSING) <= 2 * (resume_s - 65)
    assert ward.view.latest.time.timestamp() == pytest.approx(T0 + 150 + step_s, abs=1)
    assert ward.view.streams[0].clock_steps == 1


def test_one_chunk_with_a_wild_timestamp_does_not_split_a_seizure(ward):
    feed = ward.connect()
    for start_s, end_s, step_s in ((0, 65, 0), (65, 66, 3600), (66, 150, 0)):
        ward.play(feed, seconds(SEIZING, start_s, end_s), start_s, step_s=step_s)
    only_seizure(ward)


def test_an_outage_that_the_wall_clock_bears_out_counts(ward):
    feed = ward.connect()
    ward.play(feed, seconds(SEIZING, 0, 65), index=False)
    ward.wait(100)
    ward.play(feed, seconds(SEIZING, 65), 165, index=False)
    assert length_s(*ward.alerts("seizure")) > 140


@pytest.mark.parametrize("gap_at_s", [120, 140])
def test_a_fast_replay_keeps_its_gap_though_its_index_runs_on(ward, gap_at_s):
    feed = ward.connect()
    ward.play(feed, seconds(SEIZING, 0, gap_at_s), fast=True)
    ward.play(feed, seconds(CALM, 0, 20), gap_at_s, step_s=7200, fast=True)
    only_seizure(ward)
    assert (ward.view.streams[0].gaps, ward.view.burden.seizures) == (1, 0)


def play_both(ward, apart_s, *, fast):
    brain, heart = ward.connect(LABELS[:-1]), ward.connect(["ECG"], stream="ecg")
    for second in range(50):
        samples = seconds(CALM, second, second + 1)
        ward.play(brain, samples[:, :-1], second, fast=fast)
        ward.play(heart, samples[:, -1:], second, step_s=apart_s, fast=True)
    return brain, heart


@pytest.mark.parametrize("apart_s", [-10, 20, 300])
def test_an_ecg_on_another_clock_is_aligned_if_both_come_in_real_time(ward, apart_s):
    play_both(ward, apart_s, fast=False)
    eeg, ecg = ward.bed.streams
    assert abs(eeg.clock.end_s - ecg.clock.end_s) <= 1
    assert 55 < ward.view.latest.heart_rate_bpm < 95
    assert "aligned" in ward.view.streams[1].warnings[-1]
    assert ward.view.state == "monitoring"


@pytest.mark.parametrize("apart_s", [-10, 300])
def test_an_ecg_that_cannot_be_heard_shows(ward, apart_s):
    play_both(ward, apart_s, fast=True)
    assert (ward.view.state, ward.view.quality.faults) == ("degraded", {"ECG": "out_of_step"})
    assert "clock" in ward.alerts("poor_signal")[0].message


def test_an_acknowledged_stop_of_the_ecg_does_not_hide_that_of_the_eeg(ward):
    brain, heart = play_both(ward, 0, fast=True)
    ward.disconnect(heart)
    ward.acknowledge()
    ward.disconnect(brain)
    assert [(one.stream, one.sounding) for one in ward.alerts()] == [("ecg", False), ("eeg", True)]


def test_a_lost_ecg_is_no_minor_alarm_once_the_eeg_has_stopped(ward):
    brain, _ = play_both(ward, 0, fast=True)
    ward.disconnect(brain)
    ward.wait(5)
    assert shown(ward, "signal_lost") == [("medium", "active")]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("source_id", "planned", "admitted"),
    [("a", False, False), ("b", False, True), ("a", True, True)],
)
def test_only_a_new_run_admits_after_a_discharge(ward, restart, source_id, planned, admitted):
    feed = ward.connect(source_id="a")
    ward.play(feed, seconds(CALM, 0, 2))
    ward.disconnect(feed, planned=planned)
    ward.run(ward.bed.discharge)
    if restart:
        ward.restart()
    ward.play(ward.connect(source_id=source_id), seconds(CALM, 2, 4), 2)
    assert (ward.view.state != "discharged") == admitted


def test_an_amplifier_that_repeats_its_buffer_is_named(ward):
    samples = np.vstack([seconds(CALM, 0, 10), np.tile(CALM[:32], (60, 1))])
    ward.play(ward.connect(LABELS[:-1]), samples[:, :-1], fast=True)
    assert (ward.view.state, set(ward.view.quality.faults.values())) == ("blind", {"frozen"})
    assert "repeats itself" in ward.alerts("poor_signal")[-1].message
