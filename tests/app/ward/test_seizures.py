"""Episodes become alerts, on scripted decisions and with the real five and ten minutes."""

import time

import pytest

from app.ward import alarms
from app.ward.board import Board
from app.ward.seizures import CALM_S, Seizures
from app.ward.settings import WardSettings
from app.ward.watch import Moment
from detectors.findings import BrainState, Decision, Episode, HeartState
from detectors.fusion import IGNORANCE, Mass
from ictal.messages import Review

SEIZING, CALM = Mass(0.9, 0.05), Mass(0.0, 0.9)


class Script:
    def __init__(self, earlier=(), offset_s=1.7e9):
        self.alerts = {alert.id: alert for alert in earlier}
        still_open = [alert for alert in earlier if alert.state != "closed"]
        self.board = Board(lambda alert: self.alerts.update({alert.id: alert}), still_open)
        self.seizures = Seizures(
            self.board,
            WardSettings(),
            identity=lambda: {"bed": "a"},
            save_clip=None,
            earlier=[alert for alert in earlier if alert.kind == "seizure"],
        )
        self.offset_s, self.now_s, self.count = offset_s, 0, 0

    def run(self, seconds, mass, *episodes, seizing=False):
        for _ in range(seconds):
            self.now_s += 1
            eeg, ecg = BrainState(self.now_s, "monitoring", mass), HeartState(self.now_s, "absent")
            decision = Decision(self.now_s, mass, 0.0, eeg, ecg, seizing, episodes, mass == CALM)
            self.seizures.second(Moment(decision, self.offset_s, time.monotonic()))
        return self

    def seize(self, seconds, *, ends=True):
        self.count += 1
        fields = (self.count, "eeg", self.now_s, self.now_s + 1, 0.9, 0.95, 0.0)
        self.run(1, SEIZING, Episode(*fields), seizing=True).run(seconds - 1, SEIZING, seizing=True)
        if ends:
            ended = Episode(*fields, end_s=self.now_s, end_reason="resolved")
            self.run(29, CALM, seizing=True).run(1, CALM, ended)
        return self

    def of(self, kind):
        return [alert for alert in self.alerts.values() if alert.kind == kind]

    def restarted(self, **options):
        return Script(list(self.alerts.values()), **options)


def test_a_long_seizure_escalates_at_five_and_ten_minutes_and_all_stay_latched():
    script = Script().seize(700)
    after_s = {one.kind: (one.detected_at - one.onset).seconds for one in script.alerts.values()}
    assert after_s == {"seizure": 1, "prolonged_seizure": 300, "possible_status": 600}
    assert [alert.state for alert in script.alerts.values()] == ["latched"] * 3


def test_the_wait_for_a_seizures_end_does_not_make_it_prolonged():
    assert not Script().seize(290).of("prolonged_seizure")


@pytest.mark.parametrize(
    ("between_s", "rejected", "status"), [(300, 0, 1), (300, 1, 0), (1500, 0, 0)]
)
def test_a_fifth_of_an_hour_is_possible_status(between_s, rejected, status):
    script = Script().seize(200)
    if rejected:
        (first,) = script.of("seizure")
        finding = Review(verdict="rejected", by="doctor", at=first.raised_at)
        script.seizures.reviewed(alarms.review(first, finding))
    for _ in range(3):
        script.run(between_s, CALM).seize(200)
    assert (len(script.of("seizure")), len(script.of("possible_status"))) == (4, status)


def test_an_eeg_episode_that_follows_one_of_the_heart_is_a_new_high_alarm():
    heart = (1, "ecg", 0, 1, 0.6, 1.0, 0.0)
    script = Script().run(1, IGNORANCE, Episode(*heart), seizing=True)
    ended = Episode(*heart, end_s=2, end_reason="signal_ended")
    script.run(1, SEIZING, ended, Episode(2, "eeg", 1, 2, 0.9, 1.0, 0.0), seizing=True)
    shown = [(alert.priority, alert.state) for alert in script.of("seizure")]
    assert shown == [("medium", "latched"), ("high", "active")]


