"""The models that are fitted to one patient. They outlive a stay."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel

from app.store import tables
from app.store.damage import read_body
from detectors.eeg.patient import PatientFit

_MODELS = tables.patient_models


class PatientModel(BaseModel, frozen=True, use_attribute_docstrings=True):
    name: str
    """The file's digest, as a score result's `model` gives it. It tells nothing of the patient."""
    label: str | None = None
    patient_id: str | None = None
    """With it, each stay of this patient gets the model, and no other stay can."""
    added_at: datetime
    added_by: str


class StoredModel(PatientModel, frozen=True):
    format: Literal[1] = 1
    fit: PatientFit


def save_model(connection: sa.Connection, model: StoredModel) -> None:
    row = {"name": model.name, "patient_id": model.patient_id, "body": model.model_dump_json()}
    tables.upsert(connection, _MODELS, row)


def delete_model(connection: sa.Connection, name: str) -> None:
    connection.execute(_MODELS.delete().where(_MODELS.c.name == name))


def find_models(connection: sa.Connection, **columns: str) -> list[StoredModel]:
    """Those with this `name` or `patient_id`, or else all, newest first."""
    rows = connection.execute(_MODELS.select().filter_by(**columns)).all()
    found = (read_body(connection, StoredModel, row.body, "a patient's model") for row in rows)
    return sorted(filter(None, found), key=lambda one: one.added_at, reverse=True)
