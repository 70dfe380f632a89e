"""Events become alerts, on a scripted EEG belief and with the real five and ten minutes."""

import numpy as np
import pytest

from detectors.decisions import EegState, NewOnset
from detectors.eeg.detector import EegDetector
from detectors.fusion import Mass
from tests.support.bedside import T0
from tests.support.streaming import RATE_HZ

BLIND, CALM, SEIZING, NEW_ONSET, DOUBTFUL = range(5)


def scripted_step(detector, end_s, rows, *_, **__):
    """Each second's samples say what it shows."""
    shown = round(rows[0, 0])
    mass = Mass() if shown == BLIND else Mass(0.95, 0.02) if shown in (2, 3) else Mass(0.0, 0.9)
    return EegState(
        end_s,
        "monitoring" if shown else "blind",
        mass,
        quality=float(shown != BLIND),
        onset_s=end_s - 1,
        new_onset=NewOnset(end_s - 1, 0.95) if shown == NEW_ONSET else None,
        possible_belief=float(shown == DOUBTFUL),
    )


class Script:
    def __init__(self, ward):
        self.ward, self.now_s, self.feed = ward, 0, ward.connect(["C3-P3"])

    def run(self, seconds, shown):
        samples = np.full((seconds * RATE_HZ, 1), float(shown))
        self.ward.send(self.feed, self.now_s, self.now_s * RATE_HZ, samples)
        self.now_s += seconds
        return self

    def seize(self, seconds):
        return self.run(seconds, SEIZING).run(30, CALM)

    def restart(self, *, at_s, **options):
        """With the stored alerts alone, as after an upgrade from a release without the archive."""
        self.ward.restart(with_archive=False, **options)
        self.now_s, self.feed = at_s, self.ward.connect(["C3-P3"])
        return self

    def of(self, kind, *fields):
        found = self.ward.alerts(kind)
        return [tuple(getattr(one, name) for name in fields) for one in found] if fields else found


@pytest.fixture
def script(ward, monkeypatch):
    monkeypatch.setattr(EegDetector, "step", scripted_step)
    monkeypatch.setattr(EegDetector, "usable_share", lambda *_: 1.0)
    return Script(ward)


def length_s(alert):
    return round((alert.ended_at - alert.onset).total_seconds())


def test_a_long_seizure_escalates_at_five_and_ten_minutes_and_all_stay_latched(script):
    script.seize(700)
    alerts = script.ward.alerts("seizure", "prolonged_seizure", "possible_status")
    after_s = {one.kind: (one.detected_at - one.onset).seconds for one in alerts}
    assert after_s == {"seizure": 1, "prolonged_seizure": 300, "possible_status": 600}
    assert [(one.state, length_s(one)) for one in alerts] == [("latched", 700)] * 3


def test_the_wait_for_a_seizures_end_does_not_make_it_prolonged(script):
    assert not script.seize(290).of("prolonged_seizure")


@pytest.mark.parametrize(
    ("between_s", "rejected", "status"), [(300, 0, 1), (300, 1, 0), (1500, 0, 0)]
)
def test_a_fifth_of_an_hour_is_possible_status(script, between_s, rejected, status):
    script.seize(200)
    if rejected:
        script.ward.review(*script.of("seizure"), "rejected")
    for _ in range(3):
        script.run(between_s, CALM).seize(200)
    assert (len(script.of("seizure")), len(script.of("possible_status"))) == (4, status)


@pytest.mark.parametrize(("length", "state"), [(36, "closed"), (320, "latched")])
def test_an_escalation_during_an_outage_stands_only_if_the_signal_bears_it_out(
    script, length, state
):
    script.run(20, SEIZING).ward.wait(330)
    assert script.of("prolonged_seizure", "sounding") == [(True,)]
    [escalation] = script.seize(length - 20).of("prolonged_seizure")
    assert (escalation.state, length_s(escalation)) == (state, length)
    assert escalation.message.endswith("36 seconds" if length == 36 else "5 minutes")


def test_a_rejection_withdraws_the_escalations_and_taking_it_back_restores_them(script):
    [seizure] = script.run(310, SEIZING).of("seizure")
    script.ward.review(seizure, "rejected")
    assert script.of("prolonged_seizure", "state", "end_reason") == [("closed", "withdrawn")]
    script.ward.review(seizure, None)
    assert script.run(1, SEIZING).of("prolonged_seizure", "state") == [("closed",), ("active",)]


