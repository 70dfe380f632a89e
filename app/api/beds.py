"""Beds: their state, their patients and their settings."""

from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from app.api.access_beds import no_admission
from app.api.context import Actor, Body, Caller, Name, Parts, Service
from app.beds.views import view_of
from app.errors import WardError
from app.store.beds import find_admission, find_admissions
from ictal.messages import Admission, Bed, BedList, BedSettings

router = APIRouter(prefix="/v1", tags=["beds"])


class Patient(Body):
    """All optional. It serves the pattern library, and names nobody."""

    age_years: float | None = Field(default=None, ge=0, le=130)
    sex: Literal["female", "male", "other"] | None = None
    location: Name | None = None


class Correction(Body):
    label: Name
    """A label in any case, `#3` for the third channel, or `*` for all."""
    kind: Literal["eeg", "ecg", "other"] | None = None
    """`other` leaves the channel out."""
    unit: Name | None = None
    rename: Name | None = None
    """The electrode's name, for an input that the amplifier only numbers."""


class SettingsChange(Body):
    """What is left out stays as it is."""

    sensitivity: Literal["low", "normal", "high"] | None = None
    adaptation: bool | None = None
    cardiac_alarms: Literal["around_seizures", "always", "off"] | None = None
    channels: list[Correction] | None = Field(None, max_length=512)
    """Replaces the whole list. Later entries win."""


class Pause(Body):
    duration_s: float | None = Field(None, gt=0)
    """Without it, two minutes, or the service's limit if that is shorter."""


class AdmissionList(BaseModel):
    admissions: list[Admission]


_USUAL_PAUSE_S = 120.0


@router.get("/beds")
async def list_beds(service: Service, user: Caller) -> BedList:
    return BedList(beds=tuple(one for one in await service.overview.beds() if user.sees(one.bed)))


@router.get("/beds/{bed}")
async def get_bed(service: Service, bed: str) -> Bed:
    return view_of(service.ward.bed(bed))


@router.delete("/beds/{bed}", status_code=204)
async def remove_bed(service: Service, actor: Actor, bed: str) -> None:
    """Take a discharged bed off the ward. Its alerts are kept."""
    service.ward.remove(bed)
    service.ward.audit(actor, "remove", bed)
    await service.log.settled()


@router.post("/beds/{bed}/admit")
async def admit(service: Service, actor: Actor, bed: str, body: Patient | None = None) -> Bed:
    """Begin a new patient's stay, in a new or a discharged bed."""
    service.ward.bed_or_new(bed).admit(**(body or Patient()).model_dump())
    return await done(service, actor, "admit", bed)


@router.patch("/beds/{bed}/admission")
async def describe_patient(service: Service, actor: Actor, bed: str, body: Patient) -> Bed:
    """What is left out stays as it is, and null clears a field."""
    service.ward.bed(bed).describe_patient(**body.model_dump(exclude_unset=True))
    return await done(service, actor, "edit_admission", bed, fields=sorted(body.model_fields_set))


@router.post("/beds/{bed}/discharge")
async def discharge(service: Service, actor: Actor, bed: str) -> Bed:
    """End the stay. Seizure alarms that nobody has acknowledged stay up."""
    service.ward.bed(bed).discharge()
    return await done(service, actor, "discharge", bed)


@router.post("/beds/{bed}/standby")
async def standby(service: Service, actor: Actor, bed: str) -> Bed:
    """Suspend analysis and technical alarms, until `resume` or until a device starts anew."""
    service.ward.bed(bed).set_standby(True)
    return await done(service, actor, "standby", bed)


@router.post("/beds/{bed}/resume")
async def resume(service: Service, actor: Actor, bed: str) -> Bed:
    """End a standby."""
    service.ward.bed(bed).set_standby(False)
    return await done(service, actor, "resume", bed)


@router.post("/beds/{bed}/pause")
async def pause(service: Service, actor: Actor, bed: str, body: Pause | None = None) -> Bed:
    """Silence the bed's alarms for a while. They stay visible, and a new seizure still sounds."""
    limit_s = service.settings.max_pause_s
    duration_s = (body and body.duration_s) or min(_USUAL_PAUSE_S, limit_s)
    if duration_s > limit_s:
        raise WardError(f"a pause of {duration_s:g} s is too long; the limit is {limit_s:g} s")
    service.ward.bed(bed).pause(datetime.now(UTC) + timedelta(seconds=duration_s))
    return await done(service, actor, "pause", bed, duration_s=duration_s)


@router.delete("/beds/{bed}/pause")
async def end_pause(service: Service, actor: Actor, bed: str) -> Bed:
    service.ward.bed(bed).pause(None)
    return await done(service, actor, "end_pause", bed)


@router.patch("/beds/{bed}/settings")
async def configure(service: Service, actor: Actor, bed: str, body: SettingsChange) -> Bed:
    """They apply at once, also to streams that are connected."""
    target, changes = service.ward.bed(bed), body.model_dump(exclude_none=True)
    target.configure(BedSettings.model_validate(target.settings.model_dump() | changes))
    return await done(service, actor, "settings", bed, **changes)


@router.delete("/beds/{bed}/streams/{stream:path}")
async def forget_stream(service: Service, actor: Actor, bed: str, stream: str) -> Bed:
    """Stop waiting for a stream that will not return, while the bed's others go on."""
    service.ward.bed(bed).forget_stream(stream)
    return await done(service, actor, "forget_stream", bed, stream=stream)


@router.get("/admissions")
async def list_admissions(
    service: Service,
    user: Caller,
    bed: Name | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> AdmissionList:
    """Newest first."""
    read = partial(find_admissions, bed=bed, limit=limit, beds=user.beds)
    return AdmissionList(admissions=await service.database.read(read))


@router.get("/admissions/{id}")
async def get_admission(service: Service, id: Name) -> Admission:
    admission = await service.database.read(partial(find_admission, admission_id=id))
    if admission is None:
        raise no_admission(id)
    return admission


async def done(service: Parts, actor: str, action: str, bed: str, /, **detail: Any) -> Bed:
    """Audit a change of a bed, and answer once all that follows from it has been told."""
    target = service.ward.bed(bed)
    service.ward.audit(actor, action, bed, **detail)
    await target.settled(patience_s=2.0)
    return view_of(target)
