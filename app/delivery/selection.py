"""Which events become messages: every change for a program, and one for each step for a person."""

from collections.abc import Iterable
from typing import Protocol

from app.delivery.outbox import PendingMessage
from app.delivery.settings import ReceiverSettings
from app.delivery.steps import ToldSteps
from app.store.log import EventLog
from ictal.messages import Alert, AlertEvent


class Selection(Protocol):
    def takes(self, event: AlertEvent, pending: Iterable[PendingMessage]) -> bool:
        """Whether the event goes into the outbox."""

    def to_send(self, event: AlertEvent, *, is_last_failure: bool) -> AlertEvent | None:
        """What to send for a waiting event at this moment. None if it is no longer needed.

        `is_last_failure` says that the receiver fails, and that no other message waits for it.
        """

    def sent(self, event: AlertEvent) -> None: ...


class EveryChange:
    def __init__(self, rules: ReceiverSettings) -> None:
        self._rules = rules

    def takes(self, event: AlertEvent, pending: Iterable[PendingMessage]) -> bool:
        return self._rules.covers(event.alert)

    def to_send(self, event: AlertEvent, *, is_last_failure: bool) -> AlertEvent | None:
        return event

    def sent(self, event: AlertEvent) -> None:
        """The outbox's position is all that is kept."""


class EachStep:
    """It looks at no event's `page`, so that the contact of a patient's new bed is told too."""

    def __init__(self, rules: ReceiverSettings, told: ToldSteps, log: EventLog) -> None:
        self._rules = rules
        self._told = told
        self._log = log

    def takes(self, event: AlertEvent, pending: Iterable[PendingMessage]) -> bool:
        alert = event.alert
        if alert.state == "closed":
            self._told.forget(alert.id)
        if not alert.sounding or alert in self._told or not self._rules.covers(alert):
            return False
        return all(_step_of(one.event) != _step_of(event) for one in pending)

    def to_send(self, event: AlertEvent, *, is_last_failure: bool) -> AlertEvent | None:
        alert = self._newest(event)
        if alert.sounding:
            needed = alert not in self._told and self._rules.covers_bed(alert.bed)
        else:
            # If the ward always answered first, nobody would learn that this receiver is dead.
            needed = is_last_failure and not self._rules.min_escalation
        return event.model_copy(update={"alert": alert}) if needed else None

    def sent(self, event: AlertEvent) -> None:
        if event.alert.sounding and self._newest(event).state != "closed":
            self._told.add(event.alert)

    def _newest(self, event: AlertEvent) -> Alert:
        if (event.seq or 0) > self._log.seq:  # It was read before this process was told of it.
            return event.alert
        closed = {"state": "closed", "sounding": False}
        return self._log.open.get(event.alert.id) or event.alert.model_copy(update=closed)


def _step_of(event: AlertEvent) -> tuple[str, int, bool]:
    """Only the numbered copy of an unsaved event holds the outbox's position back."""
    return event.alert.id, event.alert.escalation, event.seq is None
