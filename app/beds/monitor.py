"""The event loop's side of one admission: it sends the commands, and takes the results."""

import asyncio
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial

import sqlalchemy as sa

from app.alerts.patient import PatientAlerts, time_of
from app.analysis import commands
from app.analysis.events import Event
from app.analysis.results import EventClip, Failure, Frame, Result, State, Status, Trend
from app.analysis.worker import Loss, Order
from app.archive.blocks import Position
from app.archive.loading import Saved
from app.archive.recorder import Recorder
from app.beds.context import Context
from app.beds.input.joining import ChunkJoiner
from app.beds.input.streams import BedStreams
from app.beds.recovery import Recovery
from app.ingest.clock import RESENT_S
from app.store import tables
from app.store.alerts import StoredAlert
from app.store.stay_records import Finding, Note, end_findings_but, new_note, save
from app.store.write_queue import Change
from detectors.eeg.patient import PatientFit
from detectors.eeg.tuning import Tuning
from ictal.messages import Admission, BedSettings

_DESCRIBING = ("channels", "side", "rate_hz", "uncertain")


class AdmissionMonitor:
    """All that it knows of the patient is the newest `status`. The next patient gets a new one."""

    def __init__(
        self,
        context: Context,
        admission: Admission,
        streams: BedStreams,
        *,
        earlier: Sequence[StoredAlert] = (),
        saved: Saved | None = None,
    ) -> None:
        """`earlier` and `saved` are this admission's alerts and archive from before a restart."""
        self.admission = admission
        self.status = Status()
        self.decided_at = context.clock.monotonic()
        self.failure = (-math.inf, "")
        """When a part of the analysis last failed, and why."""
        self.lost: str | None = None
        """Why the analysis is gone, until it has been restored."""
        self.tuning = Tuning()
        self.patient_fit: PatientFit | None = None
        self.live = True
        """False while old signal is caught up with, which viewers are not shown."""
        self.queue = context.worker.open(
            Order(admission.bed, admission.id, context.analysis, self._take, self._recover)
        )
        identity = {"bed": admission.bed, "admission_id": admission.id}
        self.alerts = PatientAlerts(
            context.alerts,
            context.settings,
            earlier,
            lambda: identity | {"simulated": streams.simulated},
        )
        self._joiner = ChunkJoiner(self._pass_on)
        self.recorder = Recorder(
            context.archive,
            context.signal_archive,
            context.clock,
            admission.id,
            saved or Saved(),
            streams.position,
            self._joiner.release,
            context.state_s,
        )
        self._context = context
        self._recovery = Recovery(context, admission.id, self.recorder)
        self._settings = BedSettings()
        self._lights: tuple[bool, ...] = ()
        self._stored_trends = range(0)
        self._trends_end: float | None = None
        self._changed: list[str] = []
        self._saving: Callable[[bytes], None] | None = None
        """Stores the newest state that was asked for."""
        self._restoring = self._released = False
        context.alerts.listeners[admission.id] = self._hear
        self.follow_audience()

    def restore(self, saved: Saved, settings: BedSettings, streams: tuple[str, ...]) -> None:
        """Bring the analysis to where it was. Only `streams` may return."""
        self._settings = settings
        self._replay(saved)
        for name in self.recorder.streams.keys() - streams:
            self.send(commands.Close(name, for_good=True))
        self._count_downtime(saved.position)

    def skip_trends_until(self, end: float | None) -> None:
        """Rows up to this Unix time are stored already, and the saved signal makes them again."""
        self._trends_end = end
        self._stored_trends = range(0) if end is None else range(int(end - RESENT_S), int(end) + 1)

    def send(
        self, command: commands.SignalCommand, *, due: bool = True, signal_s: float = 0
    ) -> None:
        self._joiner.add(command, due, signal_s)

    def ask(self, command: commands.Command | None = None) -> asyncio.Future[list[Result]]:
        """Gives its results, once those of all commands so far have been taken."""
        self._joiner.release()
        return self.queue.ask(command)

    def tune(self, settings: BedSettings) -> None:
        self._settings = settings
        self.queue.put(self._retune())

    def follow_audience(self) -> None:
        if (lights := self._context.audience.lights(self.admission.bed)) != self._lights:
            self._lights = lights
            self.queue.put(commands.Show(lights), due=False)

    @property
    def since_decision_s(self) -> float:
        return self._context.clock.monotonic() - self.decided_at

    @property
    def now_s(self) -> float:
        """The pipeline's clock. Without signal, it runs on with the wall clock."""
        return self.status.time_s + self.since_decision_s

    def signal_now(self) -> datetime:
        """The present on the signal's clock, or on the server's if there has been no signal."""
        if self.status.decision is None:
            return self._context.clock.now()
        return datetime.fromtimestamp(max(0.0, self.now_s + self.status.offset_s), UTC)

    def tick(self) -> None:
        """A seizure whose signal is lost has not ended, so it escalates by the wall clock."""
        if self.status.events and self.since_decision_s > self._context.settings.signal_timeout_s:
            self.alerts.escalate(self.status, self.now_s)
        self.recorder.cut_if_due()

    def save_state_if_due(self) -> bool:
        """Not while beds wait to be caught up."""
        if is_due := self.recorder.state_due and self.live:
            self._save_state()
        return is_due

    async def save(self) -> None:
        """Hand the open clips and the state to their stores, as before a shutdown."""
        self.queue.put(commands.GiveClips())
        await self._save_state()

    def discharge(self) -> None:
        """The analysis still finishes what it was sent."""
        self.recorder.delete()
        self._saving = None
        self.ask().add_done_callback(lambda _: self.release())

    def release(self) -> None:
        """Nothing that its analysis still finds has any effect."""
        self._released, self._saving = True, None
        self.queue.close()
        if self._context.alerts.listeners.get(self.admission.id) == self._hear:
            del self._context.alerts.listeners[self.admission.id]

    def add_note(self, time: datetime, text: str, duration_s: float | None, by: str) -> Note:
        note = new_note(self.admission.id, time, text, duration_s, by)
        self._save(tables.notes, note)
        return note

    def _pass_on(self, command: commands.SignalCommand, due: bool, signal_s: float) -> None:
        if isinstance(command, commands.Open):
            self._recovery.remember(command)
        self.recorder.add(command, signal_s)
        self.queue.put(command, due=due, signal_s=signal_s)

    def _retune(self) -> commands.Tune:
        settings, verdicts = self._settings, ("confirmed", "rejected")
        confirmed, rejected = (
            map(self.alerts.signatures, verdicts) if settings.adaptation else ((), ())
        )
        self.tuning = Tuning(
            settings.sensitivity, confirmed, rejected, self.patient_fit, self.admission.age_years
        )
        return commands.Tune(self.tuning, settings.cardiac_alarms)

    def _replay(self, saved: Saved) -> None:
        signal = (*saved.signal, *self.queue.unanswered())
        offsets_s = (one.offset_s for one in signal if isinstance(one, commands.Samples))
        restore = commands.Restore(saved.state, self.alerts.stored_events(), next(offsets_s, None))
        self._restoring = True
        self.queue.replay(
            [restore, self._retune(), commands.Show(self._lights), *saved.signal, commands.Resume()]
        )

    def _recover(self, loss: Loss) -> None:
        """Bring a new analysis to where the lost one was. The commands that wait then follow."""
        self.lost = loss.cause
        self._joiner.release()
        self.skip_trends_until(self._trends_end)
        if self._released:
            self.queue.skip_unanswered()
            self.queue.replay(())
        elif loss.own_fault:
            self.lost = f"{loss.cause} again and again at this bed, which must start anew"
            self._recovery.start_anew(self._start_anew)
        else:
            self._recovery.load(self.queue.unanswered(), self._replay)

    def _start_anew(self, saved: Saved) -> None:
        """The new state takes the place of the old one, and of the signal that followed it."""
        self.queue.skip_unanswered()
        self._replay(saved)
        if self.recorder.streams and not self._released:
            self._save_state()

    def _save(self, table: sa.Table, record: Note | Finding) -> None:
        write = partial(save, table=table, admission_id=self.admission.id, record=record)
        self._context.write_queue.add(Change(write, record.id, bed=self.admission.bed))

    def _save_state(self) -> asyncio.Future[list[Result]]:
        store = self._saving = self.recorder.begin_state(self._context.analysis.fingerprint)

        def keep(answer: asyncio.Future[list[Result]]) -> None:
            for result in (
                () if answer.cancelled() or self._saving is not store else answer.result()
            ):
                if isinstance(result, State):
                    store(result.body)

        answer = self.ask(commands.Save())
        answer.add_done_callback(keep)
        return answer

    def _count_downtime(self, position: Position) -> None:
        if position.heard is not None:
            self.decided_at -= max(0.0, self._context.clock.now().timestamp() - position.heard)

    def _hear(self, alert: StoredAlert) -> None:
        if self.alerts.hear(alert):
            self.queue.put(commands.Review(self.alerts.event_of(alert)))
            self.alerts.align_escalations(self.status, alert.id)
            self.tune(self._settings)

    def _take(self, results: list[Result]) -> None:
        context = self._context
        for result in () if self._released else results:
            match result:
                case Status():
                    self._take_status(result)
                case Event():
                    self.alerts.take(result)
                    self._changed.append(result.id)
                    if result.kind != "seizure":
                        self._save(tables.findings, _finding_of(result))
                case Frame() if self.live:
                    context.audience.show(result)
                case Trend() if round(result.end) not in self._stored_trends:
                    self._stored_trends, self._trends_end = range(0), result.end
                    context.trends.add(self.admission.id, result, context.clock.now())
                case EventClip():
                    context.clips.save(result.clip, result.start)
                case Failure():
                    self.failure = (context.clock.monotonic(), result.cause)

    def _take_status(self, status: Status) -> None:
        is_new_second = status.seconds != self.status.seconds and not self._restoring
        if self._restoring:
            if self.lost:
                self.failure, self.lost = (self._context.clock.monotonic(), self.lost), None
            known = {event.id for event in status.events}
            write = partial(end_findings_but, admission_id=self.admission.id, known=known)
            self._context.write_queue.add(Change(write, bed=self.admission.bed))
        self.status, self._restoring = status, False
        while self._changed:
            self.alerts.align_escalations(status, self._changed.pop())
        if is_new_second and status.decision:
            self.decided_at = self._context.clock.monotonic()
            # An episode stays open for a while after it stops, which is no part of its length.
            if status.events and not status.decision.calm:
                self.alerts.escalate(status, status.time_s)


def _finding_of(event: Event) -> Finding:
    return Finding(
        id=event.id,
        kind=event.kind,
        onset=time_of(event, event.onset_s),
        detected_at=time_of(event, event.detected_s),
        ended_at=None if event.end_s is None else time_of(event, event.end_s),
        end_reason=event.end_reason,
        **{name: getattr(event.episode, name) for name in _DESCRIBING if event.episode},
    )
