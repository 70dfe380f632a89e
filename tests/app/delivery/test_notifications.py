"""Notifications through the real Apprise, to an SMTP server and an ntfy-style one on loopback."""

import re
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.alerts import states
from app.delivery import sender
from app.delivery.receiver import DeliveryError
from app.delivery.receivers import open_receivers
from app.delivery.wording import Wording
from app.settings import SettingsError, load_settings
from app.store import tables
from ictal.messages import Admission
from tests.support.access import unreadable, unwritable
from tests.support.delivering import delivering, in_loop, until
from tests.support.receiver import SECRET, Mailbox, Phone, Receiver

pytestmark = pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # Apprise imports it.

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
PATIENT = Admission(id="stay", bed="a", admitted_at=NOON, patient_id="P-17", name="Test Patient")
FIRST, UNANSWERED = "Seizure at bed a", "Unanswered: Seizure at bed a"


@pytest.fixture
def phone():
    with Phone() as phone:
        yield phone


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


@in_loop
async def test_each_step_is_one_message_and_an_answer_ends_them(tmp_path, phone, mailbox):
    nurse = {"urls": phone.ntfy_url}
    doctor = {"urls": mailbox.url, "min_escalation": 1, "max_escalation": 1}
    async with delivering(tmp_path, nurse=nurse, doctor=doctor) as service:
        answered = await service.alarm("seizure", bed="b")
        await service.emptied()
        await service.escalate(await service.answer(answered))
        alert = await service.alarm("seizure")
        for change in (
            lambda alert: states.amend(alert, belief=0.9),
            lambda alert: states.silence(alert, NOON),
            lambda alert: states.silence(alert, None),
            lambda alert: states.end(alert, NOON, "resolved"),
        ):
            await service.emptied()
            alert = await service.change(change(alert))
        for _ in range(2):
            alert = await service.escalate(alert)
            await service.emptied()
        await service.answer(alert)
        await service.answer(await service.change(states.end(answered, NOON, "resolved")))
        await service.emptied()
    assert phone.subjects == ["Seizure at bed b", FIRST, UNANSWERED, UNANSWERED]
    assert mailbox.subjects == [UNANSWERED]


@in_loop
async def test_nothing_is_kept_of_a_closed_alarm(tmp_path, phone):
    async with delivering(tmp_path, nurse={"urls": phone.ntfy_url}) as service:
        alert = await service.alarm("signal_lost")

        def rows():
            names = service.database.read_now(lambda to: to.scalars(tables.webhooks.select()).all())
            return [name for name in names if alert.id in name]

        await until(rows)
        await service.change(states.end(alert, NOON, "resolved"))
        await until(lambda: not rows())


@in_loop
async def test_a_failing_url_and_a_restart_repeat_nothing(tmp_path, phone, mailbox):
    """The phone takes a later message before an earlier one, and the mailbox takes none."""
    mailbox.reply = "451 Try later"
    phone.answer = lambda message: 500 if message["title"] == FIRST else 200
    nurse = {"urls": [phone.ntfy_url, mailbox.url], "fault_after_s": 0.1}
    async with delivering(tmp_path, nurse=nurse) as service:
        await service.alarm("seizure")
        later = await service.alarm("possible_seizure", priority="medium")
        await until(lambda: phone.taken and service.nurse_2.status().error)
        await until(service.nurse_2.faults)
        assert service.nurse_2.faults()[0].stream == "nurse.2"
        assert service.nurse_1.status().error == "status 500"
    mailbox.reply, phone.answer = "250 OK", lambda message: 200
    for belief in (0.8, 0.9):
        async with delivering(tmp_path, nurse=nurse) as service:
            later = await service.change(states.amend(later, belief=belief))
            await service.emptied()
    assert (
        sorted(phone.subjects) == sorted(mailbox.subjects) == ["Possible seizure at bed a", FIRST]
    )


@in_loop
async def test_a_stop_in_the_middle_of_a_message_repeats_nothing(tmp_path, phone, monkeypatch):
    monkeypatch.setattr(sender, "_STOP_WAIT_S", 30)
    begun = threading.Event()
    phone.answer = lambda message: begun.set() or time.sleep(0.5) or 200
    async with delivering(tmp_path, nurse={"urls": phone.ntfy_url}) as service:
        await service.alarm("seizure")
        await until(begun.is_set)
    async with delivering(tmp_path, nurse={"urls": phone.ntfy_url}) as service:
        await service.emptied()
    assert phone.subjects == [FIRST]


