"""What is kept of beds and admissions across restarts."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa
from pydantic import BaseModel, model_validator

from app.store import tables
from app.store.alerts import AlertQuery, StoredAlert, find_alerts
from app.store.damage import read_body
from detectors.eeg.patient import PatientFit
from ictal.messages import Admission, BedSettings


class StreamRecord(BaseModel, frozen=True):
    """Enough to miss a stream that does not return."""

    name: str
    carries: tuple[str, ...]
    """Its modalities, with the EEG first."""
    first_name: str | None = None
    """That of the first stream whose place it has taken."""
    source_id: str | None = None
    chunk_s: float | None = None
    simulated: bool = False
    stopped: bool = False

    @model_validator(mode="before")
    @classmethod
    def _read_flags(cls, fields: Any) -> Any:
        """Earlier releases stored the flags `eeg` and `ecg`."""
        if not isinstance(fields, dict):
            return fields
        return {"carries": [name for name in ("eeg", "ecg") if fields.get(name)], **fields}

    @property
    def eeg(self) -> bool:
        return "eeg" in self.carries

    @property
    def subject(self) -> str:
        """What its alarms are about, which a new name does not change."""
        return self.first_name or self.name


class BedRecord(BaseModel, frozen=True):
    name: str
    admission_id: str | None = None
    standby: bool = False
    paused_until: datetime | None = None
    settings: BedSettings = BedSettings()
    patient_fit: PatientFit | None = None
    """Of the model that the settings name."""
    streams: tuple[StreamRecord, ...] = ()
    past_runs: tuple[str, ...] = ()
    """Source ids that were disconnected when the patient changed. They admit nobody."""
    lsl: tuple[str, ...] = ()


class Past(NamedTuple):
    """All that a bed is restored from, but for its open alerts."""

    record: BedRecord
    admission: Admission | None
    alerts: list[StoredAlert]
    """Those of the admission that are about the patient."""
    trends_end_s: float | None = None
    """The end of its newest trend row, in Unix time on the signal's clock."""

    def with_unsaved(self, unsaved: Iterable[StoredAlert]) -> "Past":
        """With the newer revisions that the database has not taken."""
        own = (
            one for one in unsaved if one.source and one.admission_id == self.record.admission_id
        )
        by_revision = sorted((*self.alerts, *own), key=lambda one: one.revision)
        return self._replace(alerts=list({one.id: one for one in by_revision}.values()))


def save_bed(connection: sa.Connection, record: BedRecord) -> None:
    tables.upsert(connection, tables.beds, {"name": record.name, "body": record.model_dump_json()})


def delete_bed(connection: sa.Connection, name: str) -> None:
    connection.execute(tables.beds.delete().where(tables.beds.c.name == name))


def load_beds(connection: sa.Connection, name: str | None = None) -> list[Past]:
    """All, or the one with this name."""
    select = tables.beds.select()
    if name is not None:
        select = select.where(tables.beds.c.name == name)
    found = []
    for row in connection.execute(select).all():
        record = read_body(connection, BedRecord, row.body, f"bed {row.name}")
        record = record or _bare_record(connection, row.name)
        admission = find_admission(connection, record.admission_id or "")
        alerts = find_alerts(connection, AlertQuery(admission_id=admission.id)) if admission else []
        found.append(
            Past(
                record,
                admission,
                [one for one in alerts if one.source or one.end_reason == "damaged"],
                _trends_end_s(connection, record.admission_id),
            )
        )
    return found


def _bare_record(connection: sa.Connection, name: str) -> BedRecord:
    """In place of a damaged one. Its patient stays, and its EEG is missed if it does not return."""
    staying = [one.id for one in find_admissions(connection, name, 1) if not one.discharged_at]
    streams = (StreamRecord(name="eeg", carries=("eeg",)),) if staying else ()
    return BedRecord(name=name, admission_id=next(iter(staying), None), streams=streams)


def _trends_end_s(connection: sa.Connection, admission_id: str | None) -> float | None:
    rows = tables.trends.c
    select = sa.select(rows.end_s).where(rows.admission_id == admission_id)
    end_s: int | None = connection.scalar(
        select.order_by(rows.made_at.desc(), rows.end_s.desc()).limit(1)
    )
    return end_s


def save_admission(connection: sa.Connection, admission: Admission) -> None:
    tables.upsert(connection, tables.admissions, admission.model_dump())


def find_admission(connection: sa.Connection, admission_id: str) -> Admission | None:
    select = tables.admissions.select().where(tables.admissions.c.id == admission_id)
    row = connection.execute(select).mappings().first()
    return None if row is None else Admission.model_validate(dict(row))


def find_admissions_by_ids(connection: sa.Connection, ids: Collection[str]) -> dict[str, Admission]:
    rows = connection.execute(tables.admissions.select().where(tables.admissions.c.id.in_(ids)))
    return {row["id"]: Admission.model_validate(dict(row)) for row in rows.mappings()}


def find_admissions(
    connection: sa.Connection, bed: str | None, limit: int, beds: frozenset[str] | None = None
) -> list[Admission]:
    """Newest first."""
    select = tables.admissions.select().order_by(tables.admissions.c.admitted_at.desc())
    if bed is not None:
        select = select.where(tables.admissions.c.bed == bed)
    if beds is not None:
        select = select.where(tables.admissions.c.bed.in_(beds))
    rows = connection.execute(select.limit(limit)).mappings()
    return [Admission.model_validate(dict(row)) for row in rows]
