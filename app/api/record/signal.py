"""A stay's signal: what there is of it, a page to read, and a file to hand over."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from app.alerts.kinds import KINDS
from app.api.context import Actor, Name, Parts, Service
from app.api.http.downloads import attachment
from app.api.record.stays import (
    OwnAdmission,
    OwnStay,
    SignalTime,
    entry_of,
    range_of,
    write_audited,
)
from app.archive.signal import index
from app.archive.signal.export import Export
from app.archive.signal.pieces import Piece
from app.archive.signal.reading import parts_of
from app.errors import DamagedError, NotFoundError
from app.record.page import MARGIN_S, Display, Page, page_of
from app.record.sources import from_archive, from_clip
from app.record.stay import Stay, time_of
from app.store.alerts import AlertQuery
from app.store.stay_records import find_findings, find_notes
from ictal.messages import Admission
from ictal.recordings.recording import Annotation

router = APIRouter(prefix="/admissions/{id}")

_READING_S = 600
"""A reader's pages are audited once in this time."""
_CLIP_MARGIN_S = 120
"""More than a clip holds before its seizure."""
_SEXES = {"female": "F", "male": "M"}
_FILE: dict[int | str, dict[str, Any]] = {200: {"content": {"application/octet-stream": {}}}}


class Extent(BaseModel, use_attribute_docstrings=True):
    start: datetime
    end: datetime
    """The stay's period."""
    archived_start: datetime | None
    archived_end: datetime | None
    """The first and the last moment in the archive. There may be gaps between them."""
    kept: bool
    """Whether its signal and trends are kept for good."""


class PageQuery(Display, frozen=True):
    start: SignalTime
    span_s: Annotated[float, Query(gt=0, le=180)] = 15


class Range(BaseModel, use_attribute_docstrings=True):
    start: SignalTime | None = None
    end: SignalTime | None = None
    stream: Name | None = None
    """Without it, whichever carried the EEG."""
    gaps: Literal["skip", "fill"] = "skip"
    """`fill` makes a continuous file, for programs that ignore the gaps of EDF+D, as MNE does."""


@router.get("/signal")
async def get_extent(service: Service, stay: OwnStay) -> Extent:
    kept = await service.database.read(partial(index.kept_among, admission_ids=[stay.admission.id]))
    first, last = map(time_of, stay.archived) if stay.archived else (None, None)
    start, end = time_of(stay.start_s), time_of(stay.end_s)
    return Extent(start=start, end=end, archived_start=first, archived_end=last, kept=bool(kept))


@router.put("/keep", status_code=204)
async def keep(service: Service, actor: Actor, admission: OwnAdmission) -> None:
    """Keep the stay's signal and trends for good."""
    write = partial(index.set_kept, admission_id=admission.id, kept=True)
    await write_audited(service, entry_of(admission, actor, "keep"), write)


@router.delete("/keep", status_code=204)
async def stop_keeping(service: Service, actor: Actor, admission: OwnAdmission) -> None:
    """What is past the retention time then goes within seconds, but for confirmed seizures."""
    write = partial(index.set_kept, admission_id=admission.id, kept=False)
    await write_audited(service, entry_of(admission, actor, "stop_keeping"), write)


@router.get("/page", response_model=Page)
async def get_page(
    service: Service, actor: Actor, admission: OwnAdmission, query: Annotated[PageQuery, Query()]
) -> Response:
    """Some seconds of EEG and ECG, in a montage and filtered."""
    start_s, context = query.start.timestamp(), service.ward.context
    end_s, source = start_s + query.span_s, "archive"
    wide = (start_s - MARGIN_S, end_s + MARGIN_S)
    entries = await service.database.read(lambda to: index.find_entries(to, admission.id, *wide))
    found, damaged = await from_archive(context.signal_archive.blocks, entries, *wide)
    if not any(one.start < end_s and start_s < one.end for one in found):
        found = await _clip_at(service, admission, start_s, end_s)
        source = "clip" if found else source
    if service.readers.is_new((actor, admission.id), _READING_S):
        context.audit_reading(
            entry_of(admission, actor, "read_signal", start=query.start.isoformat())
        )

    def answer() -> str:
        page = page_of(found, start_s, end_s, query)
        return page.model_copy(update={"source": source, "damaged": damaged}).model_dump_json()

    return Response(await asyncio.to_thread(answer), media_type="application/json")


