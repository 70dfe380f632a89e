"""Alerts: listing, acknowledging, reviewing, and the audit trail of all that."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime, BaseModel, Field

from app.alerts.kinds import KINDS
from app.alerts.similar import Similar, find_similar
from app.api.context import Actor, Body, Caller, Name, Note, SeesIdentity, Service
from app.api.guard.beds import sees_stay
from app.api.http.downloads import attachment
from app.store.alerts import AlertQuery, StoredAlert, order
from app.store.audit import AuditEntry, find_entries
from app.store.beds import find_admissions_by_ids
from ictal.messages import Admission, Alert, AlertKind, AlertKinds, AlertPage, Review
from ictal.recordings import spreadsheet

router = APIRouter(prefix="/v1", tags=["alerts"])

Limit = Annotated[int, Query(ge=1, le=1000)]
Moment = Annotated[
    AwareDatetime, Field(gt=datetime(1, 1, 3, tzinfo=UTC), lt=datetime(9999, 12, 30, tzinfo=UTC))
]
_EPOCH, _MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_COLUMNS = (
    "id", "bed", "admission_id", "kind", "priority", "state", "message", "onset", "detected_at",
    "ended_at", "end_reason", "raised_at", "acknowledged_at", "acknowledged_by", "escalation",
    "source", "belief", "plausibility", "simulated",
)  # fmt: skip
_REVIEW_COLUMNS = ("verdict", "seizure_type", "note", "by", "at")
_CORRECTIONS = ("uncertain", "original_onset", "original_ended_at", "merged_into")
_HEADER = (
    *_COLUMNS, "channels", *(f"review_{name}" for name in _REVIEW_COLUMNS), *_CORRECTIONS,
    "patient_id", "patient_name",
)  # fmt: skip


class Acknowledgement(Body, extra="ignore"):
    """An unknown field must never keep an alarm from being acknowledged."""

    note: Note | None = None
    """Goes into the audit trail."""


class Finding(Body):
    seizure_type: Name | None = None
    note: Note | None = None


class Verdict(Finding):
    verdict: Literal["confirmed", "rejected"]


class MissedSeizure(Finding):
    onset: AwareDatetime | None = None
    """On the signal's clock. Without it, ten seconds before the end."""
    ended_at: AwareDatetime | None = None
    """Without it, now."""


class AuditPage(BaseModel):
    entries: list[AuditEntry]
    next: str | None


async def _filters(
    service: Service,
    user: Caller,
    bed: Name | None = None,
    admission_id: Name | None = None,
    kind: Name | None = None,
    open: bool | None = None,
    verdict: Literal["confirmed", "rejected", "unreviewed"] | None = None,
    since: Annotated[Moment | None, Query(description="Raised at or after this time")] = None,
    until: Annotated[Moment | None, Query(description="Raised before this time")] = None,
) -> AlertQuery:
    before, beds = (until, "") if until else None, user.beds
    if beds is not None and not open and await sees_stay(service, user, admission_id):
        beds = None  # The stay's alerts from a bed that it was in before belong to its record.
    return AlertQuery(bed, admission_id, kind, open, verdict, before, since, beds)


Filters = Annotated[AlertQuery, Depends(_filters)]


@router.get("/alert-kinds")
async def list_kinds() -> AlertKinds:
    """Every kind of alert that this service can raise, with its title."""
    return AlertKinds(
        kinds=tuple(AlertKind(kind=name, **asdict(one)) for name, one in KINDS.items())
    )


@router.get("/alerts")
async def list_alerts(
    service: Service,
    query: Filters,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,17}_[0-9a-f-]{1,64}$")] = None,
    limit: Limit = 100,
) -> AlertPage:
    """Newest first. `cursor` is the `next` of the page before."""
    if cursor is not None:
        microseconds, alert_id = cursor.split("_")
        query = replace(query, before=(_EPOCH + int(microseconds) * _MICROSECOND, alert_id))
    found = await service.log.find(query, limit + 1)
    if not found and query.kind not in (None, *KINDS):
        return AlertPage(
            alerts=(), hint=f"no alert has this kind; the kinds are {', '.join(KINDS)}"
        )
    if len(found) <= limit:
        return AlertPage(alerts=tuple(found))
    raised_at, alert_id = order(found[limit - 1])
    cursor = f"{(raised_at - _EPOCH) // _MICROSECOND}_{alert_id}"
    return AlertPage(alerts=tuple(found[:limit]), next=cursor)


