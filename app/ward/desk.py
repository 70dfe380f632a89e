"""What clinicians do with alerts. Each action is audited, and returns once it has been told."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from app.store.alerts import StoredAlert
from app.store.clips import ClipArchive
from app.store.log import EventLog
from app.ward import alarms
from app.ward.errors import ConflictError, NotFoundError, WardError
from app.ward.evidence import storable
from app.ward.stay import Stay
from app.ward.ward import Ward
from detectors.findings import Evidence
from ictal.messages import Review

MARK_S = 10
"""A mark without times covers the last seconds, since whoever marks has watched for a moment."""
_MARK_AHEAD = timedelta(seconds=5)
_MARK_BACK = timedelta(days=7)
_ANALYSIS_WAIT_S = 5.0
"""A clinician's request does not hang on an analysis that is behind."""


class Desk:
    def __init__(self, ward: Ward, log: EventLog, clips: ClipArchive) -> None:
        self._ward = ward
        self._log = log
        self._clips = clips
        self._changing = asyncio.Lock()

    async def get(self, alert_id: str) -> StoredAlert:
        alert = await self._log.get(alert_id) if alert_id.isprintable() else None
        if alert is None:
            raise NotFoundError(f"there is no alert {alert_id!r:.80}; list them at /v1/alerts")
        return alert

    async def acknowledge(self, alert_id: str, actor: str, note: str | None) -> StoredAlert:
        def change(alert: StoredAlert) -> None:
            if self._ward.board.change(alert, alarms.acknowledge(alert, datetime.now(UTC), actor)):
                detail = {"note": note} if note else {}
                self._ward.audit(actor, "acknowledge", alert.bed, alert.id, **detail)

        return await self._change(alert_id, change)

    async def end(self, alert_id: str, actor: str) -> StoredAlert:
        """A clinician says that the seizure is over."""

        def change(alert: StoredAlert) -> None:
            _check_seizure(alert, "ended")
            if alert.ended_at is None:
                self._ward.board.change(alert, alarms.acknowledge(alert, datetime.now(UTC), actor))
                self._stop(alert)
                self._ward.audit(actor, "end", alert.bed, alert.id)

        return await self._change(alert_id, change)

    async def review(self, alert_id: str, actor: str, finding: Review | None) -> StoredAlert:
        """None takes the review back. Rejecting a seizure that goes on also ends it."""

        def change(alert: StoredAlert) -> None:
            _check_seizure(alert, "reviewed")
            reviewed = alarms.review(alert, finding)
            if not self._ward.board.change(alert, reviewed):
                return
            if finding and finding.verdict == "rejected" and alert.ended_at is None:
                self._stop(alert)
            self._adapt(reviewed)
            detail = finding.model_dump(exclude={"by", "at"}, exclude_none=True) if finding else {}
            action = "review" if finding else "undo_review"
            self._ward.audit(actor, action, alert.bed, alert.id, **detail)

        return await self._change(alert_id, change)

    async def mark(
        self, bed_name: str, finding: Review, onset: datetime | None, end: datetime | None
    ) -> StoredAlert:
        """Record a seizure that the detector missed. Its times are on the signal's clock."""
        bed = self._ward.bed(bed_name)
        stay = bed.occupied()
        now = stay.signal_now() or datetime.now(UTC)
        if any(one and not now - _MARK_BACK <= one <= now + _MARK_AHEAD for one in (onset, end)):
            raise WardError(
                f"the times must lie in the {_MARK_BACK.days} days up to {now.isoformat()}, "
                "which is the present on this bed's signal clock"
            )
        end = (end or max(now, onset or now)).astimezone(UTC)
        onset = (onset or end - timedelta(seconds=MARK_S)).astimezone(UTC)
        if end < onset:
            raise WardError("ended_at is before onset")
        alert = alarms.raise_alert(
            "seizure",
            "high",
            finding.at,
            bed=bed.name,
            admission_id=stay.admission.id,
            simulated=bed.simulated,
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
        look = partial(stay.watch.mark, alert.id, onset.timestamp(), end.timestamp())
        try:
            seen = await asyncio.wait_for(bed.lane.call(look), _ANALYSIS_WAIT_S)
        except TimeoutError:
            seen = Evidence()
        update = {
            "signature": storable(seen.signature),
            "band_energies": storable(seen.band_energies),
        }
        alert = self._ward.board.add(alert.model_copy(update=update))
        stay.seizures.add(alert, stay.watch.latest)
        self._adapt(alert)
        self._ward.audit(finding.by, "mark", bed.name, alert.id)
        await self._log.settled()
        return await self.get(alert.id)

    async def clip(self, alert_id: str) -> bytes:
        """Of a seizure that goes on, the signal so far. An escalation has its seizure's."""
        alert = await self.get(alert_id)
        if alert.kind not in alarms.LATCHING:
            raise NotFoundError(f"only seizures have a clip, and this alert is {alert.kind}")
        if (stay := self._stay_of(alert)) and alert.bed:
            save = self._ward.bed(alert.bed).lane.call(stay.watch.save_clips)
            await asyncio.wait([asyncio.ensure_future(save)], timeout=_ANALYSIS_WAIT_S)
        clip = await self._clips.read(alert.seizure_id or alert.id)
        if clip is None:
            raise NotFoundError(
                "this seizure has no clip: it is past the retention time, "
                "or its signal was no longer held when it was marked"
            )
        return clip

    async def _change(self, alert_id: str, change: Callable[[StoredAlert], None]) -> StoredAlert:
        if alert := self._ward.board.get(alert_id):
            change(alert)
        else:
            # A closed alert is read back from the log, so one change at a time, each told first.
            async with self._changing:
                await self._log.settled()
                change(await self.get(alert_id))
        await self._log.settled()
        return await self.get(alert_id)

    def _stay_of(self, alert: StoredAlert) -> Stay | None:
        bed = self._ward.beds.get(alert.bed or "")
        return (
            bed.stay if bed and bed.stay and bed.stay.admission.id == alert.admission_id else None
        )

    def _stop(self, alert: StoredAlert) -> None:
        stay = self._stay_of(alert)
        if stay and alert.bed and stay.seizures.stop("clinician", alert.id):
            dismiss = partial(stay.watch.dismiss, self._ward.settings.prolonged_s)
            self._ward.bed(alert.bed).lane.put(dismiss)

    def _adapt(self, alert: StoredAlert) -> None:
        if (stay := self._stay_of(alert)) and alert.bed:
            stay.reviewed(alert)
            stay.tune(self._ward.bed(alert.bed).settings)


def _check_seizure(alert: StoredAlert, verb: str) -> None:
    if alert.kind != "seizure":
        raise ConflictError(f"only a seizure can be {verb}, and this alert is {alert.kind}")
