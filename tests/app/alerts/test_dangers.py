"""A stopping heart and a flat EEG, at the bedside."""

from contextlib import closing
from datetime import timedelta

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from app.record.report import make_report
from app.record.stay import find_stay
from ictal.messages import BedSettings
from tests.support.bedside import T0, Bedside
from tests.support.dangers import LABELS, heart, patient, vfdb
from tests.support.streaming import RATE_HZ


@pytest.fixture
def bedside(tmp_path):
    with closing(Bedside(tmp_path)) as bedside:
        yield bedside


def test_a_real_asystole_after_a_real_seizure_sounds_in_6_s_on_a_paused_bed_and_latches(
    data, bedside
):
    [path] = data.glob("seizures/siena/sub-PN00/*run-01_eeg.edf")
    signals = edfio.read_edf(path).signals
    eeg = resample_poly(
        np.column_stack([one.data for one in signals]), RATE_HZ, 250, padtype="line"
    )
    # Record 430 beats until it fibrillates at 398 s, and stands still from 1,243 s.
    beating, still = vfdb(data, "430", 200, 310), vfdb(data, "430", 1245, 1255)
    last_beat_s = (np.flatnonzero(np.abs(np.diff(beating)) > 40)[-1]) / RATE_HZ
    ecg = np.concatenate([beating, still - still[0] + beating[-1], beating[-10 * RATE_HZ :]])
    samples = np.column_stack([eeg[: len(ecg)], ecg])
    feed = bedside.connect([*(one.label for one in signals), "ECG"])
    bedside.play(feed, samples[: 105 * RATE_HZ], fast=True)
    bedside.run(bedside.bed.pause, bedside.clock.now() + timedelta(minutes=5))
    bedside.play(feed, samples[105 * RATE_HZ :], 105, fast=True)
    [seizure], [alarm] = bedside.alerts("seizure"), bedside.alerts("asystole")
    assert (seizure.sounding, alarm.sounding, alarm.priority) == (False, True, "high")
    assert 4 <= alarm.detected_at.timestamp() - T0 - last_beat_s <= 6
    assert (alarm.belief, alarm.evidence, "or the" in alarm.message) == (None, None, False)
    bedside.disconnect(feed)
    bedside.restart()
    assert [one.state for one in bedside.alerts("asystole")] == ["latched"]
    assert "ECG" in bedside.clip(alarm).labels


@pytest.mark.parametrize(
    ("setting", "seizure", "alarms"),
    [
        ("around_seizures", False, 0),
        ("around_seizures", True, 1),
        ("always", False, 1),
        ("off", True, 0),
    ],
)
def test_the_bed_says_when_the_heart_alarms(bedside, setting, seizure, alarms):
    samples = patient(150, seizure=seizure)
    samples[130 * RATE_HZ :, -1] = np.random.default_rng(0).normal(0, 8, 20 * RATE_HZ)
    feed = bedside.connect(LABELS)
    bedside.run(bedside.bed.configure, BedSettings(cardiac_alarms=setting))
    bedside.play(feed, samples, fast=True)
    assert (len(bedside.alerts("asystole")), bedside.view.findings) == (alarms, ("asystole",))


def test_an_asystole_whose_beats_return_is_resolved_and_not_a_lost_signal(bedside):
    samples = patient(150)
    samples[110 * RATE_HZ : 122 * RATE_HZ, -1] = np.random.default_rng(0).normal(0, 8, 12 * RATE_HZ)
    bedside.play(bedside.connect(LABELS), samples, fast=True)
    assert [one.end_reason for one in bedside.alerts("asystole")] == ["resolved"]


def test_a_slow_heart_is_by_the_stays_age_and_alarms_once_a_seizure_begins(bedside):
    samples = patient(100)
    samples[:, -1] = heart([52] * 90)[: len(samples)]
    feed = bedside.connect(LABELS)
    bedside.run(bedside.bed.describe_patient, age_years=2)
    bedside.play(feed, samples, fast=True)
    [seizure], [slow] = bedside.alerts("seizure"), bedside.alerts("bradycardia")
    assert (slow.detected_at, slow.onset < seizure.onset) == (seizure.detected_at, True)


def test_fifteen_minutes_after_the_seizure_the_heart_no_longer_alarms(bedside):
    samples, feed = patient(150), bedside.connect(LABELS)
    bedside.play(feed, samples, fast=True)
    samples = patient(60, seizure=False)
    samples[40 * RATE_HZ :, -1] = np.random.default_rng(0).normal(0, 8, 20 * RATE_HZ)
    bedside.play(feed, samples, 1000, fast=True)
    assert (bedside.alerts("asystole"), bedside.view.findings) == ([], ("asystole",))


@pytest.mark.parametrize(("flat_s", "alarms"), [(12, 0), (35, 1)])
def test_a_flat_eeg_alarms_after_20_s_also_over_a_crash_and_is_reported(bedside, flat_s, alarms):
    samples, feed = patient(150, flat=(92, 92 + flat_s)), bedside.connect(LABELS, source_id="a")
    bedside.play(feed, samples[: 100 * RATE_HZ], fast=True)
    bedside.run(feed.flush)
    bedside.restart(cleanly=False)
    bedside.play(bedside.connect(LABELS, source_id="a"), samples[100 * RATE_HZ :], 100, fast=True)
    found = bedside.alerts("postictal_suppression")
    assert [round(one.detected_at.timestamp() - T0) in (112, 113) for one in found] == [
        True
    ] * alarms
    assert bedside.alerts("seizure")[0].postictal_suppression_s == pytest.approx(flat_s, abs=2)

    def report(connection):
        admission, context = bedside.bed.monitor.admission, bedside.ward.context
        stay = find_stay(connection, admission, [], context.trends.unsaved(admission.id))
        return make_report(connection, stay, T0, T0 + 150)

    text = bedside._database.read_now(report).proposed_background
    assert "On the left, the dominant frequency is" in text
    assert "Generalized suppression followed a seizure" in text
