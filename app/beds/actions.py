"""What clinicians do with alerts. Each action is audited, and returns once it has been told."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from app.alerts import states
from app.alerts.kinds import is_about_patient
from app.alerts.patient import time_of, vectors_of
from app.analysis import commands
from app.analysis.results import Result
from app.beds.monitor import AdmissionMonitor
from app.beds.ward import Ward
from app.errors import ConflictError, NotFoundError, WardError
from app.store.alerts import StoredAlert
from app.store.log import EventLog
from detectors.decisions import Evidence
from ictal.messages import Review

MARK_S = 10
"""A mark without times covers the last seconds, since whoever marks has watched for a moment."""
_MARK_AHEAD = timedelta(seconds=5)
_MARK_BACK = timedelta(days=7)
_ANALYSIS_WAIT_S, _STATE_WAIT_S = 5.0, 0.5
"""The longest waits for an analysis that is behind: for signal, and for the bed's new state."""


class AlertActions:
    def __init__(self, ward: Ward, log: EventLog) -> None:
        self._ward = ward
        self._alerts = ward.alerts
        self._clock = ward.context.clock
        self._log = log
        self._changing = asyncio.Lock()

    async def get(self, alert_id: str) -> StoredAlert:
        alert = await self._log.get(alert_id) if alert_id.isprintable() else None
        if alert is None:
            raise NotFoundError(f"there is no alert {alert_id!r:.80}; list them at /v1/alerts")
        return alert

    async def acknowledge(self, alert_id: str, actor: str, note: str | None) -> StoredAlert:
        def change(alert: StoredAlert) -> None:
            if self._alerts.change(alert, states.acknowledge(alert, self._clock.now(), actor)):
                detail = {"note": note} if note else {}
                self._ward.audit(actor, "acknowledge", alert.bed, alert.id, **detail)

        return await self._change(alert_id, change)

    async def end(self, alert_id: str, actor: str) -> StoredAlert:
        """A clinician says that the seizure is over."""

        def change(alert: StoredAlert) -> None:
            _check_seizure(alert, "ended")
            if alert.ended_at is None:
                self._alerts.change(
                    alert, self._ended(states.acknowledge(alert, self._clock.now(), actor))
                )
                self._ward.audit(actor, "end", alert.bed, alert.id)

        return await self._change(alert_id, change)

    async def review(self, alert_id: str, actor: str, finding: Review | None) -> StoredAlert:
        """None takes the review back. A seizure that goes on ends for as long as it is rejected."""

        def change(alert: StoredAlert) -> None:
            _check_seizure(alert, "reviewed")
            reviewed = states.review(alert, finding)
            if reviewed.rejected and alert.ended_at is None:
                reviewed = states.amend(self._ended(reviewed), ended_by_review=True)
            elif alert.ended_by_review and not reviewed.rejected:
                reviewed = states.review(self._taken_back(states.review(alert, None)), finding)
            if not self._alerts.change(alert, reviewed):
                return
            detail = finding.model_dump(exclude={"by", "at"}, exclude_none=True) if finding else {}
            action = "review" if finding else "undo_review"
            self._ward.audit(actor, action, alert.bed, alert.id, **detail)

        return await self._change(alert_id, change)

    async def mark(
        self, bed_name: str, finding: Review, onset: datetime | None, end: datetime | None
    ) -> StoredAlert:
        """Record a seizure that the detector missed. Its times are on the signal's clock."""
        bed = self._ward.bed(bed_name)
        monitor = bed.occupied()
        now = monitor.signal_now()
        if any(one and not now - _MARK_BACK <= one <= now + _MARK_AHEAD for one in (onset, end)):
            raise WardError(
                f"the times must lie in the {_MARK_BACK.days} days up to {now.isoformat()}, "
                "which is the present on this bed's signal clock"
            )
        end = (end or max(now, onset or now)).astimezone(UTC)
        onset = (onset or end - timedelta(seconds=MARK_S)).astimezone(UTC)
        if end < onset:
            raise WardError("ended_at is before onset")
        alert = states.raise_alert(
            "seizure",
            "high",
            finding.at,
            bed=bed.name,
            admission_id=monitor.admission.id,
            simulated=bed.streams.simulated,
            message="Seizure marked by a clinician",
            source="clinician",
            onset=onset,
            detected_at=now,
            ended_at=end,
            end_reason="clinician",
            acknowledged_at=finding.at,
            acknowledged_by=finding.by,
            review=finding,
        )
        self._alerts.add(alert)
        self._ward.audit(finding.by, "mark", bed.name, alert.id)
        mark = commands.Mark(monitor.alerts.event_of(alert), monitor.now_s)
        seen = next(
            (one for one in await _ask(monitor, mark) if isinstance(one, Evidence)), Evidence()
        )

        def add_signal(stored: StoredAlert) -> None:
            self._alerts.change(stored, states.amend(stored, **vectors_of(seen)))

        return await self._change(alert.id, add_signal)

    async def clip(self, alert_id: str) -> bytes:
        """Of a seizure that goes on, the signal so far. An escalation has its seizure's."""
        alert = await self.get(alert_id)
        if not is_about_patient(alert.kind):
            raise NotFoundError(f"only seizures have a clip, and this alert is {alert.kind}")
        await _ask(self._monitor_of(alert), commands.GiveClips())
        clip = await self._ward.context.clips.read(alert.seizure_id or alert.id)
        if clip is None:
            raise NotFoundError(
                "this seizure has no clip: it is past the retention time, "
                "or its signal was no longer held when it was marked"
            )
        return clip

    async def _change(self, alert_id: str, change: Callable[[StoredAlert], None]) -> StoredAlert:
        if alert := self._alerts.get(alert_id):
            change(alert)
        else:
            # A closed alert is read back from the log, so one change at a time, each told first.
            async with self._changing:
                await self._log.settled()
                alert = await self.get(alert_id)
                change(self._alerts.get(alert_id) or alert)
        if alert.kind == "seizure":
            await _ask(self._monitor_of(alert), None, _STATE_WAIT_S)
        await self._log.settled()
        return await self.get(alert_id)

    def _monitor_of(self, alert: StoredAlert) -> AdmissionMonitor | None:
        bed = self._ward.beds.get(alert.bed or "")
        monitor = bed.monitor if bed else None
        return monitor if monitor and monitor.admission.id == alert.admission_id else None

    def _ended(self, alert: StoredAlert) -> StoredAlert:
        monitor = self._monitor_of(alert)
        event = monitor.status.event(alert.id) if monitor else None
        at = time_of(event, monitor.now_s) if monitor and event else alert.detected_at
        return states.end(alert, at or alert.raised_at, "clinician")

    def _taken_back(self, alert: StoredAlert) -> StoredAlert:
        """The analysis has followed the rejected seizure, and knows whether it still goes on."""
        monitor = self._monitor_of(alert)
        if (event := monitor.status.event(alert.id) if monitor else None) is None:
            return alert
        if event.end_s is None:
            return states.take_back_rejection(alert, None)
        true_end = time_of(event, event.end_s), event.end_reason or "resolved"
        return states.take_back_rejection(alert, true_end)


async def _ask(
    monitor: AdmissionMonitor | None,
    command: commands.Command | None,
    wait_s: float = _ANALYSIS_WAIT_S,
) -> list[Result]:
    with suppress(TimeoutError):
        return await asyncio.wait_for(monitor.ask(command), wait_s) if monitor else []
    return []


def _check_seizure(alert: StoredAlert, verb: str) -> None:
    if alert.kind != "seizure":
        raise ConflictError(f"only a seizure can be {verb}, and this alert is {alert.kind}")
