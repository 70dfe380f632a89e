"""Alerts and their numbered events, as rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal

import sqlalchemy as sa

from app.store import tables
from app.store.damage import read_body
from ictal.messages import Alert, AlertEvent

# Built once, since each alarm waits for them.
_HEAD = tables.log.select()
_COUNT_EVENT = tables.log.update().values(seq=tables.log.c.seq + 1)
_COPIED = ("id", "bed", "admission_id", "kind", "raised_at", "onset", "simulated", "revision")
_ALERTS = sa.select(*tables.alerts.c[*_COPIED, "open", "body"])
_WITH_IDS = _ALERTS.where(tables.alerts.c.id.in_(sa.bindparam("ids", expanding=True)))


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
    since: datetime | None = None
    beds: frozenset[str] | None = None
    """Only the alerts of these, and the service's own."""

    def matches(self, alert: Alert) -> bool:
        return (
            self.bed in (None, alert.bed)
            and (self.beds is None or alert.bed is None or alert.bed in self.beds)
            and self.admission_id in (None, alert.admission_id)
            and self.kind in (None, alert.kind)
            and self.open in (None, alert.state != "closed")
            and self.verdict in (None, alert.review.verdict if alert.review else "unreviewed")
            and (self.since is None or alert.raised_at >= self.since)
            and (self.before is None or order(alert) < self.before)
        )


def order(alert: Alert) -> tuple[datetime, str]:
    return alert.raised_at, alert.id


def event_of(seq: int | None, before: Alert | None, alert: Alert) -> AlertEvent:
    """It pages if the alert has begun to sound, or has escalated, since the revision `before`."""
    anew = before is None or not before.sounding or before.escalation < alert.escalation
    return AlertEvent(seq=seq, alert=alert, page=alert.sounding and anew)


def log_head(connection: sa.Connection) -> tuple[str, int]:
    """The log's id and its newest sequence number."""
    row = connection.execute(_HEAD).one()
    return row.log_id, row.seq


def append_alert(connection: sa.Connection, alert: StoredAlert) -> AlertEvent | None:
    """Store a revision as the log's next event. None if it, or a later one, is already there."""
    stored = find_alert(connection, alert.id)
    if stored is not None and stored.revision >= alert.revision:
        return None
    connection.execute(_COUNT_EVENT)
    event = event_of(log_head(connection)[1], stored, alert)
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


def move_closed_alerts(connection: sa.Connection, ids: Sequence[str], bed: str) -> None:
    """Their patient has moved. Nothing is told, since nothing about them is new."""
    for alert in filter(None, map(partial(find_alert, connection), ids)):
        if alert.state == "closed":
            body = alert.model_copy(update={"bed": bed}).model_dump_json()
            update = tables.alerts.update().where(tables.alerts.c.id == alert.id)
            connection.execute(update.values(bed=bed, body=body))


def find_alert(connection: sa.Connection, alert_id: str) -> StoredAlert | None:
    return find_by_ids(connection, [alert_id]).get(alert_id)


def find_by_ids(connection: sa.Connection, ids: Collection[str]) -> dict[str, StoredAlert]:
    rows = connection.execute(_WITH_IDS, {"ids": list(ids)}) if ids else ()
    return {row.id: _alert_of(connection, row) for row in rows}


def find_alerts(
    connection: sa.Connection, query: AlertQuery, limit: int | None = None
) -> list[StoredAlert]:
    """Newest first."""
    rows = connection.execute(_filtered(_ALERTS, query).limit(limit))
    return [_alert_of(connection, row) for row in rows]


def find_keys(connection: sa.Connection, query: AlertQuery) -> list[tuple[datetime, str]]:
    """The `order` of each alert, newest first."""
    select = _filtered(sa.select(tables.alerts.c.raised_at, tables.alerts.c.id), query)
    return [(row.raised_at, row.id) for row in connection.execute(select)]


def read_events(
    connection: sa.Connection, after: int, *, limit: int, bed: str | None = None
) -> list[AlertEvent]:
    """The events that follow number `after`, in order.

    A bed's include the service's faults, and the alerts that have changed beds.
    """
    columns = tables.events.c
    select = tables.events.select().where(columns.seq > after).order_by(columns.seq)
    if bed is not None:
        moved = columns.body.contains('"moved_from":"')
        select = select.where((columns.bed == bed) | columns.bed.is_(None) | moved)
    return [
        read_body(connection, AlertEvent, row.body, f"event {row.seq}") or _lost_event(row)
        for row in connection.execute(select.limit(limit))
    ]


def has_all_events(connection: sa.Connection, after: int, head: int) -> bool:
    """Whether none of these has been erased."""
    count = sa.select(sa.func.count()).where(tables.events.c.seq.between(after + 1, head))
    return connection.scalar(count) == head - after


def _filtered(select: sa.Select[Any], query: AlertQuery) -> sa.Select[Any]:
    columns = tables.alerts.c
    for name in ("bed", "admission_id", "kind", "open"):
        if (value := getattr(query, name)) is not None:
            select = select.where(columns[name] == value)
    if query.beds is not None:
        select = select.where(columns.bed.in_(query.beds) | columns.bed.is_(None))
    if query.verdict is not None:
        verdict = None if query.verdict == "unreviewed" else query.verdict
        select = select.where(columns.verdict == verdict)
    if query.since is not None:
        select = select.where(columns.raised_at >= query.since)
    if query.before is not None:
        time, alert_id = query.before
        select = select.where(
            columns.raised_at <= time, (columns.raised_at < time) | (columns.id < alert_id)
        )
    return select.order_by(columns.raised_at.desc(), columns.id.desc())


def _alert_of(connection: sa.Connection, row: sa.Row[Any]) -> StoredAlert:
    """Of a damaged one, its columns remain. If it was open, it waits until someone has seen it."""
    return read_body(connection, StoredAlert, row.body, f"alert {row.id}") or StoredAlert(
        **{name: getattr(row, name) for name in _COPIED},
        priority="medium",
        message="The record of this alert is damaged",
        state="latched" if row.open else "closed",
        sounding=row.open,
        ended_at=row.onset or row.raised_at,
        end_reason="damaged",
        acknowledged_at=None if row.open else row.raised_at,
    )


def _lost_event(row: sa.Row[Any]) -> AlertEvent:
    """It keeps its number, so that no follower waits for it."""
    alert = Alert(
        id=f"event-{row.seq}",
        bed=row.bed,
        kind="storage_fault",
        priority="low",
        message=f"The record of event {row.seq} is damaged",
        state="closed",
        raised_at=datetime.fromtimestamp(0, UTC),
    )
    return AlertEvent(seq=row.seq, alert=alert)
