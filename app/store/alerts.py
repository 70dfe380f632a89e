"""Alerts and their numbered events, as rows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from app.store import tables
from ictal.messages import Alert, AlertEvent

# Built once, since each alarm waits for them.
_HEAD = tables.log.select()
_COUNT_EVENT = tables.log.update().values(seq=tables.log.c.seq + 1)
_REVISION = sa.select(tables.alerts.c.revision).where(tables.alerts.c.id == sa.bindparam("id"))


class StoredAlert(Alert):
    """An alert with what only the service needs. A message leaves those fields out."""

    signature: tuple[float, ...] = ()
    band_energies: tuple[float, ...] = ()
    node: str | None = None
    """In a cluster, the node whose own fault it is."""
    subject: str | None = None
    grade: str | None = None
    """Of a technical alert's `Condition`. An alert from an earlier release has neither."""
    acknowledged_by_review: bool = False
    ended_by_review: bool = False
    """What a review did on the way, and what taking a rejection back undoes."""

    @property
    def rejected(self) -> bool:
        return self.review is not None and self.review.verdict == "rejected"


@dataclass(frozen=True, slots=True)
class AlertQuery:
    """None asks for any."""

    bed: str | None = None
    admission_id: str | None = None
    kind: str | None = None
    open: bool | None = None
    verdict: Literal["confirmed", "rejected", "unreviewed"] | None = None
    before: tuple[datetime, str] | None = None
    """The `order` of the last alert on the page before."""

    def matches(self, alert: Alert) -> bool:
        return (
            self.bed in (None, alert.bed)
            and self.admission_id in (None, alert.admission_id)
            and self.kind in (None, alert.kind)
            and self.open in (None, alert.state != "closed")
            and self.verdict in (None, alert.review.verdict if alert.review else "unreviewed")
            and (self.before is None or order(alert) < self.before)
        )


def order(alert: Alert) -> tuple[datetime, str]:
    return alert.raised_at, alert.id


def log_head(connection: sa.Connection) -> tuple[str, int]:
    """The log's id and its newest sequence number."""
    row = connection.execute(_HEAD).one()
    return row.log_id, row.seq


def append_alert(connection: sa.Connection, alert: StoredAlert) -> AlertEvent | None:
    """Store a revision as the log's next event. None if it, or a later one, is already there."""
    stored = connection.scalar(_REVISION, {"id": alert.id})
    if stored is not None and stored >= alert.revision:
        return None
    connection.execute(_COUNT_EVENT)
    event = AlertEvent(seq=log_head(connection)[1], alert=alert)
    connection.execute(
        tables.events.insert(),
        {"seq": event.seq, "bed": alert.bed, "body": event.model_dump_json()},
    )
    row = {
        "id": alert.id,
        "bed": alert.bed,
        "admission_id": alert.admission_id,
        "kind": alert.kind,
        "raised_at": alert.raised_at,
        "open": alert.state != "closed",
        "verdict": alert.review and alert.review.verdict,
        "seizure_type": alert.review and alert.review.seizure_type,
        "onset": alert.onset,
        "band_energies": alert.band_energies,
        "simulated": alert.simulated,
        "revision": alert.revision,
        "body": alert.model_dump_json(),
    }
    tables.upsert(connection, tables.alerts, row)
    return event


def find_alert(connection: sa.Connection, alert_id: str) -> StoredAlert | None:
    body = connection.scalar(sa.select(tables.alerts.c.body).where(tables.alerts.c.id == alert_id))
    return None if body is None else StoredAlert.model_validate_json(body)


def find_alerts(
    connection: sa.Connection, query: AlertQuery, limit: int | None = None
) -> list[StoredAlert]:
    """Newest first."""
    columns = tables.alerts.c
    select = sa.select(columns.body).order_by(columns.raised_at.desc(), columns.id.desc())
    for name in ("bed", "admission_id", "kind", "open"):
        if (value := getattr(query, name)) is not None:
            select = select.where(columns[name] == value)
    if query.verdict is not None:
        verdict = None if query.verdict == "unreviewed" else query.verdict
        select = select.where(columns.verdict == verdict)
    if query.before is not None:
        time, alert_id = query.before
        select = select.where(
            columns.raised_at <= time, (columns.raised_at < time) | (columns.id < alert_id)
        )
    bodies = connection.scalars(select.limit(limit))
    return [StoredAlert.model_validate_json(body) for body in bodies]


def read_events(
    connection: sa.Connection, after: int, *, limit: int, bed: str | None = None
) -> list[AlertEvent]:
    """The events that follow number `after`, in order. A bed's include the service's faults."""
    columns = tables.events.c
    select = sa.select(columns.body).where(columns.seq > after).order_by(columns.seq)
    if bed is not None:
        select = select.where((columns.bed == bed) | columns.bed.is_(None))
    bodies = connection.scalars(select.limit(limit))
    return [AlertEvent.model_validate_json(body) for body in bodies]
