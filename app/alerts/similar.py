"""The pattern library: every confirmed seizure, compared with a new one."""

from dataclasses import replace

import sqlalchemy as sa
from pydantic import BaseModel

from app.store.alerts import StoredAlert
from app.store.beds import find_admission
from app.store.damage import read_body
from app.store.tables import admissions, alerts
from detectors.patterns import Match, Pattern, age_band, compare, is_pattern

MAX_PATTERNS = 5000
"""The newest are compared, which bounds the time of a request."""


class SimilarSeizure(BaseModel, use_attribute_docstrings=True):
    likeness: float | None
    """From 0 to 1, of the events' first seconds. From 0.5 they count as alike."""
    distance: float
    """From 0 for the same shares of energy to 1.41."""
    seizure_type: str | None
    same_patient: bool
    alert_id: str | None
    """Null for another patient's seizure."""
    age_band: str | None
    sex: str | None
    location: str | None
    hour: int | None
    """Of the day, in UTC."""
    band_shares: tuple[float, ...]
    """Of six wavelet bands, fastest first."""


class _Signed(BaseModel):
    """All that is read of a stored alert's body."""

    signature: tuple[float, ...] = ()


class Similar(BaseModel, use_attribute_docstrings=True):
    library_size: int
    message: str
    similar: tuple[SimilarSeizure, ...] = ()
    """Most alike first."""
    suggested_type: str | None = None
    recurrence_index: float | None = None
    """Not a probability."""
    recurrence_validated: bool = False


def find_similar(connection: sa.Connection, alert: StoredAlert) -> Similar:
    """Simulated seizures and real ones never meet."""
    library = _earlier_patterns(connection, alert)
    if not library:
        message = "The library is empty: no earlier seizure has been confirmed."
        return Similar(library_size=0, message=message)
    if not is_pattern(alert.band_energies):
        return Similar(library_size=len(library), message="This alert has no EEG to compare.")
    admission = find_admission(connection, alert.admission_id or "")
    age = age_band(admission.age_years if admission else None)
    pattern = Pattern(alert.band_energies, age, signature=alert.signature)
    comparison = compare(pattern, library)
    return Similar(
        library_size=comparison.library_size,
        message="The recurrence index is unvalidated, and is not a probability.",
        similar=tuple(map(_shown, comparison.similar)),
        suggested_type=comparison.suggested_type,
        recurrence_index=comparison.recurrence_index,
    )


def _earlier_patterns(connection: sa.Connection, alert: StoredAlert) -> list[Pattern]:
    """Only those of the same admission carry their alert's id."""
    seizure, patient = alerts.c, admissions.c
    select = (
        sa.select(*seizure["id", "admission_id", "band_energies", "seizure_type", "onset", "body"])
        .add_columns(patient.age_years, patient.sex, patient.location)
        .outerjoin_from(alerts, admissions, seizure.admission_id == patient.id)
        .where(seizure.verdict == "confirmed", seizure.raised_at < alert.raised_at)
        .where(seizure.simulated == alert.simulated)
        .order_by(seizure.raised_at.desc())
        .limit(MAX_PATTERNS)
    )
    return [
        Pattern(
            tuple(row.band_energies),
            age_band=age_band(row.age_years),
            sex=row.sex,
            location=row.location,
            hour=row.onset.hour if row.onset else None,
            seizure_type=row.seizure_type,
            id=row.id if row.admission_id == alert.admission_id else "",
            signature=getattr(
                read_body(connection, _Signed, row.body, f"alert {row.id}"), "signature", ()
            ),
        )
        for row in connection.execute(select)
        if is_pattern(row.band_energies)
    ]


def _shown(match: Match) -> SimilarSeizure:
    """Another patient's place and hour could say who they are, so those are left out."""
    pattern = match.pattern
    if not pattern.id:
        pattern = replace(pattern, location=None, hour=None)
    return SimilarSeizure(
        likeness=match.likeness and round(match.likeness, 4),
        distance=round(match.distance, 4),
        seizure_type=pattern.seizure_type,
        same_patient=bool(pattern.id),
        alert_id=pattern.id or None,
        age_band=pattern.age_band,
        sex=pattern.sex,
        location=pattern.location,
        hour=pattern.hour,
        band_shares=tuple(round(share, 4) for share in pattern.shares),
    )