def test_after_a_restart_an_episode_continues_the_open_alert():
    script = Script().seize(20, ends=False).restarted(offset_s=1.7e9 + 30).run(10, CALM).seize(40)
    (alert,) = script.of("seizure")
    assert (alert.end_reason, (alert.ended_at - alert.onset).seconds) == ("resolved", 80)


def test_a_seizure_long_after_the_restart_is_a_new_alarm():
    script = Script().seize(20, ends=False).restarted(offset_s=1.7e9 + 30).run(1900, IGNORANCE)
    ends = [alert.end_reason for alert in script.seize(20, ends=False).of("seizure")]
    assert ends == ["signal_ended", None]


def test_after_a_restart_only_usable_calm_signal_ends_the_open_alert():
    script = Script().seize(20, ends=False).restarted(offset_s=1.7e9 + 30).run(400, IGNORANCE)
    assert script.run(CALM_S - 1, CALM).of("seizure")[0].ended_at is None
    assert script.of("prolonged_seizure")
    assert script.run(1, CALM).of("seizure")[0].end_reason == "resolved"
    assert len(script.seize(20).of("seizure")) == 2


@pytest.mark.parametrize("ends", [True, False])
def test_signal_that_is_sent_again_after_a_restart_raises_no_second_alert(ends):
    script = Script().run(100, CALM).seize(40, ends=ends).restarted().run(100, CALM).seize(40)
    assert [alert.state for alert in script.of("seizure")] == ["latched"]


def test_a_seizure_that_outlasts_the_one_it_seemed_to_repeat_is_raised():
    script = Script().run(100, CALM).seize(40).restarted().run(100, CALM).seize(80, ends=False)
    assert [alert.state for alert in script.of("seizure")] == ["latched", "active"]


@pytest.mark.parametrize(("calm_s", "escalations"), [(9, 1), (10, 0)])
def test_losing_the_signal_after_a_seen_end_does_not_make_it_prolonged(calm_s, escalations):
    script = Script().seize(285, ends=False).run(calm_s, CALM, seizing=True)
    assert len(script.run(15, IGNORANCE, seizing=True).of("prolonged_seizure")) == escalations


@pytest.mark.parametrize(("continues", "rejected", "prolonged"), [(1, 0, 1), (0, 0, 0), (1, 1, 0)])
def test_a_new_onset_sounds_anew_and_keeps_the_time_of_a_seizure_that_had_not_stopped(
    continues, rejected, prolonged
):
    script = Script().seize(200, ends=False)
    [first] = script.of("seizure")
    if rejected:
        verdict = Review(verdict="rejected", by="nurse", at=first.raised_at)
        script.seizures.reviewed(alarms.review(first, verdict))
    ended = Episode(1, "eeg", 0, 1, 0.9, 0.95, 0.0, end_s=195, end_reason="superseded")
    begun = Episode(2, "eeg", 195, 201, 0.9, 0.95, 0.0, continues=bool(continues))
    script.run(1, SEIZING, ended, begun, seizing=True).run(110, SEIZING, seizing=True)
    assert [one.state for one in script.of("seizure")] == ["latched", "active"]
    assert len(script.of("prolonged_seizure")) == prolonged


def test_a_possible_seizure_is_ended_by_a_restart_and_not_raised_beside_an_open_seizure():
    possible = Episode(1, "eeg", 0, 1, 0.5, 0.9, 0.0, kind="possible_seizure")
    [alert] = Script().run(1, SEIZING, possible).restarted().run(1, CALM).of("possible_seizure")
    assert (alert.state, alert.end_reason) == ("latched", "signal_ended")
    seizing = Script().seize(20, ends=False).restarted()
    assert not seizing.run(1, SEIZING, possible).of("possible_seizure")
