"""The alerts that are open now. Every change of an alert passes through here to the log."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from app.store.alerts import StoredAlert
from app.ward import alarms
from ictal.messages import Priority

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Condition:
    """A technical fault that is present. Its alert lasts for as long as it is reported."""

    kind: str
    priority: Priority
    message: str
    stream: str | None = None
    channels: tuple[str, ...] = ()
    since_s: float = 0.0
    """How long ago it began."""


class Board:
    """Lives on the event loop. It is a moment ahead of the log, which tells only what is stored."""

    def __init__(
        self, append: Callable[[StoredAlert], None], still_open: Iterable[StoredAlert] = ()
    ) -> None:
        self.raised: Counter[str] = Counter()
        """By kind, since the start."""
        self._append = append
        self._open: dict[str, StoredAlert] = {}
        self._by_bed: dict[str | None, dict[str, StoredAlert]] = {}
        self.take_over(still_open)

    def take_over(self, still_open: Iterable[StoredAlert]) -> None:
        """Hold alerts that are in the log already."""
        for alert in still_open:
            self._hold(alert)

    def let_go(self, bed: str) -> None:
        """Its alerts stay as they are, for another node to go on with."""
        for alert_id in self._by_bed.pop(bed, {}):
            del self._open[alert_id]

    def conditions(self, bed: str) -> list[Condition]:
        """Those that the bed's technical alerts stand for."""
        return [
            Condition(one.kind, one.priority, one.message, one.stream, one.channels)
            for one in self.of_bed(bed)
            if one.kind not in alarms.LATCHING
        ]

    def get(self, alert_id: str) -> StoredAlert | None:
        """None once it is closed."""
        return self._open.get(alert_id)

    def of_bed(self, bed: str | None) -> list[StoredAlert]:
        return list(self._by_bed.get(bed, {}).values())

    def add(self, alert: StoredAlert) -> StoredAlert:
        self.raised[alert.kind] += 1
        self._commit(alert)
        return alert

    def change(self, before: StoredAlert, after: StoredAlert) -> bool:
        """Take the outcome of a transition, and say whether it changed anything."""
        if after is not before:
            self._commit(after)
        return after is not before

    def escalations(self, seizure: StoredAlert) -> list[StoredAlert]:
        return [one for one in self.of_bed(seizure.bed) if one.seizure_id == seizure.id]

    def end(self, alert: StoredAlert, at: datetime, reason: str, **details: Any) -> None:
        """End its condition, and those of its escalations."""
        self.change(alert, alarms.end(alarms.amend(alert, **details), at, reason))
        for escalation in self.escalations(alert):
            self.change(escalation, alarms.end(escalation, at, reason))

    def end_all_but(self, admission_ids: Collection[str], bed: str | None = None) -> None:
        """End what a crash left open of stays that are no longer monitored, in one bed or all."""
        for alert in list(self._open.values()) if bed is None else self.of_bed(bed):
            if alert.bed is not None and alert.admission_id not in admission_ids:
                at = alert.detected_at or alert.raised_at
                self.change(alert, alarms.end(alert, at, "signal_ended"))

    def advance(self, now: datetime, escalate_after_s: float) -> None:
        for alert in list(self._open.values()):
            self.change(alert, alarms.advance(alert, now, escalate_after_s))

    def silence(self, bed: str, until: datetime | None) -> None:
        for alert in self.of_bed(bed):
            self.change(alert, alarms.silence(alert, until))

    def report(
        self,
        bed: str | None,
        conditions: Sequence[Condition],
        *,
        clock_offset_s: float = 0.0,
        end_reason: str = "resolved",
        **details: Any,
    ) -> None:
        """Make a bed's technical alerts those of `conditions`. `details` go into new ones."""
        if not conditions and not self._by_bed.get(bed):
            return
        now = datetime.now(UTC)
        signal_now = now + timedelta(seconds=clock_offset_s)
        new = {(one.kind, one.stream): one for one in conditions}
        for alert in self.of_bed(bed):
            if alert.kind in alarms.LATCHING:
                continue
            condition = new.get((alert.kind, alert.stream))
            if condition is None:
                self.change(alert, alarms.end(alert, signal_now, end_reason))
            elif _is_another(condition, alert):
                # Acknowledging one bad electrode must not cover a blind bed.
                self.change(alert, alarms.end(alert, signal_now, "superseded"))
            else:
                del new[alert.kind, alert.stream]
                amended = alarms.amend(
                    alert, message=condition.message, channels=condition.channels
                )
                self.change(alert, amended)
        for condition in new.values():
            alert = alarms.raise_alert(
                condition.kind,
                condition.priority,
                now,
                bed=bed,
                message=condition.message,
                stream=condition.stream,
                channels=condition.channels,
                onset=signal_now - timedelta(seconds=condition.since_s),
                detected_at=signal_now,
                **details,
            )
            self.add(alert)

    def _commit(self, alert: StoredAlert) -> None:
        before = self._open.get(alert.id)
        if before is None or (before.state, before.escalation) != (alert.state, alert.escalation):
            fields = alert.model_dump(include={"id", "bed", "kind", "state", "escalation"})
            _log.info("alert", extra={"fields": fields})
        self._hold(alert)
        self._append(alert)

    def _hold(self, alert: StoredAlert) -> None:
        of_bed = self._by_bed.setdefault(alert.bed, {})
        if alert.state == "closed":
            self._open.pop(alert.id, None)
            of_bed.pop(alert.id, None)
        else:
            self._open[alert.id] = of_bed[alert.id] = alert


def _is_another(condition: Condition, alert: StoredAlert) -> bool:
    """Of another gravity. For a poor signal, the headline before the colon tells that."""
    if alert.kind == "poor_signal":
        return condition.message.partition(":")[0] != alert.message.partition(":")[0]
    return (condition.priority == "low") != (alert.priority == "low")
