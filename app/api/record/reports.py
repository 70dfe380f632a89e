"""A stay's report as it stands now, and those that have been signed."""

import uuid
from datetime import UTC, datetime
from functools import partial
from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, StringConstraints

from app.access.identity import shown
from app.api.context import Actor, Body, Name, SeesIdentity, Service
from app.api.record.stays import (
    OwnAdmission,
    OwnStay,
    SignalTime,
    entry_of,
    range_of,
    write_audited,
)
from app.errors import ConflictError, NotFoundError
from app.record.report import Report, Signature, SignedReport, make_report
from app.store import stay_records, tables

router = APIRouter(prefix="/admissions/{id}")

Prose = Annotated[str, StringConstraints(max_length=20_000, pattern=r"^[^\x00]*$")]


class Signing(Body):
    background: Prose = ""
    impression: Prose = ""
    start: SignalTime | None = None
    end: SignalTime | None = None
    digest: Name | None = None
    """That of the report which was read. If a seizure or a note has changed since, it is 409."""


class Signatures(BaseModel):
    reports: list[Signature]


@router.get("/report")
async def get_report(
    service: Service, stay: OwnStay, start: SignalTime | None = None, end: SignalTime | None = None
) -> Report:
    """Of the whole stay, or of a part such as one night."""
    start_s, end_s = range_of(stay, start, end)
    return await service.database.read(
        partial(make_report, stay=stay, start_s=start_s, end_s=end_s)
    )


@router.post("/reports", status_code=201)
async def sign_report(service: Service, actor: Actor, stay: OwnStay, body: Signing) -> SignedReport:
    """Store the report with the reader's own text. It never changes; sign another to amend it."""
    report = await get_report(service, stay, body.start, body.end)
    if body.digest not in (None, report.digest):
        raise ConflictError("a seizure or a note has changed since this report was read")
    signed = SignedReport(
        **dict(report),
        id=str(uuid.uuid4()),
        signed_by=actor,
        signed_at=datetime.now(UTC),
        background=body.background,
        impression=body.impression,
    )
    admission = stay.admission
    save = partial(
        stay_records.save, table=tables.reports, admission_id=admission.id, record=signed
    )
    entry = entry_of(admission, actor, "sign_report", report_id=signed.id)
    await write_audited(service, entry, save)
    return signed


@router.get("/reports")
async def list_reports(service: Service, admission: OwnAdmission) -> Signatures:
    """The signed ones, newest first."""
    found = await service.database.read(
        lambda to: stay_records.find(to, tables.reports, Signature, admission.id)
    )
    return Signatures(reports=sorted(found, key=lambda one: one.signed_at, reverse=True))


@router.get("/reports/{report_id}")
async def get_signed_report(
    service: Service, identity: SeesIdentity, admission: OwnAdmission, report_id: Name
) -> SignedReport:
    found = await service.database.read(
        lambda to: stay_records.find(to, tables.reports, SignedReport, admission.id, report_id)
    )
    if not found:
        raise NotFoundError(f"this stay has no signed report {report_id!r:.80}")
    return found[0].model_copy(update={"admission": shown(found[0].admission, identity=identity)})
