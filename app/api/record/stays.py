"""What the record's routes share: the stay in their path, a range of time, and an audited write."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Depends
from pydantic import AwareDatetime, Field

from app.api.context import Parts, Service
from app.api.patients import get_admission
from app.errors import WardError
from app.record.stay import Stay, find_stay
from app.store.alerts import AlertQuery
from app.store.audit import AuditEntry, add_entry
from ictal.messages import Admission

_ALERTS = 20_000
"""The newest count: one a minute for two weeks."""

SignalTime = Annotated[
    AwareDatetime, Field(ge=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(5139, 1, 1, tzinfo=UTC))
]
"""Any that a chunk may have."""


OwnAdmission = Annotated[Admission, Depends(get_admission)]


async def _stay(service: Service, admission: OwnAdmission) -> Stay:
    alerts = await service.log.find(AlertQuery(admission_id=admission.id), _ALERTS)
    unsaved = service.trends.unsaved(admission.id)
    return await service.database.read(
        partial(find_stay, admission=admission, alerts=alerts[::-1], unsaved_rows=unsaved)
    )


OwnStay = Annotated[Stay, Depends(_stay)]


def range_of(stay: Stay, start: datetime | None, end: datetime | None) -> tuple[float, float]:
    """In Unix time. What is not given is the stay's own."""
    if start and end and end <= start:
        raise WardError("end must be after start")
    start_s = start.timestamp() if start else stay.start_s
    end_s = end.timestamp() if end else max(start_s, stay.end_s)
    return min(start_s, end_s), end_s


def entry_of(admission: Admission, actor: str, action: str, **detail: Any) -> AuditEntry:
    detail = {"admission_id": admission.id, **detail}
    return AuditEntry(actor=actor, action=action, bed=admission.bed, detail=detail)


async def write_audited(
    service: Parts, entry: AuditEntry, write: Callable[[sa.Connection], object]
) -> None:
    def both(connection: sa.Connection) -> None:
        write(connection)
        add_entry(connection, entry)

    await service.database.write(both)
