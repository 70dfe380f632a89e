"""Empties one receiver's outbox, and knows how that goes. Each receiver has its own."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from pydantic import BaseModel

from app.alerts.kinds import is_about_patient
from app.alerts.technical import Condition
from app.delivery.outbox import Outbox, PendingMessage
from app.delivery.receiver import Failure, Receiver, ReceiverType
from app.delivery.selection import EachStep, EveryChange, Selection
from app.delivery.steps import ToldSteps
from app.store.audit import AuditEntry, add_entry
from app.store.beds import find_admission
from app.store.database import Database, StoreError
from app.store.log import EventLog
from app.store.write_queue import Change, WriteQueue
from ictal.messages import Admission, Alert, AlertEvent

_log = logging.getLogger(__name__)

FAULT = "delivery_fault"
_FIRST_PAUSE_S = 0.5
_AWAY_PAUSE_S = 5.0
"""The longest between tries: an alarm is late by this much once its receiver is back."""
_REFUSED_PAUSE_S = 60.0
"""The longest for a message that was refused. Others pass it meanwhile."""
_IDENTITY_WAIT_S = 1.0
"""After this long, an alarm goes out without the patient's name."""
_STOP_WAIT_S = 2.0
"""How long a shutdown waits to learn that a notification was taken, so as not to repeat it."""


class WebhookStatus(BaseModel, use_attribute_docstrings=True):
    name: str
    """A notification with several URLs is listed once for each, as `name.1` and so on."""
    type: ReceiverType
    service: str
    """Such as `E-Mail` or `ntfy`."""
    waiting: int
    """Events that it has yet to take."""
    error: str | None
    """Why the last failed try failed, until a try succeeds and no failed message waits."""
    delivered_at: datetime | None
    """When it last took one, since the service started."""


