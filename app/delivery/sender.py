"""Empties one receiver's outbox, and knows how that goes. Each receiver has its own."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from pydantic import BaseModel

from app.alerts.technical import Condition
from app.delivery.outbox import Outbox, PendingMessage
from app.delivery.receiver import Failure, Receiver
from app.delivery.settings import Webhook
from app.store.audit import AuditEntry, add_entry
from app.store.database import Database
from app.store.log import EventLog
from app.store.write_queue import Change, WriteQueue
from ictal.messages import Alert

_log = logging.getLogger(__name__)

FAULT = "delivery_fault"
_FIRST_PAUSE_S = 0.5
_AWAY_PAUSE_S = 5.0
"""The longest between tries: an alarm is late by this much once its receiver is back."""
_REFUSED_PAUSE_S = 60.0
"""The longest for a message that was refused. Others pass it meanwhile."""


class WebhookStatus(BaseModel, use_attribute_docstrings=True):
    name: str
    waiting: int
    """Events that it has yet to take."""
    error: str | None
    """Why the last failed try failed, for as long as that message waits."""
    delivered_at: datetime | None
    """When it last took one, since the service started."""


class WebhookSender:
    """Lives on the event loop."""

    def __init__(
        self,
        name: str,
        webhook: Webhook,
        *,
        database: Database,
        write_queue: WriteQueue,
        log: EventLog,
    ) -> None:
        """Raises DeliveryError or StoreError."""
        self._name = name
        self._webhook = webhook
        self._write_queue = write_queue
        self._receiver = Receiver(name, webhook)
        self._outbox = Outbox(
            name, self._wants, database=database, write_queue=write_queue, log=log
        )
        self._error: str | None = None
        self._taken_at = -math.inf
        self._delivered_at: datetime | None = None

    def status(self) -> WebhookStatus:
        return WebhookStatus(
            name=self._name,
            waiting=self._outbox.waiting,
            error=self._error,
            delivered_at=self._delivered_at,
        )

    def faults(self) -> list[Condition]:
        """A ward that counts on a pager must know when it is not being paged."""
        if (failing_s := self._failing_s()) < self._webhook.fault_after_s:
            return []
        message = f"Alerts do not reach {self._name}. They are kept, and tried again"
        return [Condition(FAULT, message, stream=self._name, since_s=failing_s)]

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._outbox.fill())
                tasks.create_task(self._deliver())
        finally:
            await self._receiver.close()

    def _wants(self, alert: Alert) -> bool:
        if (alert.kind, alert.stream) == (FAULT, self._name):
            return False  # Refusing the news of its own fault would keep that fault up for ever.
        return self._webhook.kinds is None or alert.kind in self._webhook.kinds

    async def _deliver(self) -> None:
        misses = 0
        while True:
            letter = await self._next()
            event = letter.event
            failure = await self._receiver.send(event)
            misses = misses + 1 if failure and failure.away else 0
            if failure is None:
                self._taken_at, self._delivered_at = time.monotonic(), datetime.now(UTC)
                self._outbox.remove(event)
            else:
                self._note(letter, failure)
            if self._error and self._failing_s() < 0:
                _log.info("webhook %s takes alerts again", self._name)
                self._error = None
            if misses:
                await asyncio.sleep(_pause_s(misses, _AWAY_PAUSE_S))

    async def _next(self) -> PendingMessage:
        """The oldest that was never refused, or else the first whose pause is over."""
        while True:
            letter = min(self._outbox.letters.values(), key=lambda one: one.due, default=None)
            if letter and letter.due <= time.monotonic():
                return letter
            self._outbox.arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(letter.due - time.monotonic() if letter else None):
                    await self._outbox.arrived.wait()

    def _note(self, letter: PendingMessage, failure: Failure) -> None:
        if failure.cause != self._error:
            _log.warning("webhook %s fails: %s", self._name, failure.cause)
        self._error, now = failure.cause, time.monotonic()
        letter.failed_at = letter.failed_at or now
        if failure.away:
            return
        if letter.tried_at is not None and letter.tried_at < self._taken_at:
            letter.singled_out_at = letter.singled_out_at or now
            if now - letter.singled_out_at > self._webhook.give_up_after_s:
                self._give_up(letter, failure.cause)
        letter.refusals += 1
        letter.tried_at, letter.due = now, now + _pause_s(letter.refusals, _REFUSED_PAUSE_S)

    def _give_up(self, letter: PendingMessage, cause: str) -> None:
        alert = letter.event.alert
        _log.error("webhook %s will not take a change of alert %s", self._name, alert.id)
        entry = AuditEntry(
            actor="service",
            action="give_up_webhook",
            bed=alert.bed,
            alert_id=alert.id,
            detail={"webhook": self._name, "seq": letter.event.seq, "cause": cause},
        )
        self._write_queue.add(Change(partial(add_entry, entry=entry)))
        self._outbox.remove(letter.event)

    def _failing_s(self) -> float:
        """Negative while no message that has failed is waiting."""
        times = (letter.failed_at for letter in self._outbox.letters.values())
        return time.monotonic() - min(filter(None, times), default=math.inf)


def _pause_s(failures: int, longest_s: float) -> float:
    return min(longest_s, _FIRST_PAUSE_S * 2.0 ** min(failures - 1, 16))
