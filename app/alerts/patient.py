"""Turns one admission's events into alerts, and tells the analysis what clinicians did."""

import math
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

from app.alerts import escalations, states
from app.alerts.kinds import KINDS, is_about_patient
from app.alerts.settings import AlarmSettings
from app.alerts.writer import AlertWriter
from app.analysis.events import Event, StoredEvent
from app.analysis.results import Status
from app.store.alerts import StoredAlert
from detectors.decisions import Episode, Evidence, Signature
from detectors.findings import FINDINGS
from detectors.modalities import MODALITIES
from ictal.scoring.evidence import evidence_of, rounded

_END_SLACK_S = 2.0
"""A seizure's end is put this much before the last second that could escalate it."""


class PatientAlerts:
    """Lives on the event loop. It decides nothing about a seizure, and only words the events."""

    def __init__(
        self,
        writer: AlertWriter,
        settings: AlarmSettings,
        earlier: Iterable[StoredAlert],
        identity: Callable[[], dict[str, Any]],
    ) -> None:
        """`identity` gives the fields that tie an alert to its bed."""
        self._writer = writer
        self._settings = settings
        self._identity = identity
        self._alerts = {one.id: one for one in sorted(earlier, key=lambda one: one.raised_at)}
        """The admission's history, with the closed ones: those can be reviewed, or go on."""

    def hear(self, alert: StoredAlert) -> bool:
        """Take each new revision. True if a clinician has ended, reviewed or corrected it."""
        if not is_about_patient(alert.kind):
            return False
        before, self._alerts[alert.id] = self._alerts.get(alert.id, alert), alert
        said = [
            (one.review, one.review and one.signature, _is_dismissed(one), _corrected(one))
            for one in (before, alert)
        ]
        return alert.kind == "seizure" and said[0] != said[1]

    def history(self) -> list[StoredAlert]:
        return list(self._alerts.values())

    def stored_events(self) -> tuple[StoredEvent, ...]:
        return tuple(self.event_of(one) for one in self._alerts.values() if not one.seizure_id)

    def event_of(self, alert: StoredAlert) -> StoredEvent:
        onset = alert.original_onset or alert.onset or alert.raised_at
        end = alert.original_ended_at or alert.ended_at
        return StoredEvent(
            alert.id,
            alert.kind,
            alert.source or "eeg",
            onset.timestamp(),
            (alert.detected_at or onset).timestamp(),
            end.timestamp() if end else None,
            alert.end_reason,
            dismissed=_is_dismissed(alert),
            rejected=alert.rejected,
            corrected=_corrected(alert),
            age_s=max(0.0, (self._writer.clock.now() - alert.raised_at).total_seconds()),
        )

    def signatures(self, verdict: str) -> tuple[Signature, ...]:
        reviewed = (one for one in self._alerts.values() if one.review and one.signature)
        return tuple(
            one.signature for one in reviewed if one.review and one.review.verdict == verdict
        )

    def take(self, event: Event) -> None:
        """A finding that is no kind of alert raises none."""
        alert = self._alerts.get(event.id)
        if event.kind == "postictal_suppression":
            self._note_suppression(event)
        if alert is None and event.kind in KINDS and not event.silent:
            alert = self._raise(event)
        if alert is None or alert.end_reason == "clinician":
            return
        details = details_of(event.episode) if event.episode else {}
        if alert.ended_at or details.get("belief", 0) < (alert.belief or 0):
            details = {}  # After a restart, what was seen before it may be more.
        changed = states.amend(alert, **details)
        if event.end_s is not None:
            changed = states.end(
                changed, time_of(event, event.end_s), event.end_reason or "resolved"
            )
        elif alert.end_reason == "signal_ended":
            changed = states.reopen(changed)
        self._writer.change(alert, changed)

    def escalate(self, status: Status, now_s: float) -> None:
        """Raise what is due. Each is a new alarm, so it sounds whatever was acknowledged."""
        if status.decision and status.decision.seen_to_stop:
            return
        for event in status.ongoing:
            seizure = self._alerts.get(event.id)
            if event.kind != "seizure" or seizure is None or seizure.ended_at:
                continue
            for kind, message in escalations.due(event, status, now_s, self._settings).items():
                if all(one.kind != kind for one in self._escalations_of(seizure)):
                    shared = {"onset", "source", "belief", "plausibility", "channels"}
                    escalation = states.raise_alert(
                        kind,
                        seizure.priority,
                        self._writer.clock.now(),
                        message=message,
                        seizure_id=seizure.id,
                        detected_at=time_of(event, now_s),
                        **seizure.model_dump(include=shared),
                        **self._identity(),
                    )
                    self._writer.add(escalation)

    def align_escalations(self, status: Status, seizure_id: str) -> None:
        """They end and go on with their seizure, and are withdrawn if it never earned them."""
        if (seizure := self._alerts.get(seizure_id)) is None:
            return
        for alert in self._escalations_of(seizure):
            if seizure.ended_at is None:
                changed = states.reopen(alert)
            elif cause := self._why_unearned(alert, seizure, status):
                changed = states.withdraw(alert, seizure.ended_at, f"Withdrawn: {cause}")
            else:
                changed = states.end(alert, seizure.ended_at, seizure.end_reason or "resolved")
            self._writer.change(alert, changed)

    def _note_suppression(self, event: Event) -> None:
        seizure = self._alerts.get(event.follows or "")
        length_s = round((event.end_s or event.detected_s) - event.onset_s, 1)
        if seizure and length_s > (seizure.postictal_suppression_s or 0):
            self._writer.change(seizure, states.amend(seizure, postictal_suppression_s=length_s))

    def _why_unearned(self, alert: StoredAlert, seizure: StoredAlert, status: Status) -> str | None:
        if seizure.rejected:
            return "the seizure was rejected"
        event = status.event(seizure.id)
        if alert.ended_at or not event or event.end_s is None or event.end_reason != "resolved":
            return None
        if alert.kind in escalations.due(event, status, event.end_s + _END_SLACK_S, self._settings):
            return None
        length = escalations.spoken(round(event.end_s - event.onset_s))
        return f"the signal shows that the seizure lasted {length}"

    def _escalations_of(self, seizure: StoredAlert) -> list[StoredAlert]:
        own = (one for one in self._alerts.values() if one.seizure_id == seizure.id)
        return [one for one in own if one.end_reason != "withdrawn"]

    def _raise(self, event: Event) -> StoredAlert:
        kind = KINDS[event.kind]
        priority, message = kind.priority, kind.message or kind.title
        if event.kind == "seizure" and event.source in MODALITIES:
            organ = MODALITIES[event.source].organ
            priority, message = "medium", f"Possible seizure: {organ} alone, with no usable EEG"
        if event.episode and event.episode.uncertain:
            message = kind.uncertain_message or message
        alert = states.raise_alert(
            event.kind,
            priority,
            self._writer.clock.now(),
            id=event.id,
            message=message,
            source=event.source,
            onset=time_of(event, event.onset_s),
            detected_at=time_of(event, event.detected_s),
            **(details_of(event.episode) if event.episode else {}),
            **self._identity(),
        )
        return self._writer.add(alert)


