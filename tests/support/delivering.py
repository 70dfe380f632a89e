"""Senders over a real database and log, in the test's own event loop."""

import asyncio
import time
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime, timedelta
from functools import wraps

from app.alerts import states
from app.delivery.receivers import open_receivers
from app.delivery.sender import WebhookSender, run_all
from app.delivery.settings import DeliverySettings
from app.store.database import Database
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import WriteQueue


def in_loop(test):
    return wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


async def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.02)


class Delivery:
    """Each sender is an attribute. A change gives the alert's new revision."""

    def __init__(self, database, log, senders):
        self.database, self.log, self.senders = database, log, senders
        vars(self).update({one.status().name.replace(".", "_"): one for one in senders})

    async def alarm(self, *kinds, priority="high", bed="a", **details):
        now = datetime.now(UTC)
        alerts = [states.raise_alert(kind, priority, now, bed=bed, **details) for kind in kinds]
        return await self.change(*alerts)

    async def escalate(self, alert):
        later = alert.raised_at + timedelta(minutes=2**alert.escalation)
        return await self.change(states.advance(alert, later, 60))

    async def answer(self, alert):
        return await self.change(states.acknowledge(alert, datetime.now(UTC), "nurse"))

    async def change(self, *alerts):
        for alert in alerts:
            self.log.append(alert)
        await self.log.settled()
        return alerts[-1] if alerts else None

    async def emptied(self):
        await until(lambda: not any(one.status().waiting for one in self.senders))


@asynccontextmanager
async def delivering(folder, **receivers):
    """Settings with `urls` make a notification, and the others a webhook."""
    settings = DeliverySettings(
        webhooks={name: one for name, one in receivers.items() if "urls" not in one},
        notifications={name: one for name, one in receivers.items() if "urls" in one},
        public_url="https://ward.test/ictal",
    )
    with closing(Database(folder)) as database:
        write_queue = WriteQueue(database)
        log = EventLog(database, write_queue, UnsavedAlertsFile(folder))
        senders = [
            WebhookSender(one, database=database, write_queue=write_queue, log=log)
            for one in open_receivers(settings, UTC)
        ]
        storing = [asyncio.create_task(part.run()) for part in (write_queue, log)]
        sending = asyncio.create_task(run_all(senders))
        try:
            yield Delivery(database, log, senders)
        finally:
            sending.cancel()
            await asyncio.wait([sending])
            await write_queue.settled()
            for task in storing:
                task.cancel()
            await asyncio.wait(storing)
        assert sending.cancelled() or sending.exception() is None
