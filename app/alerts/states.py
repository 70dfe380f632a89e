"""The alarm state machine: pure transitions from one alert value to the next.

An alert has a *condition*, which is present until `ended_at`, and a *signal*, which asks for
attention until `acknowledged_at`. Its state follows from the two:

                        not acknowledged        acknowledged
    condition present   active                  acknowledged
    condition ended     latched (or closed)     closed

Alarms about the patient latch, so only a person can close them. Technical ones close when their
condition ends. A transition that does not apply returns the very same value.
"""

import uuid
from datetime import datetime, timedelta
from typing import Any

from app.alerts.kinds import is_about_patient
from app.store.alerts import StoredAlert
from ictal.messages import Priority, Review


def raise_alert(
    kind: str,
    priority: Priority,
    now: datetime,
    *,
    id: str | None = None,
    paused_until: datetime | None = None,
    **details: Any,
) -> StoredAlert:
    """A pause holds back new technical alarms, but never one about the patient."""
    paused = paused_until is not None and now < paused_until and not is_about_patient(kind)
    alert = StoredAlert(
        id=id or str(uuid.uuid4()),
        kind=kind,
        priority=priority,
        raised_at=now,
        silenced_until=paused_until if paused else None,
        **details,
    )
    return _derive(alert)


def amend(alert: StoredAlert, **details: Any) -> StoredAlert:
    """More is known about the condition. Its signal stays as it is."""
    if all(getattr(alert, name) == value for name, value in details.items()):
        return alert
    return _derive(alert.model_copy(update={**details, "revision": alert.revision + 1}))


def acknowledge(alert: StoredAlert, now: datetime, by: str) -> StoredAlert:
    if alert.acknowledged_at is not None:
        return alert
    return amend(alert, acknowledged_at=now, acknowledged_by=by, acknowledged_by_review=False)


def end(alert: StoredAlert, at: datetime, reason: str) -> StoredAlert:
    """The condition is over. `at` is on the signal's clock, which may have stepped back."""
    if alert.ended_at is not None:
        return alert
    return amend(alert, ended_at=max(at, alert.onset or at), end_reason=reason)


def withdraw(alert: StoredAlert, at: datetime, message: str) -> StoredAlert:
    """What it said was never true, so it closes by itself."""
    return amend(
        alert, ended_at=max(at, alert.onset or at), end_reason="withdrawn", message=message
    )


def reopen(alert: StoredAlert) -> StoredAlert:
    """The condition goes on after all."""
    if alert.ended_at is None:
        return alert
    first = {"onset": alert.original_onset or alert.onset, "original_onset": None}
    return amend(alert, ended_at=None, end_reason=None, original_ended_at=None, **first)


def take_back_rejection(alert: StoredAlert, true_end: tuple[datetime, str] | None) -> StoredAlert:
    """A seizure that the rejection ended gets its true end, or goes on and sounds as before it."""
    if true_end:
        return amend(alert, ended_at=true_end[0], end_reason=true_end[1], ended_by_review=False)
    if alert.acknowledged_by_review:
        alert = amend(alert, acknowledged_at=None, acknowledged_by=None)
    return amend(reopen(alert), ended_by_review=False)


def review(alert: StoredAlert, finding: Review | None) -> StoredAlert:
    """Whoever reviews an alert has seen it. None takes the review back, but not that."""
    if finding is None:
        return amend(alert, review=None)
    if alert.acknowledged_at is not None:
        return amend(alert, review=finding, uncertain=False)
    seen = {"acknowledged_at": finding.at, "acknowledged_by": finding.by}
    return amend(alert, review=finding, uncertain=False, acknowledged_by_review=True, **seen)


def silence(alert: StoredAlert, until: datetime | None) -> StoredAlert:
    """A pause begins, or with None ends early."""
    return amend(alert, silenced_until=until) if _unanswered(alert) else alert


def advance(alert: StoredAlert, now: datetime, escalate_after_s: float) -> StoredAlert:
    """Time passes: a pause runs out, and an alarm that nobody answers escalates.

    A pause holds an escalation back, but does not restart its timer. A technical alarm of medium
    priority means that a bed is not watched, so it also becomes high.
    """
    if not _unanswered(alert) or (alert.silenced_until and now < alert.silenced_until):
        return alert
    waited = (now - alert.raised_at) / timedelta(seconds=escalate_after_s)
    level = max(0, int(waited)).bit_length()
    if level <= alert.escalation:
        return alert if alert.silenced_until is None else amend(alert, silenced_until=None)
    unwatched = not is_about_patient(alert.kind) and alert.priority == "medium"
    priority = "high" if unwatched else alert.priority
    return amend(alert, silenced_until=None, escalation=level, escalated_at=now, priority=priority)


def _unanswered(alert: StoredAlert) -> bool:
    # A possible seizure that became a seizure goes on sounding as that.
    upgraded = alert.kind == "possible_seizure" and alert.end_reason == "superseded"
    latches = is_about_patient(alert.kind) and not upgraded and alert.end_reason != "withdrawn"
    return alert.acknowledged_at is None and (alert.ended_at is None or latches)


def _derive(alert: StoredAlert) -> StoredAlert:
    unanswered = _unanswered(alert)
    if alert.ended_at is None:
        state = "active" if unanswered else "acknowledged"
    else:
        state = "latched" if unanswered else "closed"
    silenced_until = alert.silenced_until if unanswered else None
    sounding = unanswered and silenced_until is None
    update = {"state": state, "sounding": sounding, "silenced_until": silenced_until, "saved": True}
    return alert.model_copy(update=update)
