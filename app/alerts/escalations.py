"""When a seizure becomes a prolonged one, or possibly a status epilepticus."""

from app.alerts.settings import AlarmSettings
from app.analysis.events import WINDOW_S, Event
from app.analysis.results import Status
from ictal.scoring.burden import seizure_spans, total_s


def due(seizure: Event, status: Status, now_s: float, settings: AlarmSettings) -> dict[str, str]:
    """The message of each kind of escalation that a seizure has earned by `now_s`."""
    lasted_s, found = now_s - _seizing_since_s(seizure, status, now_s), {}
    if lasted_s >= settings.prolonged_s:
        found["prolonged_seizure"] = f"The seizure has lasted {spoken(settings.prolonged_s)}"
    hour_s = total_s(status.seizure_spans(now_s - WINDOW_S, now_s))
    if lasted_s >= settings.status_s:
        cause = f"{spoken(settings.status_s)} of seizure"
    elif seizure_spans([seizure.span(now_s)]) and hour_s / WINDOW_S >= settings.status_share:
        cause = f"{settings.status_share:.0%} of an hour"
    else:
        return found
    return found | {"possible_status": f"Possible status epilepticus: {cause}"}


def spoken(seconds: float) -> str:
    return f"{seconds / 60:.3g} minutes" if seconds >= 120 else f"{seconds:.3g} seconds"


def _seizing_since_s(seizure: Event, status: Status, now_s: float) -> float:
    """A new onset does not set back the time for which the patient has been seizing."""
    before = status.event(seizure.follows)
    if before and not before.rejected:
        return _seizing_since_s(before, status, now_s)
    return seizure.span(now_s)[0]
