"""The routes of a patient's record. Their times are on the signal's clock."""

from fastapi import APIRouter

from app.api.record import notes, reports, seizures, signal, trends

router = APIRouter(prefix="/v1", tags=["record"])
for _part in (trends, signal, notes, seizures, reports):
    router.include_router(_part.router)