@in_loop
async def test_an_alarm_that_is_stored_late_is_one_message(tmp_path, phone):
    nurse = {"urls": phone.ntfy_url, "identity": True}
    async with delivering(tmp_path, nurse=nurse) as service:
        with unreadable(tmp_path, "admissions"), unwritable(tmp_path):
            await service.alarm("seizure", admission_id="stay")
            await until(lambda: phone.taken)
        await until(lambda: service.log.seq == 1)
        await service.emptied()
    assert phone.subjects == [FIRST]


@in_loop
async def test_after_an_outage_answered_alarms_are_left_out(tmp_path, phone, mailbox):
    """One stays for the first contact, so that its fault lasts for as long as it is dead."""
    mailbox.reply, phone.answer = "451 Try later", lambda message: 503
    nurse = {"urls": phone.ntfy_url, "fault_after_s": 0.1}
    doctor = {"urls": mailbox.url, "min_escalation": 1}
    async with delivering(tmp_path, nurse=nurse, doctor=doctor) as service:
        alerts = [await service.escalate(await service.alarm("seizure")) for _ in range(2)]
        await until(lambda: service.nurse.status().error and service.doctor.status().error)
        for alert in alerts:
            await service.answer(alert)
        await until(lambda: not service.doctor.status().waiting)
        await until(lambda: service.nurse.status().waiting == 1 and service.nurse.faults())
        await until(lambda: phone.tries[-1].event["title"].startswith("Late"))
        mailbox.reply, phone.answer = "250 OK", lambda message: 200
        await service.emptied()
        assert not service.nurse.faults()
    assert (phone.subjects, mailbox.subjects) == ([f"Late message: {FIRST}"], [])


@in_loop
async def test_a_transfer_tells_the_new_beds_contact_and_nobody_twice(tmp_path, phone, mailbox):
    new, everywhere = {"urls": phone.ntfy_url, "beds": ["icu-*"]}, {"urls": mailbox.url}
    async with delivering(tmp_path, new=new, everywhere=everywhere) as service:
        alert = await service.alarm("seizure")
        await service.emptied()
        await service.change(states.amend(alert, bed="icu-1"))
        await service.emptied()
    assert (phone.subjects, mailbox.subjects) == (["Seizure at bed icu-1"], [FIRST])


@in_loop
async def test_receivers_that_hang_are_faults_and_delay_no_other(tmp_path, mailbox, monkeypatch):
    monkeypatch.setattr(sender, "_STOP_WAIT_S", 0.1)
    with Phone(lambda message: None) as hung:
        stuck = {"urls": [hung.ntfy_url] * 12, "fault_after_s": 0.1, "timeout_s": 300}
        async with delivering(tmp_path, stuck=stuck, nurse={"urls": mailbox.url}) as service:
            await service.alarm("seizure")
            await until(lambda: len(hung.tries) == 12)
            await service.alarm("seizure")
            await until(lambda: len(mailbox.taken) == 2 and service.stuck_12.faults())
            assert len(hung.tries) == 12


@in_loop
async def test_users_text_stays_text(tmp_path, phone, mailbox):
    bed = "=?utf-8?q?x=0ABcc:?= <b>*3*&[a](b) @here"
    message = "<img src=x> :smile: \\n é\r\nBcc: other@ward.test\r\n.\r\n# Heading"
    with ExitStack() as stack:
        html, markdown = stack.enter_context(Mailbox()), stack.enter_context(Phone())
        urls = [mailbox.url, phone.ntfy_url, f"{html.url}&format=html"]
        urls.append(f"{markdown.ntfy_url}&format=markdown")
        async with delivering(tmp_path, nurse={"urls": urls}) as service:
            await service.alarm("signal_lost", bed=bed, message=message)
            await service.emptied()
    for subject in (*mailbox.subjects, *phone.subjects, *html.subjects, *markdown.subjects):
        assert subject.replace("\u2060", "") == f"Signal lost at bed {bed}"
        assert "@here" not in subject
    (mail,), (pushed,) = mailbox.taken, phone.taken
    assert (mail.get_content_type(), mail["bcc"]) == ("text/plain", None)
    assert "x-markdown" not in phone.tries[0].headers
    assert "x-icon" not in phone.tries[0].headers
    for body in (mail.get_content(), pushed["message"]):
        first, _, link = body.splitlines()
        assert first == message.replace("\r\n", "  ") + "."
        assert re.fullmatch(r"https://ward\.test/ictal/#/bed/[\w%-]+", link)
    page = html.taken[0].get_body(("html",)).get_content()
    assert ("&lt;img" in page, "<img" in page) == (True, False)
    assert markdown.taken[0]["message"].startswith(r"\<img src\=x\>")


