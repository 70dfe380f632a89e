"""Webhook senders over a real database and log, with receivers on loopback."""

import asyncio
import time
from email.utils import formatdate
from functools import partial

import pytest

from app.access.exposure import tls_context
from app.access.settings import AccessSettings
from app.delivery import outbox
from app.settings import SettingsError, load_settings
from app.store.audit import find_entries
from tests.support.access import make_certificate, unreadable, unwritable
from tests.support.delivering import delivering, in_loop, until
from tests.support.receiver import SECRET, Receiver


def kinds(events):
    return [event["alert"]["kind"] for event in events]


@in_loop
async def test_a_backlog_beyond_memory_comes_whole_and_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "HELD_EVENTS", 8)
    with Receiver(lambda event: 503) as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            await service.alarm(*["seizure"] * 12)
            await until(lambda: len(receiver.tries) >= 2)
            assert service.pager.status().waiting == 12
            assert len({one.id for one in receiver.tries}) == 1
            receiver.answer = lambda event: 204
            await until(lambda: not service.pager.status().waiting)
    assert [event["seq"] for event in receiver.taken] == list(range(1, 13))
    assert len({one.id for one in receiver.tries}) == 12


@in_loop
async def test_a_new_receiver_gets_no_history_and_a_restart_repeats_nothing(tmp_path):
    async with delivering(tmp_path) as service:
        await service.alarm("old")
    with Receiver() as receiver:
        settings = receiver.settings(kinds=["old", "first", "second"])
        for kind in ("first", "second"):
            async with delivering(tmp_path, pager=settings) as service:
                await service.alarm("unwanted", kind)
                await until(lambda: not service.pager.status().waiting)
    assert kinds(receiver.taken) == ["first", "second"]


@in_loop
async def test_a_refused_message_holds_up_no_other_and_is_given_up_on_record(tmp_path):
    with Receiver(lambda event: 500 if kinds([event]) == ["odd"] else 204) as receiver:
        settings = receiver.settings(fault_after_s=0.01, give_up_after_s=0.1)
        async with delivering(tmp_path, pager=settings) as service:
            await service.alarm("odd", "seizure")
            await until(lambda: kinds(one.event for one in receiver.tries).count("odd") >= 3)
            assert kinds(receiver.taken) == ["seizure"]
            assert service.pager.faults()  # With no sign of life since, it is kept.
            await service.alarm("seizure")
            await until(lambda: not service.pager.faults())
            await service.alarm()
            read = partial(find_entries, bed="a", alert_id=None, before=None, limit=9)
            ((_, entry),) = await service.database.read(read)
    assert (entry.actor, entry.action, entry.detail["seq"]) == ("ictal", "give_up_webhook", 1)


@in_loop
async def test_a_refused_message_outlives_a_restart_though_later_ones_were_taken(tmp_path):
    with Receiver(lambda event: 400 if event["seq"] == 1 else 204) as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            await service.alarm("first", "second")
            await until(lambda: service.pager.status().delivered_at)
        receiver.answer = lambda event: 204
        async with delivering(tmp_path, pager=receiver.settings()):
            await until(lambda: "first" in kinds(receiver.taken))


@in_loop
async def test_an_unsaved_alarm_is_sent_and_later_numbered_under_the_same_id(tmp_path):
    with Receiver() as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            with unreadable(tmp_path, "events"), unwritable(tmp_path):
                await service.alarm("seizure")
                await until(lambda: receiver.taken)
            await until(lambda: len(receiver.taken) == 2)
    assert [(one["seq"], one["alert"]["saved"]) for one in receiver.taken] == [
        (None, False),
        (1, True),
    ]
    assert receiver.tries[0].id == receiver.tries[1].id


@in_loop
async def test_a_seizure_passes_a_slow_backlog_whose_age_is_a_fault(tmp_path):
    with Receiver(lambda event: time.sleep(0.3) or 204) as receiver:
        async with delivering(tmp_path, pager=receiver.settings(fault_after_s=1)) as service:
            await service.alarm(*["signal_lost"] * 20, priority="medium")
            await service.alarm("analysis_fault", "seizure")
            sent = len(receiver.taken)
            await until(
                lambda: "analysis_fault" in kinds(receiver.taken) and service.pager.faults()
            )
            assert "late" in service.pager.faults()[0].message
    assert {"seizure", "analysis_fault"} < set(kinds(receiver.taken)[: sent + 3])


