"""A stay's notes, findings and signed reports, each as a row of JSON."""

import uuid
from collections.abc import Collection
from datetime import datetime
from typing import Protocol, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel

from app.store import tables
from app.store.damage import read_body

_Record = TypeVar("_Record", bound=BaseModel)


class Note(BaseModel, frozen=True, use_attribute_docstrings=True):
    id: str
    time: datetime
    """On the signal's clock."""
    text: str
    duration_s: float | None = None
    by: str


class Finding(BaseModel, frozen=True, use_attribute_docstrings=True):
    """What a reader should see that is no seizure. Times are on the signal's clock."""

    id: str
    kind: str
    onset: datetime
    detected_at: datetime
    ended_at: datetime | None = None
    end_reason: str | None = None
    channels: tuple[str, ...] = ()
    side: str | None = None
    rate_hz: float | None = None
    uncertain: bool = False


class _Identified(Protocol):
    @property
    def id(self) -> str: ...

    def model_dump_json(self) -> str: ...


def new_note(
    admission_id: str, time: datetime, text: str, duration_s: float | None, by: str
) -> Note:
    """The same note has the same id, so a request that is repeated stores it once."""
    name = repr((admission_id, time.timestamp(), text, duration_s, by))
    identity = str(uuid.uuid5(uuid.NAMESPACE_OID, name))
    return Note(id=identity, time=time, text=text, duration_s=duration_s, by=by)


def save(
    connection: sa.Connection, table: sa.Table, admission_id: str, record: _Identified
) -> None:
    row = {"id": record.id, "admission_id": admission_id, "body": record.model_dump_json()}
    tables.upsert(connection, table, row)


def find(
    connection: sa.Connection,
    table: sa.Table,
    kind: type[_Record],
    admission_id: str,
    record_id: str | None = None,
) -> list[_Record]:
    """A damaged one is reported, and left out."""
    select = table.select().where(table.c.admission_id == admission_id)
    rows = connection.execute(select.where(table.c.id == record_id) if record_id else select).all()
    found = (read_body(connection, kind, row.body, f"{table.name} {row.id}") for row in rows)
    return [one for one in found if one]


def find_notes(connection: sa.Connection, admission_id: str) -> list[Note]:
    """In the order of their times."""
    found = find(connection, tables.notes, Note, admission_id)
    return sorted(found, key=lambda one: (one.time, one.id))


def find_findings(connection: sa.Connection, admission_id: str) -> list[Finding]:
    """In order. A possible seizure that became a seizure is left out."""
    found = find(connection, tables.findings, Finding, admission_id)
    standing = (one for one in found if one.end_reason != "superseded")
    return sorted(standing, key=lambda one: (one.onset, one.id))


def end_findings_but(connection: sa.Connection, admission_id: str, known: Collection[str]) -> None:
    """Those that a restart has lost track of were last known to go on when they were found."""
    for one in find(connection, tables.findings, Finding, admission_id):
        if one.ended_at is None and one.id not in known:
            ended = one.model_copy(
                update={"ended_at": one.detected_at, "end_reason": "signal_ended"}
            )
            save(connection, tables.findings, admission_id, ended)