@in_loop
async def test_identity_goes_only_where_it_is_allowed(tmp_path, phone, mailbox, monkeypatch):
    monkeypatch.setattr(sender, "find_admission", lambda _, admission_id: PATIENT)
    with Receiver() as records, Receiver() as pager:
        async with delivering(
            tmp_path,
            doctor={"urls": mailbox.url, "identity": True},
            nurse={"urls": phone.ntfy_url},
            records=records.settings(identity=True),
            pager=pager.settings(),
        ) as service:
            await service.alarm("seizure", admission_id=PATIENT.id)
            await service.emptied()
    assert "Patient: Test Patient, ID P-17." in mailbox.taken[0].get_content()
    assert mailbox.subjects == phone.subjects == [FIRST]
    assert records.taken[0] == pager.taken[0] | {
        "patient": {"patient_id": "P-17", "name": "Test Patient"}
    }
    assert not re.search("P-17|Test Patient", str([phone.taken, pager.taken]))


def test_the_wording():
    wording = Wording("https://ward.test/", ZoneInfo("America/Chicago"))
    alert = states.raise_alert("seizure", "high", NOON, bed="Room 4 #2", message="Seizure")
    alert = states.advance(states.end(alert, NOON, "resolved"), NOON + timedelta(minutes=2), 60)
    subject, body = wording.of(alert, PATIENT.model_copy(update={"name": None}))
    assert subject == "Unanswered: Seizure at bed Room 4 #2"
    assert body.splitlines() == [
        "Patient: ID P-17.",
        "High priority, raised at 06:00:00 on 05 Jan.",
        "Nobody has answered for 2 minutes.",
        "It has ended, but still needs an answer.",
        "https://ward.test/#/bed/Room%204%20%232",
    ]
    fault = states.raise_alert("storage_fault", "low", NOON, message="Disk full", simulated=True)
    assert Wording("", UTC).of(fault, None) == (
        "[Simulated] Storage fault in Ictal",
        "Disk full.\nLow priority, raised at 12:00:00 on 05 Jan.",
    )


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"urls": []}, "nurse.urls"),
        ({"urls": ["private"]}, "URL 1 is none that Apprise can use"),
        ({"urls": ["json://127.0.0.1:9", "nothing://private"]}, "URL 2 is none"),
        ({"urls": ["mailto://[private"]}, "URL 1 is none"),
        ({"urls": ["ntfy://127.0.0.1:9/private/other"]}, "several recipients"),
        ({"urls": ["mailto://127.0.0.1:9?from=a@ward.test&cc=private@ward.test"]}, "several"),
        ({"kinds": ["seizures"]}, "no kind 'seizures'"),
        ({"min_escalation": 2, "max_escalation": 1}, "no alarm would be sent"),
    ],
)
def test_a_bad_notification_is_named_and_not_quoted(bad, cause):
    notifications = {"nurse": {"urls": ["json://127.0.0.1:9/private"], **bad}}
    with pytest.raises((SettingsError, DeliveryError), match=cause) as error:
        open_receivers(load_settings(notifications=notifications), None)
    assert "notifications.nurse" in str(error.value)
    assert "private" not in str(error.value)


def test_a_name_belongs_to_one_receiver_and_a_link_holds_no_password():
    webhook = {"url": "http://127.0.0.1:9", "secret": SECRET}
    with pytest.raises(SettingsError, match="both named a"):
        load_settings(webhooks={"a": webhook}, notifications={"a": {"urls": "json://127.0.0.1:9"}})
    with pytest.raises(SettingsError, match="public_url: give"):
        load_settings(public_url="https://user:private@ward.test")


def test_secrets_can_come_from_variables_while_the_rules_are_in_the_file(tmp_path, monkeypatch):
    config = tmp_path / "ictal.toml"
    config.write_text(
        '[notifications.nurse]\nbeds = ["a"]\n[notifications.doctor]\nmin_escalation = 1\n'
        f'[webhooks.pager]\nurl = "http://127.0.0.1:9"\nsecret = "{SECRET}"\n'
    )
    monkeypatch.setenv("ICTAL_NOTIFICATIONS__NURSE__URLS", '["json://127.0.0.1:9"]')
    monkeypatch.setenv(
        "ICTAL_NOTIFICATIONS__DOCTOR__URLS", '["json://127.0.0.1:9", "json://127.0.0.1:8"]'
    )
    monkeypatch.setenv("ICTAL_WEBHOOKS__PAGER__HEADERS__AUTHORIZATION", "Bearer private")
    settings = load_settings(config)
    assert [len(one.urls) for one in settings.notifications.values()] == [1, 2]
    header = settings.webhooks["pager"].headers["authorization"]
    assert header.get_secret_value() == "Bearer private"
    assert not re.search("private|json:", repr(settings))
