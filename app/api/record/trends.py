"""A patient's trends, and what they point to: findings, and stretches that came near an alarm."""

from functools import partial
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from app.api.context import Service
from app.api.record.stays import OwnAdmission, OwnStay, SignalTime
from app.record.candidates import Candidate, find_candidates
from app.record.report import LONGEST_S
from app.store.stay_records import Finding, find_findings
from app.trends.chart import Trends, chart, columns_for

router = APIRouter(prefix="/admissions/{id}")


class Findings(BaseModel):
    findings: list[Finding]


class Candidates(BaseModel):
    candidates: list[Candidate]


@router.get("/trends", response_model=Trends)
async def get_trends(
    service: Service,
    stay: OwnStay,
    span_s: Annotated[int, Query(ge=60, le=LONGEST_S)] = 3600,
    end: SignalTime | None = None,
) -> Response:
    """aEEG, spectrogram, asymmetry, heart rate and seizures. They end now, or at the discharge."""
    start_s, step_s, count = columns_for(end.timestamp() if end else stay.now_s, span_s)

    def read(connection: sa.Connection) -> str:
        rows = stay.trend_rows(connection, start_s, start_s + count * step_s)
        trends = chart(rows, stay.seizures(), start_s=start_s, step_s=step_s, count=count)
        return trends.model_dump_json()  # Here, so that the event loop does not pay for it.

    return Response(await service.database.read(read), media_type="application/json")


@router.get("/findings")
async def list_findings(service: Service, admission: OwnAdmission) -> Findings:
    """What the EEG showed that is no seizure, in order."""
    read = partial(find_findings, admission_id=admission.id)
    return Findings(findings=await service.database.read(read))


@router.get("/candidates")
async def list_candidates(
    service: Service, stay: OwnStay, limit: Annotated[int, Query(ge=1, le=500)] = 50
) -> Candidates:
    """Stretches that came near an alarm, strongest first."""
    read = partial(find_candidates, stay=stay, limit=limit)
    return Candidates(candidates=await service.database.read(read))
