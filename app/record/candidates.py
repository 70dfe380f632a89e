"""Stretches that came near an alarm, for a reader who checks for missed seizures."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel

from app.record.stay import Stay, time_of
from detectors.trends import ROW_S

LEAST_BELIEF = 0.01
"""Ordinary EEG stays under it for most of the time."""
_BEFORE_S, _AFTER_S = 15, 30
"""The belief rises and falls around a seizure, which is no candidate of its own."""


class Candidate(BaseModel, use_attribute_docstrings=True):
    start: datetime
    end: datetime
    belief: float
    """The EEG's, as the mean of its strongest 15 s."""


def find_candidates(connection: sa.Connection, stay: Stay, limit: int) -> list[Candidate]:
    """Strongest first. What has an alert or a mark, even a rejected one, is left out."""
    rows = stay.trend_rows(connection, stay.start_s, stay.end_s)
    beliefs = {end_s: row.values.get("eeg_belief", 0.0) for end_s, row in rows.items()}
    known = [stay.span_of(one) for one in stay.seizure_alerts]
    ends_s = [end_s for end_s, belief in beliefs.items() if belief >= LEAST_BELIEF]
    found: list[Candidate] = []
    for peak_s in sorted(ends_s, key=beliefs.__getitem__, reverse=True):
        if len(found) == limit:
            break
        if any(first - _BEFORE_S < peak_s < last + _AFTER_S + ROW_S for first, last in known):
            continue
        start_s, end_s, half = peak_s - ROW_S, peak_s, beliefs[peak_s] / 2
        while beliefs.get(start_s, 0) >= half:
            start_s -= ROW_S
        while beliefs.get(end_s + ROW_S, 0) >= half:
            end_s += ROW_S
        known.append((start_s, end_s))
        found.append(Candidate(start=time_of(start_s), end=time_of(end_s), belief=beliefs[peak_s]))
    return found
