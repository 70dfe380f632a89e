from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, invariant, rule

from app.alerts import states
from app.alerts.technical import Condition, report
from app.alerts.writer import AlertWriter
from app.store.alerts import StoredAlert
from app.store.open_alerts import OpenAlerts
from ictal.messages import Review
from tests.support.bedside import ABOUT_PATIENT

ESCALATE_S = 60
T0 = datetime(2026, 1, 1, tzinfo=UTC)
BEDS = st.sampled_from(["a", "b"])
CONDITIONS = [
    Condition("signal_lost", "lost", stream="eeg"),
    Condition("poor_signal", "one channel", channels=("Fp1",), grade="some"),
    Condition("poor_signal", "all channels", "medium", channels=("Fp1", "Fp2"), grade="all"),
    Condition("monitoring_stopped", "stopped"),
]


def writer_of(alerts=(), append=lambda alert: None, now=lambda: T0):
    """Its log tells each revision at once."""
    held = OpenAlerts(alerts)
    log = SimpleNamespace(open=held, owns=bool, append=lambda one: (held.tell(one), append(one)))
    return AlertWriter(log, SimpleNamespace(now=now))


def at(seconds):
    return T0 + timedelta(seconds=seconds)


class Alarms(RuleBasedStateMachine):
    """Drives the writer as the ward does, and judges it only by what reaches the log."""

    raised = Bundle("raised")

    def __init__(self):
        super().__init__()
        self.now = T0
        self.stored = {}
        self.writer = writer_of((), self.append, lambda: self.now)
        self.unanswered = {}
        self.answered = {}
        self.paused = {"a": None, "b": None}
        self.paused_over = {}
        self.faults = {"a": [], "b": []}

    def append(self, alert):
        before = self.alert(alert.id) if alert.id in self.stored else None
        assert alert.revision > (before.revision if before else 0)
        assert before is None or before.escalation <= alert.escalation
        self.stored[alert.id] = alert.model_dump_json()

    def alert(self, alert_id):
        return StoredAlert.model_validate_json(self.stored[alert_id])

    def apply(self, alert_id, transition, *arguments, **details):
        alert = self.writer.get(alert_id) or self.alert(alert_id)
        self.writer.change(alert, transition(alert, *arguments, **details))

    def answer(self, alert_id):
        self.unanswered.pop(alert_id, None)
        self.answered.setdefault(alert_id, self.now)

    @rule(target=raised, bed=BEDS, kind=st.sampled_from(sorted(ABOUT_PATIENT)))
    def raise_alarm(self, bed, kind):
        until = self.paused[bed]
        alert = states.raise_alert(kind, "high", self.now, paused_until=until, bed=bed, onset=T0)
        self.unanswered[self.writer.add(alert).id] = bed
        return alert.id

    @rule(alert_id=raised, seconds=st.integers(-10, 100))
    def end(self, alert_id, seconds):
        self.apply(alert_id, states.end, at(seconds), "resolved")

    @rule(alert_id=raised, belief=st.floats(0, 1))
    def amend(self, alert_id, belief):
        self.apply(alert_id, states.amend, belief=belief)

    @rule(alert_id=raised)
    def acknowledge(self, alert_id):
        self.apply(alert_id, states.acknowledge, self.now, "nurse")
        self.answer(alert_id)

    @rule(alert_id=raised, verdict=st.sampled_from(["confirmed", "rejected", None]))
    def review(self, alert_id, verdict):
        finding = verdict and Review(verdict=verdict, by="doctor", at=self.now)
        self.apply(alert_id, states.review, finding)
        if verdict:
            self.answer(alert_id)

    @rule(bed=BEDS, seconds=st.none() | st.integers(1, 300))
    def pause(self, bed, seconds):
        until = self.paused[bed] = seconds and self.now + timedelta(seconds=seconds)
        self.writer.silence(bed, until)
        self.paused_over |= {key: until for key, of in self.unanswered.items() if of == bed}

    @rule(bed=BEDS, faults=st.lists(st.sampled_from(CONDITIONS), unique_by=lambda one: one.kind))
    def report(self, bed, faults):
        self.faults[bed] = faults
        report(self.writer, bed, faults, paused_until=self.paused[bed])

    @rule(seconds=st.integers(1, 400))
    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.writer.advance(ESCALATE_S)

    @rule()
    def restart(self):
        stored = map(self.alert, self.stored)
        self.writer = writer_of(stored, self.append, lambda: self.now)

    @invariant()
    def an_unacknowledged_alarm_is_shown_and_sounds_or_is_paused(self):
        for alert_id, bed in self.unanswered.items():
            alert, until = self.alert(alert_id), self.paused_over.get(alert_id)
            assert alert in self.writer.of_bed(bed)
            assert alert.state == ("latched" if alert.ended_at else "active")
            assert alert.sounding == (until is None or until <= self.now)

    @rule()
    def an_ignored_alarm_escalates(self):
        self.wait(300 + ESCALATE_S)
        assert all(self.alert(alert_id).escalation for alert_id in self.unanswered)

    @invariant()
    def an_acknowledgement_stays(self):
        for alert_id, when in self.answered.items():
            alert = self.alert(alert_id)
            assert (alert.acknowledged_at, alert.sounding) == (when, False)
            assert alert.state == ("closed" if alert.ended_at else "acknowledged")
            assert alert.ended_at is None or alert.ended_at >= alert.onset

    @invariant()
    def each_present_fault_has_one_alert(self):
        for bed, faults in self.faults.items():
            shown = [one for one in self.writer.of_bed(bed) if one.kind not in ABOUT_PATIENT]
            assert sorted(one.message for one in shown) == sorted(one.message for one in faults)