class WebhookSender:
    """Lives on the event loop. It serves a webhook, or one URL of a notification."""

    def __init__(
        self,
        receiver: Receiver,
        *,
        database: Database,
        write_queue: WriteQueue,
        log: EventLog,
        in_doubt: Callable[[], bool] = lambda: False,
    ) -> None:
        """While `in_doubt`, another node may be sending in its place. Raises StoreError."""
        name = receiver.stored_as
        self._name = receiver.name
        self._settings = receiver.settings
        self._receiver = receiver
        self._database = database
        self._write_queue = write_queue
        self._in_doubt = in_doubt
        self._selection: Selection = (
            EveryChange(self._settings)
            if receiver.type == "webhook"
            else EachStep(self._settings, ToldSteps(name, database, write_queue), log)
        )
        self._arrived = asyncio.Event()
        # Each has its own place in the log, so that no technical backlog hides a seizure.
        self._outboxes = [
            Outbox(
                own_name,
                partial(self._wants, about_patient),
                database=database,
                write_queue=write_queue,
                log=log,
                arrived=self._arrived,
                begins_as=name,
            )
            for own_name, about_patient in ((f"{name}/patient", True), (name, False))
        ]
        self._resting_until = 0.0
        self._error: str | None = None
        self._taken_at = -math.inf
        self._delivered_at: datetime | None = None

    def status(self) -> WebhookStatus:
        return WebhookStatus(
            name=self._name,
            type=self._receiver.type,
            service=self._receiver.service,
            waiting=len(self._pending()) + max(one.unread for one in self._outboxes),
            error=self._error,
            delivered_at=self._delivered_at,
        )

    def faults(self) -> list[Condition]:
        """A ward that counts on a pager must know when it is not being paged."""
        now, limit_s = time.monotonic(), self._settings.fault_after_s
        waited_s = now - min((one.added_at for one in self._pending()), default=now)
        if self._resting_until == math.inf:
            message = f"{self._name} has said that it is gone, and gets no alerts until a restart"
        elif self._resting_until - now > limit_s or (self._error and waited_s >= limit_s):
            message = f"Alerts do not reach {self._name}. They are kept, and tried again"
        elif waited_s >= limit_s:
            message = f"Alerts reach {self._name} more than {limit_s:g} s late"
        else:
            return []
        return [Condition(FAULT, message, stream=self._name, since_s=waited_s)]

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for outbox in self._outboxes:
                    tasks.create_task(outbox.fill())
                tasks.create_task(self._deliver())
        finally:
            await self._receiver.close()

    def _wants(self, about_patient: bool, event: AlertEvent) -> bool:
        alert = event.alert
        if is_about_patient(alert.kind) != about_patient:
            return False
        if (alert.kind, alert.stream) == (FAULT, self._name):
            return False  # Refusing the news of its own fault would keep that fault up for ever.
        return self._selection.takes(event, self._outboxes[not about_patient].pending.values())

    async def _deliver(self) -> None:
        misses = 0
        while True:
            message = await self._next()
            if self._in_doubt():
                await asyncio.sleep(_FIRST_PAUSE_S)
                continue
            attempt = asyncio.create_task(self._try(message))
            try:
                failure = await asyncio.shield(attempt)
            except asyncio.CancelledError:
                may_repeat = self._receiver.type == "webhook"
                with suppress(TimeoutError):
                    await asyncio.wait_for(attempt, 0 if may_repeat else _STOP_WAIT_S)  # noqa: TID251
                raise
            misses = misses + 1 if failure and failure.away else 0
            if failure and failure.away:
                self._resting_until = time.monotonic() + failure.wait_s
                if failure.wait_s == math.inf:
                    return
                await asyncio.sleep(max(failure.wait_s, _pause_s(misses, _AWAY_PAUSE_S)))

    async def _try(self, message: PendingMessage) -> Failure | None:
        patient = await self._patient_of(message.event.alert) if self._to_send(message) else None
        waiting = message.event
        if (event := self._to_send(message)) is None:  # It may have been answered meanwhile.
            self._remove(waiting)
            return None
        if failure := await self._receiver.send(event, patient):
            self._note(message, failure)
            return failure
        self._taken_at, self._delivered_at = time.monotonic(), datetime.now(UTC)
        self._selection.sent(event)
        self._remove(waiting)
        self._clear_error()
        return None

    def _to_send(self, message: PendingMessage) -> AlertEvent | None:
        is_last = sum(len(outbox.pending) for outbox in self._outboxes) == 1
        return self._selection.to_send(message.event, is_last_failure=is_last and bool(self._error))

    async def _patient_of(self, alert: Alert) -> Admission | None:
        if self._settings.identity and alert.admission_id:
            find = partial(find_admission, admission_id=alert.admission_id)
            with suppress(StoreError, TimeoutError):
                async with asyncio.timeout(_IDENTITY_WAIT_S):
                    return await self._database.read(find)
        return None

    def _clear_error(self) -> None:
        if self._error and not any(one.failed_at for one in self._pending()):
            _log.info("receiver %s takes alerts again", self._name)
            self._error = None

    def _pending(self) -> list[PendingMessage]:
        return [one for outbox in self._outboxes for one in outbox.pending.values()]

    def _remove(self, event: AlertEvent) -> None:
        self._outboxes[not is_about_patient(event.alert.kind)].remove(event)

    async def _next(self) -> PendingMessage:
        """The most urgent of those that are due. An alert's own revisions stay in order."""
        while True:
            now, pending = time.monotonic(), self._pending()
            if due := [one for one in pending if one.due <= now]:
                alert_id = min(due, key=_urgency).event.alert.id
                return min(
                    (one for one in due if one.event.alert.id == alert_id), key=lambda one: one.due
                )
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min((one.due - now for one in pending), default=None)):
                    await self._arrived.wait()

    def _note(self, message: PendingMessage, failure: Failure) -> None:
        if failure.cause != self._error:
            _log.warning("receiver %s fails: %s", self._name, failure.cause)
        self._error, now = failure.cause, time.monotonic()
        message.failed_at = message.failed_at or now
        if failure.away and not failure.maybe_refused:
            return
        if message.tried_at is not None and message.tried_at < self._taken_at:
            message.singled_out_at = message.singled_out_at or now
            if now - message.singled_out_at > self._settings.give_up_after_s:
                self._give_up(message, failure.cause)
        message.refusals += 1
        pause_s = _pause_s(message.refusals, _REFUSED_PAUSE_S)
        if failure.maybe_refused:  # Longer than the receiver's pause, so that another goes next.
            pause_s = 2 * _pause_s(message.refusals, _AWAY_PAUSE_S)
        message.tried_at, message.due = now, now + pause_s

    def _give_up(self, message: PendingMessage, cause: str) -> None:
        alert = message.event.alert
        _log.error("receiver %s will not take a change of alert %s", self._name, alert.id)
        entry = AuditEntry(
            actor="ictal",
            action="give_up_webhook",
            bed=alert.bed,
            alert_id=alert.id,
            detail={"webhook": self._name, "seq": message.event.seq, "cause": cause},
        )
        self._write_queue.add(Change(partial(add_entry, entry=entry)))
        self._remove(message.event)
        self._clear_error()


async def run_all(senders: Iterable[WebhookSender]) -> None:
    """As one task, so that a shutdown waits for them side by side."""
    async with asyncio.TaskGroup() as tasks:
        for sender in senders:
            tasks.create_task(sender.run())


def _urgency(message: PendingMessage) -> tuple[bool, bool, float, float]:
    """Patients first, then high priority, then what was never refused, then the oldest."""
    event = message.event
    technical, minor = not is_about_patient(event.alert.kind), event.alert.priority != "high"
    return technical, minor, message.due, event.seq or math.inf


def _pause_s(failures: int, longest_s: float) -> float:
    return min(longest_s, _FIRST_PAUSE_S * 2.0 ** min(failures - 1, 16))
