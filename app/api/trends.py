"""A patient's trends over up to a day, and the totals of their seizures."""

from datetime import UTC, datetime
from functools import partial
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from app.api.beds import get_admission
from app.api.context import Name, Parts, Service
from app.store.alerts import AlertQuery, StoredAlert
from app.trends.chart import Trends, chart, columns_for
from app.trends.rows import Stored, find_rows, newest_row
from detectors.labelling import Span
from detectors.trends import ROW_S
from ictal.messages import Admission
from ictal.scoring.burden import seizure_spans, total_s

router = APIRouter(prefix="/v1", tags=["beds"])

_SEIZURES = 10_000
"""The newest count: one every 90 s for ten days."""


class SeizureTotals(BaseModel, use_attribute_docstrings=True):
    """Of the seizures in the EEG and the marked ones, less the rejected. Overlaps count once."""

    seizures: int
    seizure_s: float
    longest_s: float
    """One that goes on counts up to now."""


@router.get("/admissions/{id}/seizures")
async def get_seizure_totals(service: Service, id: Name) -> SeizureTotals:
    """How many seizures the whole admission had, and for how long."""
    _, spans = await _seizures(service, id)
    lengths_s = [round(end_s - onset_s, 1) for onset_s, end_s in spans]
    return SeizureTotals(
        seizures=len(spans), seizure_s=round(total_s(spans), 1), longest_s=max(lengths_s, default=0)
    )


@router.get("/admissions/{id}/trends", response_model=Trends)
async def get_trends(
    service: Service, id: Name, span_s: Annotated[int, Query(ge=60, le=86_400)] = 3600
) -> Response:
    """aEEG, spectrogram, asymmetry, heart rate and seizures, up to now or to the discharge."""
    unsaved = service.trends.unsaved(id)
    now_s, spans = await _seizures(service, id)
    start_s, step_s, count = columns_for(now_s, span_s)

    def read(connection: sa.Connection) -> str:
        stored = find_rows(connection, id, start_s, start_s + count * step_s + ROW_S)
        trends = chart([*stored, *unsaved], spans, start_s=start_s, step_s=step_s, count=count)
        return trends.model_dump_json()  # Here, so that the event loop does not pay for it.

    return Response(await service.database.read(read), media_type="application/json")


async def _seizures(service: Parts, admission_id: str) -> tuple[float, list[Span]]:
    """The present, and the seizures that count, in Unix time on the signal's clock."""
    admission = await get_admission(service, admission_id)
    alerts = await service.log.find(
        AlertQuery(admission_id=admission_id, kind="seizure"), _SEIZURES
    )
    unsaved = service.trends.unsaved(admission_id)
    newest = partial(newest_row, admission_id=admission_id)
    now_s = _signal_now_s(
        admission, unsaved[-1] if unsaved else await service.database.read(newest)
    )
    return now_s, seizure_spans(
        (one.onset.timestamp(), _end_s(one, now_s), one.source, one.rejected)
        for one in alerts
        if one.onset
    )


def _end_s(alert: StoredAlert, now_s: float) -> float:
    if alert.ended_at:
        return alert.ended_at.timestamp()
    return max(now_s, alert.detected_at.timestamp()) if alert.detected_at else now_s


def _signal_now_s(admission: Admission, newest: Stored | None) -> float:
    """The signal's clock runs on after its last row, so that a silence shows as a gap."""
    until = admission.discharged_at or datetime.now(UTC)
    if newest is None:
        return until.timestamp()
    return newest.end_s + max(0.0, (until - newest.made_at).total_seconds())
