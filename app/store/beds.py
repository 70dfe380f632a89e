"""What is kept of beds and admissions across restarts."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import BaseModel

from app.store import tables
from app.store.alerts import AlertQuery, StoredAlert, find_alerts
from ictal.messages import Admission, BedSettings


class StreamRecord(BaseModel, frozen=True):
    """Enough to miss a stream that does not return."""

    name: str
    eeg: bool
    ecg: bool
    source_id: str | None = None
    chunk_s: float | None = None
    simulated: bool = False
    stopped: bool = False


class BedRecord(BaseModel, frozen=True):
    name: str
    admission_id: str | None = None
    standby: bool = False
    paused_until: datetime | None = None
    settings: BedSettings = BedSettings()
    streams: tuple[StreamRecord, ...] = ()
    past_runs: tuple[str, ...] = ()
    """Source ids that were disconnected when the patient changed. They admit nobody."""
    lsl: tuple[str, ...] = ()


class Past(NamedTuple):
    """All that a bed is restored from, but for its open alerts."""

    record: BedRecord
    admission: Admission | None
    seizures: list[StoredAlert]


def save_bed(connection: sa.Connection, record: BedRecord) -> None:
    tables.upsert(connection, tables.beds, {"name": record.name, "body": record.model_dump_json()})


def delete_bed(connection: sa.Connection, name: str) -> None:
    connection.execute(tables.beds.delete().where(tables.beds.c.name == name))


def load_beds(connection: sa.Connection, name: str | None = None) -> list[Past]:
    """All, or the one with this name."""
    select = sa.select(tables.beds.c.body)
    if name is not None:
        select = select.where(tables.beds.c.name == name)
    found = []
    for record in map(BedRecord.model_validate_json, connection.scalars(select).all()):
        admission = find_admission(connection, record.admission_id or "")
        query = AlertQuery(admission_id=record.admission_id, kind="seizure")
        found.append(Past(record, admission, find_alerts(connection, query) if admission else []))
    return found


def save_admission(connection: sa.Connection, admission: Admission) -> None:
    tables.upsert(connection, tables.admissions, admission.model_dump())


def find_admission(connection: sa.Connection, admission_id: str) -> Admission | None:
    select = tables.admissions.select().where(tables.admissions.c.id == admission_id)
    row = connection.execute(select).mappings().first()
    return None if row is None else Admission.model_validate(dict(row))


def find_admissions(connection: sa.Connection, bed: str | None, limit: int) -> list[Admission]:
    """Newest first."""
    select = tables.admissions.select().order_by(tables.admissions.c.admitted_at.desc())
    if bed is not None:
        select = select.where(tables.admissions.c.bed == bed)
    rows = connection.execute(select.limit(limit)).mappings()
    return [Admission.model_validate(dict(row)) for row in rows]
