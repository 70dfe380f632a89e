"""Turns the technical faults that are present into alerts, and ends those that have mended."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from app.alerts import states
from app.alerts.kinds import KINDS, is_about_patient
from app.alerts.writer import AlertWriter
from ictal.messages import Priority


@dataclass(frozen=True, slots=True)
class Condition:
    """A fault that is present. Its alert lasts for as long as its kind and subject are reported."""

    kind: str
    message: str
    priority: Priority | None = None
    """None is the usual one of its kind."""
    stream: str | None = None
    channels: tuple[str, ...] = ()
    since_s: float = 0.0
    """How long ago it began."""
    subject: str | None = None
    """Tells faults of one kind apart. None means the stream."""
    grade: str = ""
    """Another grade is a new alarm, so that an acknowledged slight fault covers no grave one."""


def conditions_of(alerts: AlertWriter, bed: str) -> list[Condition]:
    """Those that the bed's technical alerts stand for."""
    fields = {"kind", "message", "priority", "stream", "channels", "subject", "grade"}
    technical = (one for one in alerts.of_bed(bed) if not is_about_patient(one.kind))
    return [Condition(**one.model_dump(include=fields)) for one in technical]


def report(
    alerts: AlertWriter,
    bed: str | None,
    conditions: Sequence[Condition],
    *,
    clock_offset_s: float = 0.0,
    end_reason: str = "resolved",
    **details: Any,
) -> None:
    """Make a bed's technical alerts those of `conditions`. `details` go into new ones."""
    now = alerts.clock.now()
    signal_now = now + timedelta(seconds=clock_offset_s)
    new = {(one.kind, one.subject or one.stream): one for one in conditions}
    for alert in alerts.of_bed(bed):
        if is_about_patient(alert.kind):
            continue
        key = (alert.kind, alert.subject or alert.stream)
        if key not in new:
            alerts.change(alert, states.end(alert, signal_now, end_reason))
        elif alert.grade not in (None, new[key].grade):
            alerts.change(alert, states.end(alert, signal_now, "superseded"))
        else:
            alerts.change(alert, states.amend(alert, **_details_of(new.pop(key))))
    for condition in new.values():
        alert = states.raise_alert(
            condition.kind,
            condition.priority or KINDS[condition.kind].priority,
            now,
            bed=bed,
            onset=signal_now - timedelta(seconds=condition.since_s),
            detected_at=signal_now,
            **_details_of(condition),
            **details,
        )
        alerts.add(alert)


def _details_of(condition: Condition) -> dict[str, Any]:
    names = ("message", "stream", "channels", "subject", "grade")
    return {name: getattr(condition, name) for name in names}