TestNoUnacknowledgedAlarmIsLost = Alarms.TestCase
TestNoUnacknowledgedAlarmIsLost.settings = settings(max_examples=100, stateful_step_count=30)


def test_escalation_comes_at_each_doubling_of_the_wait():
    alert, levels = states.raise_alert("seizure", "medium", T0), []
    for seconds in (59, 60, 119, 120, 239, 240):
        alert = states.advance(alert, at(seconds), ESCALATE_S)
        levels.append(alert.escalation)
    assert levels == [0, 1, 1, 2, 2, 3]
    assert alert.priority == "medium"


def test_an_unwatched_bed_that_nobody_answers_becomes_high_priority():
    lost = states.raise_alert("signal_lost", "medium", T0)
    stopped = states.raise_alert("monitoring_stopped", "low", T0)
    assert states.advance(lost, at(60), ESCALATE_S).priority == "high"
    assert states.advance(stopped, at(60), ESCALATE_S).priority == "low"


def test_a_seizure_left_open_by_a_crash_at_discharge_ends_but_stays_latched():
    stays = ("gone", "here")
    alerts = [states.raise_alert("seizure", "high", T0, bed="a", admission_id=id) for id in stays]
    writer = writer_of(alerts)
    writer.end_all_but({"here"})
    assert [alert.state for alert in writer.of_bed("a")] == ["latched", "active"]


def test_acknowledging_one_bad_channel_does_not_cover_a_blind_bed():
    writer = writer_of()
    report(writer, "a", [CONDITIONS[1]])
    (minor,) = writer.of_bed("a")
    writer.change(minor, states.acknowledge(minor, T0, "nurse"))
    report(writer, "a", [CONDITIONS[2]])
    (blind,) = writer.of_bed("a")
    assert (blind.priority, blind.sounding) == ("medium", True)


def test_an_alert_keeps_its_identity_whatever_its_message_says():
    writer = writer_of()
    for message in ("Poor signal: Fp1", "Other words: Fp1"):
        report(writer, "a", [Condition("poor_signal", message, grade="some")])
    assert [(one.message, one.revision) for one in writer.of_bed("a")] == [(message, 2)]


def test_a_technical_alert_of_an_earlier_release_goes_on():
    earlier = states.raise_alert("signal_lost", "high", T0, bed="a", stream="amp")
    writer = writer_of([earlier])
    report(writer, "a", [Condition("signal_lost", "", stream="amp", subject="amp", grade="medium")])
    assert [one.id for one in writer.of_bed("a")] == [earlier.id]