@router.get("/signal.edf", response_class=Response, responses=_FILE)
@router.get("/signal.bdf", response_class=Response, responses=_FILE)
async def export_signal(
    request: Request,
    service: Service,
    actor: Actor,
    stay: OwnStay,
    asked: Annotated[Range, Depends()],
) -> Response:
    """One stream as it was sent, with notes and events. BDF holds a wider range to 0.1 µV."""
    admission, context = stay.admission, service.ward.context
    start_s, end_s = range_of(stay, asked.start, asked.end)

    def read(connection: sa.Connection) -> tuple[list[index.Entry], list[Annotation]]:
        entries = index.find_entries(connection, admission.id, start_s, end_s)
        own = [
            one for one in entries if one.stream == asked.stream or (one.eeg and not asked.stream)
        ]
        return own, list(_annotations(connection, stay))

    entries, annotations = await service.database.read(read)
    blocks, suffix = context.signal_archive.blocks, request.url.path[-3:]
    export = Export(blocks, service.settings.time_zone, fill_gaps=asked.gaps == "fill")
    await export.plan(await asyncio.to_thread(parts_of, entries, start_s, end_s))
    sex = _SEXES.get(admission.sex or "", "")
    patient = (admission.patient_id or admission.id, sex, "", admission.name or "")
    size = await asyncio.to_thread(export.open, patient, annotations, 2 if suffix == "edf" else 3)
    times = {"start": time_of(start_s).isoformat(), "end": time_of(end_s).isoformat()}
    context.audit_reading(entry_of(admission, actor, "export_signal", **times))
    began = f"{export.started_at:%Y-%m-%d_%H-%M-%S}"
    headers = attachment(admission.bed, admission.id[:8], began, suffix=suffix)
    headers["Content-Length"] = str(size)
    return StreamingResponse(export.body(), 200, headers, "application/octet-stream")


def _annotations(connection: sa.Connection, stay: Stay) -> Iterator[Annotation]:
    for onset_s, end_s in stay.seizures():
        yield Annotation(onset_s, end_s - onset_s, "seizure")
    for alert in stay.seizure_alerts:
        if alert.source != "clinician" and alert.detected_at:
            said = alert.review.verdict if alert.review else "unreviewed"
            text = f"Ictal alarm ({alert.source}, {'uncertain' if alert.uncertain else said})"
            yield Annotation(alert.detected_at.timestamp(), None, text)
    for finding in find_findings(connection, stay.admission.id):
        onset_s = finding.onset.timestamp()
        end_s = finding.ended_at.timestamp() if finding.ended_at else stay.end_s
        yield Annotation(onset_s, end_s - onset_s, finding.kind.replace("_", " "))
    for note in find_notes(connection, stay.admission.id):
        yield Annotation(note.time.timestamp(), note.duration_s, note.text)


async def _clip_at(
    service: Parts, admission: Admission, start_s: float, end_s: float
) -> list[Piece]:
    """The signal of the newest clip that reaches into the range."""
    longest_s = service.settings.clip_max_s + _CLIP_MARGIN_S
    for alert in await service.log.find(AlertQuery(admission_id=admission.id), 1000):
        onset = alert.original_onset or alert.onset
        has_clip = alert.kind in KINDS and KINDS[alert.kind].has_evidence
        if has_clip and onset and start_s - longest_s < onset.timestamp() < end_s + _CLIP_MARGIN_S:
            with suppress(NotFoundError, DamagedError, ValueError):
                found = await asyncio.to_thread(from_clip, await service.actions.clip(alert.id))
                if any(one.start < end_s and start_s < one.end for one in found):
                    return found
    return []
