"""Every change of an alert passes through here to the log."""

import logging
from collections import Counter
from collections.abc import Callable, Collection
from datetime import datetime

from app.alerts import states
from app.clock import Clock
from app.store.alerts import StoredAlert
from app.store.log import EventLog

_log = logging.getLogger(__name__)


class AlertWriter:
    """Lives on the event loop. It changes only alerts that this process answers for."""

    def __init__(self, log: EventLog, clock: Clock) -> None:
        self.clock = clock
        self.raised: Counter[str] = Counter()
        """By kind, since the start."""
        self.listeners: dict[str, Callable[[StoredAlert], None]] = {}
        """By admission. Each is called with every new revision of that admission's alerts."""
        self._log = log

    def get(self, alert_id: str) -> StoredAlert | None:
        """None once it is closed."""
        return self._log.open.get(alert_id)

    def of_bed(self, bed: str | None) -> list[StoredAlert]:
        return list(filter(self._log.owns, self._log.open.of_bed(bed)))

    def add(self, alert: StoredAlert) -> StoredAlert:
        self.raised[alert.kind] += 1
        self._commit(None, alert)
        return alert

    def change(self, before: StoredAlert, after: StoredAlert) -> bool:
        """Take the outcome of a transition, and say whether it changed anything."""
        if after is not before:
            self._commit(before, after)
        return after is not before

    def end_all_but(self, admission_ids: Collection[str], bed: str | None = None) -> None:
        """End what a crash left open of admissions that are not monitored, in one bed or all."""
        for alert in self._all() if bed is None else self.of_bed(bed):
            if alert.bed is not None and alert.admission_id not in admission_ids:
                at = alert.detected_at or alert.raised_at
                self.change(alert, states.end(alert, at, "signal_ended"))

    def advance(self, escalate_after_s: float) -> None:
        now = self.clock.now()
        for alert in self._all():
            self.change(alert, states.advance(alert, now, escalate_after_s))

    def silence(self, bed: str, until: datetime | None) -> None:
        for alert in self.of_bed(bed):
            self.change(alert, states.silence(alert, until))

    def _all(self) -> list[StoredAlert]:
        return list(filter(self._log.owns, self._log.open.of_all_beds()))

    def _commit(self, before: StoredAlert | None, alert: StoredAlert) -> None:
        if before is None or (before.state, before.escalation) != (alert.state, alert.escalation):
            fields = alert.model_dump(include={"id", "bed", "kind", "state", "escalation"})
            _log.info("alert", extra={"fields": fields})
        self._log.append(alert)
        if listener := self.listeners.get(alert.admission_id or ""):
            listener(alert)
