"""Keeps a token that is limited to some beds away from all others, before any route runs."""

from collections.abc import Mapping
from functools import partial

from fastapi import HTTPException

from app.access.roles import User
from app.api.context import Parts
from app.api.guard.rules import NEEDS_ALL_BEDS, SAFE_FOR_SOME_BEDS
from app.errors import NotFoundError
from app.store.beds import find_admission


async def check_route(service: Parts, user: User, route: str, params: Mapping[str, str]) -> None:
    """A route is refused unless its path says whose bed it is about, or it is listed as safe.

    Raises HTTPException, NotFoundError or StoreError.
    """
    if user.beds is None or route in SAFE_FOR_SOME_BEDS:
        return
    path = "" if route in NEEDS_ALL_BEDS else route.partition(" ")[2]
    if path.startswith("/v1/beds/{bed}"):
        check_bed(user, params["bed"])
    elif path.startswith("/v1/alerts/{id}"):
        await check_alert(service, user, params["id"])
    elif path.startswith("/v1/admissions/{id}"):
        if not await sees_stay(service, user, params["id"]):
            raise no_admission(params["id"])
    else:
        raise HTTPException(403, f"{route} needs a token that is not limited to some beds")


def check_bed(user: User, bed: str) -> None:
    """A route calls this itself for a bed that its body names. Raises HTTPException."""
    if not user.sees(bed):
        own = ", ".join(map(repr, sorted(user.beds or ())))
        raise HTTPException(403, f"this token is limited to {own}, and may use no other bed")


async def check_alert(service: Parts, user: User, alert_id: str) -> None:
    """Another bed's alert is not found. A patient who has moved brings their earlier alerts."""
    alert = await service.actions.get(alert_id)
    if not (user.sees(alert.bed) or await sees_stay(service, user, alert.admission_id)):
        raise NotFoundError(f"there is no alert {alert_id!r:.80}; list them at /v1/alerts")


async def sees_stay(service: Parts, user: User, admission_id: str | None) -> bool:
    """A stay belongs to the bed that it is in now, or that it ended in."""
    if not (admission_id and admission_id.isprintable()):
        return False
    admission = await service.database.read(partial(find_admission, admission_id=admission_id))
    return admission is not None and user.sees(admission.bed)


def no_admission(admission_id: str) -> NotFoundError:
    return NotFoundError(f"there is no admission {admission_id!r:.80}; list them at /v1/admissions")
