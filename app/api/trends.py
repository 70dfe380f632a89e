"""A patient's trends over up to a day."""

from datetime import UTC, datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response

from app.api.beds import get_admission
from app.api.context import Name, Service
from app.store.alerts import AlertQuery
from app.trends.chart import Trends, chart, columns_for
from app.trends.rows import Stored, find_bodies, newest_row
from detectors.trends import ROW_S
from ictal.messages import Admission

router = APIRouter(prefix="/v1", tags=["beds"])

_SEIZURES = 1000
"""The newest count towards the burden: one every 90 s for a whole day."""


@router.get("/admissions/{id}/trends", response_model=Trends)
async def get_trends(
    service: Service, id: Name, span_s: Annotated[int, Query(ge=60, le=86_400)] = 3600
) -> Response:
    """aEEG, spectrogram, asymmetry, heart rate and seizures, up to now or to the discharge."""
    admission = await get_admission(service, id)
    alerts = await service.log.find(AlertQuery(admission_id=id, kind="seizure"), _SEIZURES)
    unsaved = service.trends.unsaved(id)

    def read(connection: sa.Connection) -> str:
        now_s = _signal_now_s(admission, unsaved[-1] if unsaved else newest_row(connection, id))
        start_s, step_s, count = columns_for(now_s, span_s)
        bodies = find_bodies(connection, id, start_s, start_s + count * step_s + ROW_S)
        bodies |= {row.end_s: row.body for row in unsaved}
        seizures_s = [
            (one.onset.timestamp(), one.ended_at.timestamp() if one.ended_at else now_s)
            for one in alerts
            if one.onset and not (one.review and one.review.verdict == "rejected")
        ]
        trends = chart(bodies, seizures_s, start_s=start_s, step_s=step_s, count=count)
        return trends.model_dump_json()  # Here, so that the event loop does not pay for it.

    return Response(await service.database.read(read), media_type="application/json")


def _signal_now_s(admission: Admission, newest: Stored | None) -> float:
    """The signal's clock runs on after its last row, so that a silence shows as a gap."""
    until = admission.discharged_at or datetime.now(UTC)
    if newest is None:
        return until.timestamp()
    return newest.end_s + max(0.0, (until - newest.made_at).total_seconds())
