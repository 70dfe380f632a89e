"""A reader's corrections of a seizure that has ended. The detector's own times stay on record."""

from datetime import UTC, datetime, timedelta

from app.alerts import states
from app.errors import ConflictError, WardError
from app.store.alerts import StoredAlert
from ictal.scoring.burden import is_counted

_FURTHEST = timedelta(days=1)
"""A larger move is a mistyped date."""


def with_times(alert: StoredAlert, onset: datetime | None, end: datetime | None) -> StoredAlert:
    """None leaves that time as it is."""
    own_onset, own_end = times_of(alert)
    first = (alert.original_onset or own_onset, alert.original_ended_at or own_end)
    if any(
        new and abs(new - old) > _FURTHEST for new, old in zip((onset, end), first, strict=True)
    ):
        raise WardError("a time can be moved by a day at most; check its date")
    onset, end = (onset or own_onset).astimezone(UTC), (end or own_end).astimezone(UTC)
    if end < onset:
        raise WardError("ended_at is before onset")
    originals = (None, None) if (onset, end) == first else first
    return states.amend(
        alert,
        onset=onset,
        ended_at=end,
        original_onset=originals[0],
        original_ended_at=originals[1],
    )


def with_doubt(alert: StoredAlert, uncertain: bool) -> StoredAlert:
    if uncertain and alert.review:
        raise ConflictError(f"this seizure is {alert.review.verdict}; take that back first")
    return states.amend(alert, uncertain=uncertain)


def merged(one: StoredAlert, other: StoredAlert) -> tuple[StoredAlert, StoredAlert]:
    """The seizure that now spans both, and the one that has become a part of it."""
    if one.id == other.id or one.admission_id != other.admission_id:
        raise WardError("only two different seizures of one stay can be merged")
    if one.rejected or other.rejected or one.merged_into or other.merged_into:
        raise ConflictError("a seizure that is rejected, or merged already, cannot be merged")
    if not is_counted(one.source, False):
        one, other = other, one
    onsets, ends = zip(times_of(one), times_of(other), strict=True)
    return with_times(one, min(onsets), max(ends)), states.amend(other, merged_into=one.id)


def restored(alert: StoredAlert) -> StoredAlert:
    if alert.original_onset:
        alert = with_times(alert, alert.original_onset, alert.original_ended_at)
    return states.amend(alert, uncertain=False, merged_into=None)


def times_of(alert: StoredAlert) -> tuple[datetime, datetime]:
    if alert.onset is None or alert.ended_at is None:
        raise ConflictError("this seizure is still going on; end it first")
    return alert.onset, alert.ended_at