@in_loop
async def test_a_seizure_passes_more_refused_messages_than_memory_holds(tmp_path):
    with Receiver(lambda event: 204 if kinds([event]) == ["seizure"] else 400) as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            await service.alarm(*["poor_signal"] * (outbox.HELD_EVENTS + 100), "seizure")
            await until(lambda: receiver.taken)


@pytest.mark.parametrize("as_date", [False, True])
@in_loop
async def test_retry_after_is_obeyed_and_the_ward_is_told_of_a_long_one(tmp_path, as_date):
    wait = formatdate(time.time() + 4, usegmt=True) if as_date else "3"
    with Receiver(lambda event: 429, headers={"Retry-After": wait}) as receiver:
        async with delivering(tmp_path, pager=receiver.settings(fault_after_s=1)) as service:
            await service.alarm("seizure")
            await until(service.pager.faults)
            receiver.answer = lambda event: 204
            await until(lambda: receiver.taken and not service.pager.faults())
    first, second = receiver.tries
    assert second.at - first.at > 1.5


@in_loop
async def test_a_receiver_that_is_gone_gets_nothing_more_and_loses_nothing(tmp_path):
    with Receiver(lambda event: 410) as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            await service.alarm("seizure")
            await until(service.pager.faults)
            await service.alarm("seizure")
            await asyncio.sleep(1.5)
            assert (len(receiver.tries), "gone" in service.pager.faults()[0].message) == (1, True)
        receiver.answer = lambda event: 204
        async with delivering(tmp_path, pager=receiver.settings()):
            await until(lambda: len(receiver.taken) == 2)


@in_loop
async def test_a_webhook_follows_the_rules_and_has_its_own_headers(tmp_path):
    rules = {"beds": ["icu-*"], "min_priority": "medium", "min_escalation": 1, "max_escalation": 1}
    with Receiver() as receiver:
        settings = receiver.settings(headers={"Authorization": "Bearer private"}, **rules)
        async with delivering(tmp_path, pager=settings) as service:
            await service.escalate(await service.alarm("seizure", bed="ward-1"))
            await service.escalate(await service.alarm("poor_signal", bed="icu-1", priority="low"))
            await service.answer(await service.alarm("seizure", bed="icu-1"))
            alert = await service.escalate(await service.alarm("seizure", bed="icu-2"))
            await service.answer(await service.escalate(alert))
            await until(lambda: not service.pager.status().waiting)
    seen = [(one["alert"]["bed"], one["alert"]["state"], one["page"]) for one in receiver.taken]
    assert seen == [("icu-2", "active", True), ("icu-2", "acknowledged", False)]
    assert {one.headers["authorization"] for one in receiver.tries} == {"Bearer private"}


@in_loop
async def test_a_redirect_is_a_failure_and_is_not_followed(tmp_path):
    with Receiver() as other, Receiver(lambda event: 307, location=other.url) as receiver:
        async with delivering(tmp_path, pager=receiver.settings()) as service:
            await service.alarm("seizure")
            await until(lambda: service.pager.status().error)
            assert "307" in service.pager.status().error
    assert not other.tries


@in_loop
async def test_a_receivers_certificate_is_checked(tmp_path):
    certificate, key = make_certificate(tmp_path)
    with Receiver(tls=tls_context(AccessSettings(tls_cert=certificate, tls_key=key))) as receiver:
        webhooks = {"wary": receiver.settings(), "told": receiver.settings(ca_file=certificate)}
        async with delivering(tmp_path, **webhooks) as service:
            await service.alarm("seizure")
            await until(lambda: service.wary.status().error and service.told.status().delivered_at)
            assert "not trusted" in service.wary.status().error
    assert len(receiver.taken) == 1


@pytest.mark.parametrize(
    "bad",
    [
        {"secret": "private"},
        {"secret": "private!" * 9},
        {"url": "ftp://private"},
        {"x": 1},
        {"headers": {"X-Key": "private\r\nX-Other: 1"}},
        {"headers": {"X-Key: private": "1"}},
        {"headers": {"Webhook-Id": "private"}},
        {"min_priority": "private"},
    ],
)
def test_a_bad_setting_is_named_and_not_quoted(bad):
    webhook = {"url": "http://127.0.0.1/private", "secret": SECRET, **bad}
    with pytest.raises(SettingsError, match=f"webhooks.pager.{min(bad)}") as error:
        load_settings(webhooks={"pager": webhook})
    assert "private" not in str(error.value)
