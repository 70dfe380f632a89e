"""A stay's report. A signed one is stored whole, so that nothing which happens later changes it."""

import hashlib
from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel

from app.record.background import continuity_in, describe
from app.record.stay import Stay, time_of
from app.store.alerts import StoredAlert
from app.store.stay_records import Finding, Note, find_findings, find_notes
from app.trends.chart import Trends, chart, columns_for
from detectors.labelling import Span
from detectors.trends import ROW_S
from ictal.messages import Admission, Alert
from ictal.scoring.burden import is_counted, total_s

LONGEST_S = 31 * 86_400
"""Of trends that are drawn at once."""
_SHORTEST_CHART_S = 900

Status = Literal["confirmed", "uncertain", "unreviewed"]


class SeizureTotals(BaseModel, use_attribute_docstrings=True):
    """Of the seizures in the EEG and the marked ones, less the rejected. Overlaps count once."""

    seizures: int
    seizure_s: float
    longest_s: float
    """One that goes on counts up to now."""


class ReportedSeizure(BaseModel, use_attribute_docstrings=True):
    onset: datetime
    ended_at: datetime
    """The present, if it goes on."""
    status: Status
    alerts: list[Alert]
    """The alarms and marks that are this one seizure."""


class Report(SeizureTotals):
    admission: Admission
    start: datetime
    end: datetime
    """The period, on the signal's clock. A seizure belongs to the period in which it begins."""
    monitored_s: float
    """The time with usable EEG, by the trends that are kept. The rest is unknown."""
    seizure_list: list[ReportedSeizure]
    not_counted: list[Alert]
    """Rejected seizures, and alarms of the heart alone."""
    other_alerts: list[Alert]
    findings: list[Finding]
    notes: list[Note]
    trends: Trends
    continuity: str | None = None
    """The background's, for most of the period."""
    proposed_background: str = ""
    """A description from the trends and findings, for the reader to edit."""
    digest: str
    """Of the seizures and notes. Send it when signing, to sign only what was read."""


class Signature(BaseModel):
    id: str
    signed_by: str
    signed_at: datetime


class SignedReport(Report, Signature):
    format: Literal[1] = 1
    background: str
    impression: str


def totals_of(spans: list[Span]) -> SeizureTotals:
    longest_s = max((end_s - onset_s for onset_s, end_s in spans), default=0)
    return SeizureTotals(
        seizures=len(spans), seizure_s=round(total_s(spans), 1), longest_s=round(longest_s, 1)
    )


def make_report(connection: sa.Connection, stay: Stay, start_s: float, end_s: float) -> Report:
    def inside(span: Span) -> bool:
        # A seizure that was marked at the last moment belongs to the stay's last period.
        return start_s <= span[0] and (span[0] < end_s or end_s >= stay.end_s)

    spans = list(filter(inside, stay.seizures()))
    seizures = [_reported(stay, span) for span in spans]
    own, notes = stay.alerts, find_notes(connection, stay.admission.id)
    # Technical alarms and notes may be on another clock than the signal. A whole stay has them all.
    if start_s > stay.start_s or end_s < stay.end_s:
        own = [one for one in own if inside(stay.span_of(one))]
        notes = [one for one in notes if inside((one.time.timestamp(), 0))]
    rejected = {one.id for one in stay.alerts if one.rejected}
    by_end = stay.trend_rows(connection, start_s, end_s)
    monitored_s = sum(
        row.values.get("monitored_s", 0) * (min(end_s, at_s) - max(start_s, at_s - ROW_S)) / ROW_S
        for at_s, row in by_end.items()
    )
    findings = _findings_within(connection, stay, start_s, end_s)
    rows = [
        row
        for at_s, row in by_end.items()
        if not any(onset_s < at_s < stop_s + ROW_S for onset_s, stop_s in spans)
    ]
    span_s = min(LONGEST_S, max(_SHORTEST_CHART_S, round(1.02 * (end_s - start_s))))
    first_s, step_s, count = columns_for(end_s, span_s)
    said = [(one.onset, one.status, [_said(alert) for alert in one.alerts]) for one in seizures]
    return Report(
        **dict(totals_of(spans)),
        admission=stay.admission,
        start=time_of(start_s),
        end=time_of(end_s),
        monitored_s=round(min(monitored_s, end_s - start_s), 1),
        seizure_list=seizures,
        not_counted=[
            one for one in own if one.kind == "seizure" and not (one.merged_into or _counts(one))
        ],
        other_alerts=[
            one
            for one in own
            if one.kind != "seizure"
            and one.end_reason not in ("withdrawn", "superseded")
            and one.seizure_id not in rejected
        ],
        findings=[one for one, _ in findings],
        continuity=next((kind for kind, _ in continuity_in(rows).most_common(1)), None),
        proposed_background=describe(rows, findings, monitored_s),
        notes=notes,
        trends=chart(by_end, spans, start_s=first_s, step_s=step_s, count=count),
        digest=hashlib.sha256(repr((said, [one.id for one in notes])).encode()).hexdigest()[:16],
    )


def _findings_within(
    connection: sa.Connection, stay: Stay, start_s: float, end_s: float
) -> list[tuple[Finding, float]]:
    """Each with its length in the period."""
    spans = (
        (one, one.onset.timestamp(), one.ended_at.timestamp() if one.ended_at else end_s)
        for one in find_findings(connection, stay.admission.id)
    )
    return [
        (one, min(last_s, end_s) - max(first_s, start_s))
        for one, first_s, last_s in spans
        if first_s < end_s and last_s > start_s
    ]


def _counts(alert: StoredAlert) -> bool:
    return is_counted(alert.source, alert.rejected)


def _said(alert: Alert) -> object:
    return alert.id, alert.ended_at, alert.review and alert.review.model_dump_json()


def _status_of(alerts: list[StoredAlert]) -> Status:
    if any(one.review for one in alerts):
        return "confirmed"
    return "uncertain" if any(one.uncertain for one in alerts) else "unreviewed"


def _reported(stay: Stay, span: Span) -> ReportedSeizure:
    def belongs(alert: StoredAlert) -> bool:
        onset_s, end_s = stay.span_of(alert)
        return span[0] <= onset_s and end_s <= span[1] and not alert.rejected

    alerts = [
        one for one in stay.seizure_alerts if belongs(one) and (_counts(one) or one.merged_into)
    ]
    return ReportedSeizure(
        onset=time_of(span[0]),
        ended_at=time_of(span[1]),
        status=_status_of(alerts),
        alerts=list(alerts),
    )