def time_of(event: Event, time_s: float) -> datetime:
    return datetime.fromtimestamp(max(0.0, event.time_of(time_s)), UTC)


def details_of(episode: Episode) -> dict[str, Any]:
    """The fields of an alert that can change while its episode goes on."""
    if episode.kind in FINDINGS:
        return {"channels": episode.channels}
    return {
        "belief": rounded(episode.belief),
        "plausibility": rounded(episode.plausibility),
        "channels": episode.channels,
        "evidence": evidence_of(episode),
        **vectors_of(episode.evidence),
    }


def vectors_of(evidence: Evidence) -> dict[str, tuple[float, ...]]:
    """JSON has no NaN, and a part of such a vector is of no use."""
    vectors = {"signature": evidence.signature, "band_energies": evidence.band_energies}
    return {
        name: tuple(map(float, values)) if all(map(math.isfinite, values)) else ()
        for name, values in vectors.items()
    }


def _corrected(alert: StoredAlert) -> tuple[float, float] | None:
    if not (alert.original_onset and alert.onset and alert.ended_at):
        return None
    first = alert.original_onset
    return (alert.onset - first).total_seconds(), (alert.ended_at - first).total_seconds()


def _is_dismissed(alert: StoredAlert) -> bool:
    return alert.end_reason == "clinician" and alert.source != "clinician"
