"""Stays: finding them, moving one to another bed, and erasing one."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from app.access.identity import shown
from app.api.context import Actor, Body, Caller, Name, SeesIdentity, Service
from app.api.guard.beds import check_bed, no_admission
from app.beds.views import view_of
from app.errors import ConflictError
from app.patients import transfer
from app.store.beds import find_admission, find_admissions
from ictal.messages import Admission, Bed

router = APIRouter(prefix="/v1", tags=["beds"])


class Transfer(Body):
    to: Name
    """A new or a discharged bed."""
    admission_id: Name | None = None
    """With it, only this stay is moved, and not a patient who has taken its place."""


class AdmissionList(BaseModel):
    admissions: list[Admission]


@router.post("/beds/{bed}/transfer")
async def transfer_patient(service: Service, user: Caller, bed: str, body: Transfer) -> Bed:
    """Move the stay, with its background, settings and open alarms. It gives the new bed."""
    check_bed(user, body.to)
    if body.admission_id not in (None, service.ward.bed(bed).occupied().admission.id):
        raise ConflictError(f"bed {bed!r} has another patient by now")
    await transfer.transfer(service.ward, bed, body.to, user.name)
    return view_of(service.ward.bed(body.to), identity=True)


@router.get("/admissions")
async def list_admissions(
    service: Service,
    user: Caller,
    identity: SeesIdentity,
    bed: Name | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> AdmissionList:
    """Newest first."""
    find = partial(find_admissions, bed=bed, limit=limit, beds=user.beds)
    found = await service.database.read(find)
    return AdmissionList(admissions=[shown(one, identity=identity) for one in found])


@router.get("/admissions/{id}")
async def get_admission(service: Service, identity: SeesIdentity, id: Name) -> Admission:
    admission = await service.database.read(partial(find_admission, admission_id=id))
    if admission is None:
        raise no_admission(id)
    return shown(admission, identity=identity)


@router.delete("/admissions/{id}", status_code=204)
async def erase_admission(service: Service, actor: Actor, id: Name) -> None:
    """Erase a discharged stay for good: its signal, alerts, notes, reports and identity."""
    await service.eraser.erase(id, actor)
