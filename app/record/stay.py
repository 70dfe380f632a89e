"""A stay's period and its seizures. Times are Unix time on the signal's clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from app.archive.signal.index import find_extent
from app.store.alerts import StoredAlert
from app.trends import rows
from app.trends.rows import Stored
from detectors.labelling import Span
from detectors.trends import ROW_S
from ictal.messages import Admission
from ictal.scoring.burden import seizure_spans


@dataclass(frozen=True, slots=True)
class Stay:
    admission: Admission
    start_s: float
    end_s: float
    now_s: float
    """The present, or the discharge. It is before `end_s` if the clock has stepped back."""
    archived: Span | None
    alerts: Sequence[StoredAlert]
    """Oldest first."""
    unsaved_rows: Sequence[Stored]

    def span_of(self, alert: StoredAlert) -> Span:
        """One that goes on reaches up to now."""
        onset_s = (alert.onset or alert.raised_at).timestamp()
        if alert.ended_at:
            return onset_s, alert.ended_at.timestamp()
        return onset_s, max(
            self.now_s, (alert.detected_at or alert.onset or alert.raised_at).timestamp()
        )

    @property
    def seizure_alerts(self) -> list[StoredAlert]:
        return [one for one in self.alerts if one.kind == "seizure" and one.onset]

    def seizures(self) -> list[Span]:
        """Those that count."""
        return seizure_spans(
            (*self.span_of(one), one.source, one.rejected or bool(one.merged_into))
            for one in self.seizure_alerts
        )

    def trend_rows(
        self, connection: sa.Connection, start_s: float, end_s: float
    ) -> dict[int, rows.Row]:
        """Those that reach into the range, by their ends. Of two with one end, the later."""
        stored = rows.find_rows(connection, self.admission.id, int(start_s), int(end_s) + ROW_S)
        by_end = {one.end_s: one for one in (*stored, *self.unsaved_rows)}
        inside = (one for one in sorted(by_end) if start_s < one < end_s + ROW_S)
        return {one: rows.unpack(by_end[one]) for one in inside}


def find_stay(
    connection: sa.Connection,
    admission: Admission,
    alerts: Sequence[StoredAlert],
    unsaved_rows: Sequence[Stored],
) -> Stay:
    """A recording may be sent faster than it was made, or under its own date.

    So the period is that of the signal, with the time that passed before and after it.
    """
    until = admission.discharged_at or datetime.now(UTC)
    archived = find_extent(connection, admission.id)
    first = rows.first_row(connection, admission.id) or next(iter(unsaved_rows), None)
    newest = unsaved_rows[-1] if unsaved_rows else rows.newest_row(connection, admission.id)
    start_s, now_s = archived or (admission.admitted_at.timestamp(), until.timestamp())
    if first and newest:
        start_s = first.end_s - max(ROW_S, (first.made_at - admission.admitted_at).total_seconds())
        # The clock runs on after the last row, so that a silence shows as a gap.
        now_s = newest.end_s + max(0.0, (until - newest.made_at).total_seconds())
    times = (time for one in alerts if one.kind == "seizure" for time in (one.onset, one.ended_at))
    times_s = [start_s, now_s, *(archived or ()), *(time.timestamp() for time in times if time)]
    period = (max(0.0, min(times_s)), max(times_s))
    return Stay(admission, *period, now_s, archived, alerts, unsaved_rows)


def time_of(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
