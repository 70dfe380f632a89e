"""Deletes the rows of a stay, and the old rows of the logs."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from app.store import tables
from app.store.alerts import AlertQuery, StoredAlert, find_alerts, read_events
from app.store.patient_models import delete_model, find_models
from ictal.messages import Admission

_BATCH = 500
_SMALL_WITH_TEXT = (
    tables.admissions, tables.notes, tables.reports, tables.patient_models, tables.audit,
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class StayRows:
    """The search is slow, so it is done while reading, when no alarm waits for it."""

    admission: Admission
    alerts: list[StoredAlert]
    piece_keys: list[str]
    event_numbers: list[int]
    audit_numbers: list[int]
    model_names: list[str]
    """Those of the patient, if this is their last stay."""
    has_reviews: bool

    @property
    def tables_with_text(self) -> tuple[sa.Table, ...]:
        return _SMALL_WITH_TEXT + ((tables.alerts, tables.events) if self.has_reviews else ())


def find_rows(connection: sa.Connection, admission: Admission) -> StayRows:
    alerts = find_alerts(connection, AlertQuery(admission_id=admission.id))
    pieces, events, audit = tables.pieces.c, tables.events.c, tables.audit.c
    detail = sa.cast(audit.detail, sa.Text)
    own_alerts = sa.select(tables.alerts.c.id).where(tables.alerts.c.admission_id == admission.id)
    is_own = audit.alert_id.in_(own_alerts) | detail.contains(admission.id)
    entries = connection.execute(sa.select(audit.id, audit.action).where(is_own)).all()
    return StayRows(
        admission,
        alerts,
        list(connection.scalars(sa.select(pieces.key).where(pieces.admission_id == admission.id))),
        list(connection.scalars(sa.select(events.seq).where(events.body.contains(admission.id)))),
        [one.id for one in entries],
        _last_models(connection, admission),
        any(one.action in ("review", "mark") for one in entries),
    )


def delete_some(connection: sa.Connection, admission_id: str) -> bool:
    """Some of the trends, pieces and findings, which are many. False once none is left."""
    for table, key in (
        (tables.trends, tables.trends.c.made_at),
        (tables.pieces, tables.pieces.c.key),
        (tables.findings, tables.findings.c.id),
    ):
        own = table.c.admission_id == admission_id
        some = key.in_(sa.select(key).where(own).limit(4 * _BATCH))
        if connection.execute(table.delete().where(own, some)).rowcount:
            return True
    return False


def delete_rest(connection: sa.Connection, rows: StayRows) -> bool:
    """The audit trail keeps who did what and when. False if the stay was gone already."""
    stay_id, events, audit = rows.admission.id, tables.events, tables.audit
    for table in (tables.alerts, tables.notes, tables.reports, tables.kept_stays):
        connection.execute(table.delete().where(table.c.admission_id == stay_id))
    for first in range(0, max(len(rows.event_numbers), len(rows.audit_numbers)), _BATCH):
        batch = slice(first, first + _BATCH)
        connection.execute(events.delete().where(events.c.seq.in_(rows.event_numbers[batch])))
        blank = audit.update().values(alert_id=None, detail={"erased": True})
        connection.execute(blank.where(audit.c.id.in_(rows.audit_numbers[batch])))
    for name in rows.model_names:
        delete_model(connection, name)
    stays = tables.admissions
    return bool(connection.execute(stays.delete().where(stays.c.id == stay_id)).rowcount)


def find_expired(connection: sa.Connection, before: datetime) -> list[str]:
    """The stays that ended before then, but for those that are kept or have an open alert."""
    stays, alerts = tables.admissions.c, tables.alerts.c
    kept = sa.exists().where(tables.kept_stays.c.admission_id == stays.id)
    unanswered = sa.exists().where(alerts.admission_id == stays.id, alerts.open)
    select = sa.select(stays.id).where(stays.discharged_at < before, ~kept, ~unanswered)
    return list(connection.scalars(select.order_by(stays.discharged_at)))


def delete_old_logs(connection: sa.Connection, before: datetime, last_seq: int) -> bool:
    """Some of the rows from before then, and of the events up to `last_seq`. False if none."""
    audit, alerts, events = tables.audit, tables.alerts, tables.events
    of_no_stay = alerts.c.admission_id.is_(None) & ~alerts.c.open
    deleted = 0
    for table, old in (
        (audit, audit.c.at < before),
        (alerts, of_no_stay & (alerts.c.raised_at < before)),
    ):
        some = sa.select(table.c.id).where(old).limit(_BATCH)
        deleted += connection.execute(table.delete().where(table.c.id.in_(some))).rowcount
    up_to = 0
    for event in read_events(connection, 0, limit=_BATCH):
        if event.alert.raised_at >= before or (event.seq or 0) > last_seq:
            break
        up_to = event.seq or 0
    return bool(deleted + connection.execute(events.delete().where(events.c.seq <= up_to)).rowcount)


def _last_models(connection: sa.Connection, admission: Admission) -> list[str]:
    stays = tables.admissions.c
    same = stays.patient_id == admission.patient_id, stays.id != admission.id
    if not admission.patient_id or connection.scalar(sa.select(stays.id).where(*same).limit(1)):
        return []
    return [one.name for one in find_models(connection, patient_id=admission.patient_id)]