def test_a_rejection_that_is_taken_back_after_the_seizure_gives_its_true_length(script):
    [seizure] = script.run(20, SEIZING).of("seizure")
    assert length_s(script.ward.review(seizure, "rejected")) == 20
    script.seize(25)
    restored = script.ward.review(seizure, "confirmed")
    assert (restored.state, restored.end_reason, length_s(restored)) == ("closed", "resolved", 45)
    assert script.ward.view.burden.seizure_s == 45


def test_a_dismissed_seizure_that_goes_on_for_five_minutes_is_raised_again(script):
    script.ward.end(*script.run(20, SEIZING).of("seizure"))
    assert script.run(295, SEIZING).of("seizure", "state") == [("closed",)]
    assert script.run(10, SEIZING).of("seizure", "state") == [("closed",), ("active",)]


def test_after_a_restart_an_episode_continues_the_open_alert(script):
    [alert] = script.run(20, SEIZING).restart(at_s=30).run(10, CALM).seize(40).of("seizure")
    assert (alert.end_reason, length_s(alert)) == ("resolved", 80)


def test_a_seizure_long_after_the_restart_is_a_new_alarm(script):
    script.run(20, SEIZING).restart(at_s=30).run(1900, BLIND).run(20, SEIZING)
    assert script.of("seizure", "end_reason") == [("signal_ended",), (None,)]


def test_after_a_restart_only_usable_calm_signal_ends_the_open_alert(script):
    script.run(20, SEIZING).restart(at_s=30).run(400, BLIND)
    assert script.run(29, CALM).of("seizure", "ended_at") == [(None,)]
    assert script.of("prolonged_seizure")
    assert script.run(1, CALM).of("seizure", "end_reason") == [("signal_ended",)]
    assert len(script.seize(20).of("seizure")) == 2


@pytest.mark.parametrize("calm_s", [30, 1])
def test_signal_that_is_sent_again_after_a_restart_raises_no_second_alert(script, calm_s):
    script.run(100, CALM).run(40, SEIZING).run(calm_s, CALM).restart(at_s=0)
    [alert] = script.run(100, CALM).seize(40).of("seizure")
    assert (alert.state, alert.onset.timestamp() - T0, length_s(alert)) == ("latched", 100, 40)


def test_a_seizure_that_outlasts_the_one_it_seemed_to_repeat_is_raised(script):
    script.run(100, CALM).seize(40).restart(at_s=0).run(100, CALM).run(80, SEIZING)
    assert script.of("seizure", "state") == [("latched",), ("active",)]


@pytest.mark.parametrize(("calm_s", "escalations"), [(9, 1), (10, 0)])
def test_losing_the_signal_after_a_seen_end_does_not_make_it_prolonged(script, calm_s, escalations):
    script.run(285, SEIZING).run(calm_s, CALM).run(15, BLIND)
    assert len(script.of("prolonged_seizure")) == escalations


@pytest.mark.parametrize(("calm_s", "rejected", "prolonged"), [(0, 0, 1), (15, 0, 0), (0, 1, 0)])
def test_a_new_onset_sounds_anew_and_keeps_the_time_of_a_seizure_that_had_not_stopped(
    script, calm_s, rejected, prolonged
):
    [first] = script.run(200, SEIZING).of("seizure")
    if rejected:
        script.ward.review(first, "rejected")
    if calm_s:
        script.run(calm_s, CALM).run(1, SEIZING)
    script.run(1, NEW_ONSET).run(110, SEIZING)
    assert [one.state for one in script.of("seizure")[1:]] == ["active"]
    assert len(script.of("prolonged_seizure")) == prolonged


def test_a_possible_seizure_is_ended_by_a_restart_that_has_lost_its_signal(script):
    script.run(12, DOUBTFUL).restart(at_s=20).run(1, CALM)
    assert script.of("possible_seizure", "state", "end_reason") == [("latched", "signal_ended")]


def test_a_possible_seizure_is_not_raised_beside_an_open_seizure(script):
    assert not script.run(20, SEIZING).restart(at_s=20).run(20, DOUBTFUL).of("possible_seizure")
