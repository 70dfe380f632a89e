"""Notes on a stay's time line."""

from datetime import UTC
from functools import partial
from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field, StringConstraints

from app.api.context import Actor, Body, Name, Service
from app.api.record.stays import OwnAdmission, OwnStay, SignalTime, entry_of, write_audited
from app.errors import NotFoundError
from app.record.stay import time_of
from app.store import stay_records, tables
from app.store.stay_records import Note, find_notes, new_note

router = APIRouter()

_Text = StringConstraints(
    strip_whitespace=True, min_length=1, max_length=4000, pattern=r"^[^\x00]*$"
)


class NewNote(Body):
    text: Annotated[str, _Text]
    time: SignalTime | None = None
    """Without it, now."""
    duration_s: float | None = Field(None, ge=0, le=31 * 86_400)


class Notes(BaseModel):
    notes: list[Note]


@router.get("/admissions/{id}/notes")
async def list_notes(service: Service, admission: OwnAdmission) -> Notes:
    """In the order of their times."""
    return Notes(notes=await service.database.read(partial(find_notes, admission_id=admission.id)))


@router.post("/admissions/{id}/notes", status_code=201)
async def add_note(service: Service, actor: Actor, stay: OwnStay, body: NewNote) -> Note:
    """A repeat with the same time changes nothing."""
    admission, time = stay.admission, (body.time or time_of(stay.now_s)).astimezone(UTC)
    note = new_note(admission.id, time, body.text, body.duration_s, actor)
    save = partial(stay_records.save, table=tables.notes, admission_id=admission.id, record=note)
    await write_audited(service, entry_of(admission, actor, "add_note", note_id=note.id), save)
    return note


@router.delete("/admissions/{id}/notes/{note_id}", status_code=204)
async def delete_note(
    service: Service, actor: Actor, admission: OwnAdmission, note_id: Name
) -> None:
    """The audit trail keeps its text."""
    found = await service.database.read(
        lambda to: stay_records.find(to, tables.notes, Note, admission.id, note_id)
    )
    if not found:
        raise NotFoundError(f"this stay has no note {note_id!r:.80}")
    entry = entry_of(admission, actor, "delete_note", **found[0].model_dump(mode="json"))
    delete = tables.notes.delete().where(tables.notes.c.id == note_id)
    await write_audited(service, entry, lambda connection: connection.execute(delete))


@router.post("/beds/{bed}/notes", status_code=201)
async def add_bed_note(service: Service, actor: Actor, bed: str, body: NewNote) -> Note:
    """For whoever is in the bed now. A device may send these too, such as a patient's button."""
    monitor = service.ward.bed(bed).occupied()
    time = (body.time or monitor.signal_now()).astimezone(UTC)
    note = monitor.add_note(time, body.text, body.duration_s, actor)
    service.ward.context.audit(entry_of(monitor.admission, actor, "add_note", note_id=note.id))
    await service.write_queue.settled()
    return note
