"""The log's rarer paths, on a real database."""

import asyncio
from contextlib import aclosing, asynccontextmanager, closing
from datetime import UTC, datetime

import pytest

from app.alerts import states
from app.store import log as log_module
from app.store.broadcast import TooSlowError
from app.store.database import Database
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import Change, WriteQueue


@asynccontextmanager
async def opened(folder, url):
    with closing(Database(folder, url)) as database:
        write_queue = WriteQueue(database)
        saving = asyncio.create_task(write_queue.run())
        yield write_queue, EventLog(database, write_queue, UnsavedAlertsFile(folder))
        saving.cancel()


def seizure(bed="a"):
    return states.raise_alert("seizure", "high", datetime.now(UTC), bed=bed)


async def stored(log, count):
    while log.seq < count:  # noqa: ASYNC110
        await asyncio.sleep(0.01)


def test_a_slow_follower_is_dropped_and_resumes_without_loss(tmp_path, url, monkeypatch):
    monkeypatch.setattr(log_module, "INBOX_EVENTS", 10)

    async def check():
        async with opened(tmp_path, url) as (_, log):
            slow = log.follow()
            snapshot = await anext(slow)
            for number in range(900):
                log.append(seizure("ab"[number % 2]))
            await stored(log, 900)
            with pytest.raises(TooSlowError):
                await anext(slow)
            async with aclosing(log.follow(after=snapshot.seq, bed="b")) as resumed:
                return [(await anext(resumed)).seq for _ in range(450)]

    assert asyncio.run(check()) == list(range(2, 901, 2))


def test_a_change_that_can_never_be_stored_holds_back_no_other(tmp_path, url):
    async def check():
        async with opened(tmp_path, url) as (write_queue, log):
            log.append(seizure())
            write_queue.add(Change(lambda connection: 1 / 0))
            log.append(seizure())
            await stored(log, 2)
            await write_queue.settled()
            return len(write_queue), [alert.saved for alert in log.open.told()]

    assert asyncio.run(check()) == (0, [True, True])