@router.get("/alerts.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def export_alerts(service: Service, identity: SeesIdentity, query: Filters) -> Response:
    """The whole list, safe to open in a spreadsheet."""
    pages = service.log.export(query)

    async def lines(page: list[StoredAlert]) -> Iterator[str]:
        ids = {one.admission_id for one in page if one.admission_id and identity}
        stays = await service.database.read(partial(find_admissions_by_ids, ids=ids)) if ids else {}
        rows = (_row(one, stays.get(one.admission_id or "")) for one in page)
        return spreadsheet.csv_lines(_HEADER, rows)

    first = await lines(await anext(pages, []))  # So that a failure gets its status.

    async def table() -> AsyncIterator[str]:
        yield "".join(first)
        async for page in pages:
            yield "".join(islice(await lines(page), 1, None))

    return StreamingResponse(
        table(), 200, attachment("alerts", suffix="csv"), spreadsheet.MEDIA_TYPE
    )


@router.get("/alerts/{id}")
async def get_alert(service: Service, id: str) -> Alert:
    return await service.actions.get(id)


@router.post("/alerts/{id}/acknowledge")
async def acknowledge(
    service: Service, actor: Actor, id: str, body: Acknowledgement | None = None
) -> Alert:
    """A repeat changes nothing."""
    return await service.actions.acknowledge(id, actor, body.note if body else None)


@router.post("/alerts/{id}/end")
async def end_seizure(service: Service, actor: Actor, id: str) -> Alert:
    """Say that a seizure is over, as when its leads came off. This also acknowledges it."""
    return await service.actions.end(id, actor)


@router.put("/alerts/{id}/review")
async def review(service: Service, actor: Actor, id: str, body: Verdict) -> Alert:
    """Confirm or reject a seizure. This also acknowledges it, and adapts the bed's detector."""
    finding = Review(**body.model_dump(), by=actor, at=datetime.now(UTC))
    return await service.actions.review(id, actor, finding)


@router.delete("/alerts/{id}/review")
async def undo_review(service: Service, actor: Actor, id: str) -> Alert:
    """Take a review back. A seizure that a rejection ended, and that goes on, is open again."""
    return await service.actions.review(id, actor, None)


@router.post("/beds/{bed}/seizures", status_code=201)
async def mark_seizure(
    service: Service, actor: Actor, bed: str, body: MissedSeizure | None = None
) -> Alert:
    """Record a seizure that the detector missed. It counts as confirmed."""
    body = body or MissedSeizure()
    said = body.model_dump(include={"seizure_type", "note"})
    finding = Review(verdict="confirmed", **said, by=actor, at=datetime.now(UTC))
    return await service.actions.mark(bed, finding, body.onset, body.ended_at)


@router.get(
    "/alerts/{id}/clip.edf",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
async def get_clip(service: Service, id: str) -> Response:
    """EDF+, from 60 s before the seizure to 30 s after it, or as far as there is signal yet."""
    clip = await service.actions.clip(id)
    alert = await service.actions.get(id)
    onset = (alert.onset or alert.raised_at).astimezone(service.settings.time_zone)
    name = attachment(alert.bed or "", f"{onset:%Y-%m-%d_%H-%M-%S}", alert.kind, suffix="edf")
    return Response(clip, 200, name, "application/octet-stream")


@router.get("/alerts/{id}/similar")
async def get_similar(service: Service, user: Caller, id: str) -> Similar:
    """The most similar of the seizures that were raised earlier and are confirmed."""
    found = await service.database.read(partial(find_similar, alert=await service.actions.get(id)))
    if user.beds is None:
        return found
    own = tuple(one for one in found.similar if one.same_patient)
    message = "This sign-in is limited to some beds, so other patients' seizures are left out."
    return Similar(library_size=len(own), message=message, similar=own)


@router.get("/audit")
async def list_audit(
    service: Service,
    user: Caller,
    bed: Name | None = None,
    alert_id: Name | None = None,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,9}$")] = None,
    limit: Limit = 100,
) -> AuditPage:
    """Who did what and when, newest first."""
    before = None if cursor is None else int(cursor)
    read = partial(
        find_entries, bed=bed, alert_id=alert_id, before=before, limit=limit + 1, beds=user.beds
    )
    found = await service.database.read(read)
    return AuditPage(
        entries=[entry for _, entry in found[:limit]],
        next=str(found[limit - 1][0]) if len(found) > limit else None,
    )


def _row(alert: Alert, stay: Admission | None) -> list[spreadsheet.Cell]:
    reviewed = [getattr(alert.review, name, None) for name in _REVIEW_COLUMNS]
    own, corrected = ([getattr(alert, name) for name in some] for some in (_COLUMNS, _CORRECTIONS))
    patient = (stay.patient_id, stay.name) if stay else (None, None)
    return [*own, ", ".join(alert.channels), *reviewed, *corrected, *patient]
