"""Beds: their state, their patients and their settings."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import Field

from app.access.identity import shown_bed
from app.api.context import Actor, Body, Caller, Name, Parts, SeesIdentity, Service
from app.api.patient_models import model_named, model_of
from app.beds.views import view_of
from app.errors import ConflictError, WardError
from ictal.messages import Bed, BedList, BedSettings

router = APIRouter(prefix="/v1", tags=["beds"])


class Patient(Body):
    """All optional."""

    patient_id: Name | None = None
    """The hospital's number for the patient."""
    name: Name | None = None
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
    model: Name | None = None
    """The name of the patient's own model. Null goes back to the general one."""
    channels: list[Correction] | None = Field(None, max_length=512)
    """Replaces the whole list. Later entries win."""


class Pause(Body):
    duration_s: float | None = Field(None, gt=0)
    """Without it, two minutes, or the service's limit if that is shorter."""


_USUAL_PAUSE_S = 120.0


@router.get("/beds")
async def list_beds(service: Service, user: Caller, identity: SeesIdentity) -> BedList:
    own = (one for one in await service.overview.beds() if user.sees(one.bed))
    return BedList(beds=tuple(shown_bed(one, identity=identity) for one in own))


@router.get("/beds/{bed}")
async def get_bed(service: Service, identity: SeesIdentity, bed: str) -> Bed:
    return view_of(service.ward.bed(bed), identity=identity)


@router.delete("/beds/{bed}", status_code=204)
async def remove_bed(service: Service, actor: Actor, bed: str) -> None:
    """Take a discharged bed off the ward. Its alerts are kept."""
    service.ward.remove(bed)
    service.ward.audit(actor, "remove", bed)
    await service.log.settled()


@router.post("/beds/{bed}/admit")
async def admit(service: Service, actor: Actor, bed: str, body: Patient | None = None) -> Bed:
    """Begin a new patient's stay, in a new or a discharged bed."""
    body = body or Patient()
    model = await model_of(service, body.patient_id)
    service.ward.bed_or_new(bed).admit(**body.model_dump())
    if model:
        service.ward.bed(bed).use_model(model)
    return await done(service, actor, "admit", bed)


@router.patch("/beds/{bed}/admission")
async def describe_patient(service: Service, actor: Actor, bed: str, body: Patient) -> Bed:
    """What is left out stays as it is, and null clears a field."""
    model = await model_of(service, body.patient_id)
    target = service.ward.bed(bed)
    before = target.occupied().admission.patient_id
    target.describe_patient(**body.model_dump(exclude_unset=True))
    if target.occupied().admission.patient_id != before and (model or before):
        target.use_model(model)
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
    model = await model_named(service, body.model) if body.model else None
    target, changes = service.ward.bed(bed), body.model_dump(exclude_none=True, exclude={"model"})
    if model and model.patient_id not in (None, target.occupied().admission.patient_id):
        raise ConflictError("this model is stored for another patient_id than this stay's")
    target.configure(BedSettings.model_validate(target.settings.model_dump() | changes))
    if "model" in body.model_fields_set and body.model != target.settings.model:
        target.use_model(model)
        changes["model"] = body.model
    return await done(service, actor, "settings", bed, **changes)


@router.delete("/beds/{bed}/streams/{stream:path}")
async def forget_stream(service: Service, actor: Actor, bed: str, stream: str) -> Bed:
    """Stop waiting for a stream that will not return, while the bed's others go on."""
    service.ward.bed(bed).forget_stream(stream)
    return await done(service, actor, "forget_stream", bed, stream=stream)


async def done(service: Parts, actor: str, action: str, bed: str, /, **detail: Any) -> Bed:
    """Audit a change of a bed, and answer once all that follows from it has been told."""
    target = service.ward.bed(bed)
    service.ward.audit(actor, action, bed, **detail)
    await target.settled(patience_s=2.0)
    return view_of(target, identity=True)
