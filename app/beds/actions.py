"""What clinicians do with alerts. Each action is audited, and returns once it has been told."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

from app.alerts import states
from app.alerts.kinds import is_about_patient
from app.alerts.patient import time_of, vectors_of
from app.analysis import commands
from app.analysis.results import Result
from app.archive.signal.index import reconsider
from app.beds import corrections
from app.beds.monitor import AdmissionMonitor
from app.beds.ward import Ward
from app.errors import ConflictError, NotFoundError, WardError
from app.store.alerts import AlertQuery, StoredAlert
from app.store.log import EventLog
from app.store.write_queue import Change
from detectors.decisions import Evidence
from ictal.messages import Admission, Review

MARK_S = 10
"""A mark without times covers the last seconds, since whoever marks has watched for a moment."""
_MARK_AHEAD = timedelta(seconds=5)
_MARK_BACK = timedelta(days=7)
_CORRECTED = {"onset", "ended_at", "uncertain", "merged_into"}
_MOST = 10_000
"""Of a stay's seizures that are looked through."""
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
            self._reconsider_signal(alert)
            if reviewed.rejected:
                self._withdraw_escalations(reviewed)

        return await self._change(alert_id, change)

    async def mark(
        self, bed_name: str, finding: Review, onset: datetime | None, end: datetime | None
    ) -> StoredAlert:
        """Record a seizure that the detector missed. Its times are on the signal's clock."""
        monitor = self._ward.bed(bed_name).occupied()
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
        return await self.mark_stay(monitor.admission, finding, onset, end)

    async def mark_stay(
        self,
        admission: Admission,
        finding: Review,
        onset: datetime,
        end: datetime,
        *,
        simulated: bool = False,
    ) -> StoredAlert:
        """The same for a present or a past stay, with times that are known to lie in it."""
        bed = self._ward.beds.get(admission.bed)
        monitor = self._monitor_in(admission.bed, admission.id)
        alert = states.raise_alert(
            "seizure",
            "high",
            finding.at,
            bed=admission.bed,
            admission_id=admission.id,
            simulated=bed.streams.simulated if bed and monitor else simulated,
            message="Seizure marked by a clinician",
            source="clinician",
            onset=onset.astimezone(UTC),
            detected_at=monitor.signal_now() if monitor else end.astimezone(UTC),
            ended_at=end.astimezone(UTC),
            end_reason="clinician",
            acknowledged_at=finding.at,
            acknowledged_by=finding.by,
            review=finding,
        )
        self._alerts.add(alert)
        self._ward.audit(finding.by, "mark", admission.bed, alert.id)
        if monitor is None:
            return await self._change(alert.id, lambda _: None)
        mark = commands.Mark(monitor.alerts.event_of(alert), monitor.now_s)
        seen = next(
            (one for one in await _ask(monitor, mark) if isinstance(one, Evidence)), Evidence()
        )

        def add_signal(stored: StoredAlert) -> None:
            self._alerts.change(stored, states.amend(stored, **vectors_of(seen)))

        return await self._change(alert.id, add_signal)

    async def correct(
        self,
        alert_id: str,
        actor: str,
        onset: datetime | None,
        end: datetime | None,
        uncertain: bool | None,
    ) -> StoredAlert:
        """None leaves that as it is."""

        def correction(alert: StoredAlert) -> StoredAlert:
            alert = corrections.with_times(alert, onset, end) if onset or end else alert
            return alert if uncertain is None else corrections.with_doubt(alert, uncertain)

        return await self._correct(alert_id, actor, "correct", correction)

    async def merge(self, alert_id: str, other_id: str, actor: str) -> StoredAlert:
        one, other = await self.get(alert_id), await self.get(other_id)
        for alert in (one, other):
            _check_seizure(alert, "merged")
        if other.merged_into == one.id:
            return one
        whole, part = corrections.merged(one, other)
        times = corrections.times_of(whole)
        whole = await self._correct(
            whole.id, actor, "merge", lambda alert: corrections.with_times(alert, *times)
        )
        await self._correct(part.id, actor, "merge", partial(states.amend, merged_into=whole.id))
        return whole

    async def undo_correction(self, alert_id: str, actor: str) -> StoredAlert:
        """A merge is taken apart from either side."""
        alert = await self.get(alert_id)
        whole_id = alert.merged_into or alert.id
        query = AlertQuery(admission_id=alert.admission_id or "", kind="seizure")
        parts = [
            one.id for one in await self._log.find(query, _MOST) if one.merged_into == whole_id
        ]
        for part_id in parts:
            apart = partial(states.amend, merged_into=None)
            await self._correct(part_id, actor, "undo_correction", apart)
        await self._correct(whole_id, actor, "undo_correction", corrections.restored)
        return await self.get(alert_id)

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

    async def _correct(
        self,
        alert_id: str,
        actor: str,
        action: str,
        correction: Callable[[StoredAlert], StoredAlert],
    ) -> StoredAlert:
        """Whoever corrects a seizure has seen it."""

        def change(alert: StoredAlert) -> None:
            _check_seizure(alert, "corrected")
            corrected = correction(alert)
            if corrected is not alert:
                self._alerts.change(alert, states.acknowledge(corrected, self._clock.now(), actor))
                detail = corrected.model_dump(mode="json", include=_CORRECTED)
                self._ward.audit(actor, action, alert.bed, alert.id, **detail)
                self._reconsider_signal(alert)

        return await self._change(alert_id, change)

    def _reconsider_signal(self, before: StoredAlert) -> None:
        """The archive may have been keeping signal for this seizure's sake."""
        if before.review and not before.rejected and before.admission_id:
            write = partial(reconsider, admission_id=before.admission_id)
            self._ward.context.write_queue.add(Change(write))

    def _withdraw_escalations(self, seizure: StoredAlert) -> None:
        """A present stay's monitor does this itself."""
        for one in self._alerts.of_bed(seizure.bed):
            if one.seizure_id == seizure.id and not self._monitor_of(seizure):
                at, message = one.ended_at or one.raised_at, "Withdrawn: the seizure was rejected"
                self._alerts.change(one, states.withdraw(one, at, message))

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
        return self._monitor_in(alert.bed, alert.admission_id)

    def _monitor_in(
        self, bed_name: str | None, admission_id: str | None
    ) -> AdmissionMonitor | None:
        bed = self._ward.beds.get(bed_name or "")
        monitor = bed.monitor if bed else None
        return monitor if monitor and monitor.admission.id == admission_id else None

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
        async with asyncio.timeout(wait_s):
            return await monitor.ask(command) if monitor else []
    return []


def _check_seizure(alert: StoredAlert, verb: str) -> None:
    if alert.kind != "seizure":
        raise ConflictError(f"only a seizure can be {verb}, and this alert is {alert.kind}")
