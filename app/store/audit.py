"""Who did what, and when. Only an erasure and the retention time change what is there."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel, Field

from app.store import tables


class AuditEntry(BaseModel, frozen=True):
    at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    actor: str
    action: str
    bed: str | None = None
    alert_id: str | None = None
    detail: dict[str, Any] = {}


def add_entry(connection: sa.Connection, entry: AuditEntry) -> None:
    connection.execute(tables.audit.insert(), entry.model_dump(mode="json") | {"at": entry.at})


def find_entries(
    connection: sa.Connection,
    *,
    bed: str | None,
    alert_id: str | None,
    before: int | None,
    limit: int,
    beds: frozenset[str] | None = None,
) -> list[tuple[int, AuditEntry]]:
    """Newest first, each with its number."""
    columns = tables.audit.c
    select = tables.audit.select().order_by(columns.id.desc()).limit(limit)
    if bed is not None:
        select = select.where(columns.bed == bed)
    if beds is not None:
        select = select.where(columns.bed.in_(beds))
    if alert_id is not None:
        select = select.where(columns.alert_id == alert_id)
    if before is not None:
        select = select.where(columns.id < before)
    rows = connection.execute(select).mappings()
    return [(row["id"], AuditEntry.model_validate(dict(row))) for row in rows]
