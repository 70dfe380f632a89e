"""The models that are fitted to one patient, and the choice of one for a bed."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import sqlalchemy as sa
from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.context import Actor, Name, Parts, Service
from app.errors import ConflictError, NotFoundError, WardError
from app.store.audit import AuditEntry, add_entry
from app.store.database import StoreError
from app.store.patient_models import (
    PatientModel,
    StoredModel,
    delete_model,
    find_models,
    save_model,
)
from app.store.write_queue import PATIENCE_S
from detectors.models.model import ModelError, from_bytes

router = APIRouter(prefix="/v1/models", tags=["beds"])

_FILE = {"content": {"application/octet-stream": {"schema": {"type": "string"}}}, "required": True}


class PatientModels(BaseModel):
    models: list[PatientModel]


@router.get("")
async def list_models(service: Service) -> PatientModels:
    """Newest first."""
    return PatientModels(models=list(await service.database.read(find_models)))


@router.post("", openapi_extra={"requestBody": _FILE})
async def add_model(
    request: Request,
    service: Service,
    actor: Actor,
    patient_id: Name | None = None,
    label: Name | None = None,
) -> PatientModel:
    """The body is a file from `ictal train --patient`. A repeat changes nothing."""
    try:
        file = await asyncio.to_thread(from_bytes, await request.body(), "that was sent")
    except ModelError as error:
        raise WardError(f"the file cannot be used: {error}") from None
    if file.patient is None:
        raise WardError("this model is not fitted to one patient; use `ictal train --patient`")
    name = file.digest or ""
    model = StoredModel(
        name=name,
        label=label,
        patient_id=patient_id,
        added_at=datetime.now(UTC),
        added_by=actor,
        fit=file.patient,
    )

    def add(connection: sa.Connection) -> StoredModel:
        for known in find_models(connection, name=name):
            return known
        save_model(connection, model)
        add_entry(connection, AuditEntry(actor=actor, action="add_model", detail={"model": name}))
        return model

    stored = await service.database.write(add)
    if stored.patient_id != patient_id:
        raise ConflictError(f"this model is stored for another patient_id; delete {name} first")
    return stored


@router.delete("/{name}", status_code=204)
async def remove_model(service: Service, actor: Actor, name: Name) -> None:
    await model_named(service, name)
    for bed in await service.overview.beds():
        if bed.settings.model == name:
            raise ConflictError(f"bed {bed.bed!r} uses this model; choose none there first")

    def remove(connection: sa.Connection) -> None:
        delete_model(connection, name)
        add_entry(
            connection, AuditEntry(actor=actor, action="delete_model", detail={"model": name})
        )

    await service.database.write(remove)


async def model_named(service: Parts, name: str) -> StoredModel:
    for model in await service.database.read(partial(find_models, name=name)):
        return model
    raise NotFoundError(f"there is no model {name!r:.80}; list them at /v1/models")


async def model_of(service: Parts, patient_id: str | None) -> StoredModel | None:
    """The patient's newest. A database that fails must not keep a patient from being admitted."""
    if patient_id:
        with suppress(StoreError, TimeoutError):
            found = service.database.read(partial(find_models, patient_id=patient_id))
            async with asyncio.timeout(PATIENCE_S):
                return next(iter(await found), None)
    return None
