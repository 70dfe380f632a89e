"""A stay's seizures: their totals, marks on any stretch, and corrections."""

from datetime import UTC, datetime, timedelta

from fastapi import APIRouter

from app.api.alerts import Finding
from app.api.context import Actor, Body, Caller, Name, Service
from app.api.guard.beds import check_alert
from app.api.record.stays import OwnStay, SignalTime
from app.errors import WardError
from app.record.report import SeizureTotals, totals_of
from app.record.stay import time_of
from ictal.messages import Alert, Review

router = APIRouter()

_SLACK = timedelta(seconds=30)
"""The stay's period is known from stored rows, which are this far behind the signal at most."""


class Stretch(Finding):
    onset: SignalTime
    ended_at: SignalTime


class SeizureCorrection(Body):
    """What is left out stays as it is."""

    onset: SignalTime | None = None
    ended_at: SignalTime | None = None
    uncertain: bool | None = None
    """It has been read, and is neither confirmed nor rejected. It still counts."""


class Merge(Body):
    other: Name
    """The id of another seizure of the same stay."""


@router.get("/admissions/{id}/seizures")
async def get_seizure_totals(stay: OwnStay) -> SeizureTotals:
    """How many seizures the whole admission had, and for how long."""
    return totals_of(stay.seizures())


@router.post("/admissions/{id}/seizures", status_code=201)
async def mark_stretch(service: Service, actor: Actor, stay: OwnStay, body: Stretch) -> Alert:
    """Record a seizure at any time of a present or a past stay. It counts as confirmed."""
    start, end = time_of(stay.start_s), time_of(stay.end_s)
    if not start - _SLACK <= body.onset <= body.ended_at <= end + _SLACK:
        raise WardError(
            f"onset must come before ended_at, and both within the stay, which on the signal's "
            f"clock is from {start.isoformat()} to {end.isoformat()}"
        )
    said = body.model_dump(include={"seizure_type", "note"})
    finding = Review(verdict="confirmed", **said, by=actor, at=datetime.now(UTC))
    for one in stay.seizure_alerts:
        is_same = (one.onset, one.ended_at, one.source) == (body.onset, body.ended_at, "clinician")
        if is_same and not one.rejected:
            return one
    simulated = any(one.simulated for one in stay.alerts)
    return await service.actions.mark_stay(
        stay.admission, finding, body.onset, body.ended_at, simulated=simulated
    )


@router.patch("/alerts/{id}/correction")
async def correct(service: Service, actor: Actor, id: str, body: SeizureCorrection) -> Alert:
    """Move the onset or the end of a seizure that is over, or call it uncertain."""
    return await service.actions.correct(id, actor, body.onset, body.ended_at, body.uncertain)


@router.delete("/alerts/{id}/correction")
async def undo_correction(service: Service, actor: Actor, id: str) -> Alert:
    """Go back to the first times, and take any merge apart."""
    return await service.actions.undo_correction(id, actor)


@router.post("/alerts/{id}/merge")
async def merge(service: Service, user: Caller, id: str, body: Merge) -> Alert:
    """Make one seizure of two, with the time between them. Gives the one that remains."""
    await check_alert(service, user, body.other)
    return await service.actions.merge(id, body.other, user.name)
