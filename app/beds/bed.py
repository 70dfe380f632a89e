"""A bed: who is in it, whether it is monitored, and its settings."""

import asyncio
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any

from app.alerts import technical
from app.analysis.commands import Stop
from app.archive.loading import Saved
from app.beds.context import Context
from app.beds.health import Health
from app.beds.input.stream import Connection
from app.beds.input.streams import BedStreams
from app.beds.monitor import AdmissionMonitor
from app.errors import ConflictError, NotFoundError, WardError
from app.ingest.feed import overrides_of
from app.store.alerts import StoredAlert
from app.store.audit import AuditEntry
from app.store.beds import BedRecord, save_admission, save_bed
from app.store.patient_models import StoredModel
from app.store.write_queue import PATIENCE_S, Change
from detectors.conditioning.layout import Layout, LayoutError
from ictal.messages import Admission, BedSettings
from ictal.streams import Chunk, StreamDescription


class Bed:
    """Lives on the event loop. Each change is saved, and a refused one changes nothing."""

    def __init__(self, context: Context, record: BedRecord) -> None:
        self.name = record.name
        self.clock = context.clock
        self.monitor: AdmissionMonitor | None = None
        self.standby = record.standby
        self.paused_until = record.paused_until
        self.settings = record.settings
        self.patient_fit = record.patient_fit
        self.lsl = record.lsl
        self.streams = BedStreams(record, context.settings, context.clock)
        self.health = Health(context.settings.max_lag_s, context.clock)
        self.refusal: str | None = None
        """Why its channel corrections keep a stream out, until one connects or they change."""
        self._context = context
        self._newest: AdmissionMonitor | None = None
        """It stays after a discharge, since its analysis may still have results."""
        self._saved: BedRecord | None = None
        self._interrupted_at: float | None = None
        self._released = False

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at is not None

    @property
    def monitored(self) -> AdmissionMonitor | None:
        """The monitor, unless the bed is on standby."""
        return None if self.standby else self.monitor

    @property
    def lag_s(self) -> float:
        """How far the analysis is behind what it was sent."""
        return self.monitor.queue.lag_s if self.monitor else 0.0

    @property
    def full(self) -> bool:
        return self.monitor is not None and self.monitor.queue.full

    def record(self) -> BedRecord:
        return BedRecord(
            name=self.name,
            admission_id=self.monitor.admission.id if self.monitor else None,
            standby=self.standby,
            paused_until=self.paused_until,
            settings=self.settings,
            patient_fit=self.patient_fit,
            streams=tuple(stream.record for stream in self.streams),
            past_runs=self.streams.past_runs,
            lsl=self.lsl,
        )

    def occupied(self) -> AdmissionMonitor:
        if self.monitor is None:
            raise ConflictError(f"bed {self.name!r} has no patient; admit one first")
        return self.monitor

    def restore(
        self, admission: Admission, alerts: Sequence[StoredAlert], saved: Saved
    ) -> AdmissionMonitor:
        monitor = AdmissionMonitor(
            self._context, admission, self.streams, earlier=alerts, saved=saved
        )
        self._occupy(monitor)
        self.streams.resume(saved.position, monitor.recorder.streams)
        expected = (one.record.name for one in self.streams if not one.record.stopped)
        monitor.restore(saved, self.settings, () if self.standby else tuple(expected))
        self.expect_streams()
        return monitor

    def expect_streams(self) -> None:
        """Every stream is expected back from now on, and one that was lost still is."""
        alerts = self._context.alerts.of_bed(self.name)
        lost = {alert.stream for alert in alerts if alert.kind == "signal_lost"}
        for name, stream in self.streams.by_name.items():
            stream.watchdog.expect(self.clock.monotonic())
            if name in lost:
                stream.watchdog.lose()

    def interrupt(self, since_s: float = 0.0) -> None:
        """Its input is cut off, or brings old signal. The watchdogs rest until `go_on`."""
        if not self.interrupted:
            self._interrupted_at = self.clock.monotonic() - since_s
        if self.monitor:
            self.monitor.live = False

    def go_on(self) -> None:
        if self.monitor:
            self.monitor.live = True
        if self.interrupted:
            self._interrupted_at = None
            self.expect_streams()
            self.report()

    def release(self) -> None:
        """It is no longer this process's bed, so nothing here may touch its alerts again."""
        if self._newest:
            self._newest.release()
        self.monitor, self.streams.analysis, self._released = None, None, True

    def admit(self, **patient: Any) -> None:
        if self.monitor is not None:
            raise ConflictError(
                f"bed {self.name!r} has a patient; discharge them first, or edit the admission"
            )
        now = self.clock.now()
        admission = Admission(id=str(uuid.uuid4()), bed=self.name, admitted_at=now, **patient)
        if admission.name or admission.patient_id:
            admission = admission.model_copy(update={"edited_at": now})
        self.standby = False
        self.streams.start_over()
        self._occupy(AdmissionMonitor(self._context, admission, self.streams)).tune(self.settings)
        self._save_admission(admission)
        self.pause(None)

    def describe_patient(self, **patient: Any) -> None:
        monitor = self.occupied()
        edits = {**patient, "edited_at": self.clock.now()}
        monitor.admission = monitor.admission.model_copy(update=edits)
        monitor.tune(self.settings)
        self._save_admission(monitor.admission)

    def discharge(self) -> None:
        monitor = self.occupied()
        self._stop_monitoring(monitor)
        monitor.discharge()
        self._save_admission(
            monitor.admission.model_copy(update={"discharged_at": self.clock.now()})
        )
        self.vacate()

    def vacate(self) -> None:
        """What was fitted to the patient goes with them. What describes the equipment stays."""
        self._detach_streams()
        self.monitor, self.standby, self.patient_fit = None, False, None
        self.settings = BedSettings(channels=self.settings.channels)
        self.streams.start_over()
        self.pause(None)

    def receive(
        self, admission: Admission, alerts: Sequence[StoredAlert], saved: Saved, left: BedRecord
    ) -> AdmissionMonitor:
        """Go on with the stay of a patient who comes from the bed `left`."""
        self.standby, self.patient_fit = left.standby, left.patient_fit
        self.settings = left.settings.model_copy(update={"channels": self.settings.channels})
        self.streams.follow_patient(left.streams, saved.position)
        monitor = self._occupy(
            AdmissionMonitor(self._context, admission, self.streams, earlier=alerts, saved=saved)
        )
        monitor.restore(saved, self.settings, ())
        self._save_admission(admission)
        self.pause(None)
        return monitor

    @contextmanager
    def without_signal(self) -> Iterator[None]:
        """The analysis gets no chunks meanwhile, so that its saved state stays the newest."""
        self._detach_streams()
        try:
            yield
        finally:
            self.streams.analysis = self.monitored

    def use_model(self, model: StoredModel | None) -> None:
        monitor = self.occupied()
        self.patient_fit = monitor.patient_fit = model.fit if model else None
        self.settings = self.settings.model_copy(update={"model": model.name if model else None})
        monitor.tune(self.settings)
        self._changed()

    def set_standby(self, standby: bool) -> None:
        monitor = self.occupied()
        if standby and not self.standby:
            self._stop_monitoring(monitor)
        elif self.standby and not standby:
            self.streams.analysis = monitor
            for stream in self.streams:
                stream.watchdog.expect(self.clock.monotonic())
        self.standby = standby
        self._changed()

    def pause(self, until: datetime | None) -> None:
        self.paused_until = until
        self._context.alerts.silence(self.name, until)
        self._changed()

    def configure(self, settings: BedSettings) -> None:
        try:
            overrides_of(settings.channels)
            self.streams.reread(settings.channels)
        except LayoutError as error:
            raise WardError(f"these channel settings cannot be used: {error}") from None
        self.settings, self.refusal = settings, None
        if self.monitor:
            self.monitor.tune(settings)
        self._changed()

    def set_lsl(self, names: Sequence[str]) -> None:
        self.lsl = tuple(dict.fromkeys(names))
        self._changed()

    def forget_stream(self, name: str) -> None:
        stream = self.streams.by_name.get(name)
        if stream is None:
            raise NotFoundError(f"bed {self.name!r} has no stream {name!r}")
        if stream.sending:
            raise ConflictError(f"the stream {name!r} is sending; stop it first")
        if len(self.streams.by_name) == 1 and self.monitored:
            raise ConflictError(
                f"{name!r} is this bed's only stream; put the bed on standby or discharge instead"
            )
        self.streams.forget(stream, "the stream was removed from its bed")
        self._changed()

    def wake(self, stream: str) -> None:
        """A device has been started, which must not go unmonitored because nobody said so."""
        if self.monitored or self._released:
            return
        action, detail = "resume" if self.monitor else "admit", {"stream": stream}
        if self.monitor:
            self.set_standby(False)
        else:
            self.admit()
        self._context.audit(AuditEntry(actor="ictal", action=action, bed=self.name, detail=detail))

    def connect(self, description: StreamDescription, layout: Layout) -> Connection:
        connection, self.refusal = self.streams.connect(self, description, layout), None
        if self.monitor and self.monitor.status.decision:
            connection.signal_end = self.monitor.status.time_s + self.monitor.status.offset_s
        self._changed()
        return connection

    def take(self, connection: Connection, chunk: Chunk) -> None:
        if connection.new_run:
            connection.new_run = False
            self.wake(connection.stream.record.name)
        self.streams.take(connection.stream, chunk)
        if self.monitor:
            self.monitor.recorder.cut_if_due()

    def disconnect(self, connection: Connection, *, planned: bool) -> None:
        stream = connection.stream
        stream.detach(self.clock.monotonic())
        if not planned:
            return
        stream.record = stream.record.model_copy(update={"stopped": True})
        stream.watchdog.stop()
        self.streams.close(stream)
        if self.monitored and (
            stream.record.eeg or all(one.record.stopped for one in self.streams)
        ):
            self.monitored.send(Stop())
        self._changed()

    async def analysed(self) -> None:
        if self._newest:
            await self._newest.ask()

    async def settled(self, patience_s: float | None = None) -> None:
        """Wait until all that the bed has taken is analysed and kept, and every change is told."""
        if monitor := self.monitor:
            monitor.recorder.cut()
            self._context.signal_archive.hurry()
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                await self.analysed()
        self.report()
        await self._context.write_queue.settled()
        if self._newest:
            with suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE_S):
                    await self._context.signal_archive.stored(self._newest.admission.id)
                    await self._context.archive.stored(self._newest.admission.id)

    def tick(self) -> None:
        """Check the watchdogs and timers."""
        if self.paused_until and self.paused_until <= self.clock.now():
            self.paused_until = None
        if self.monitored and not self.interrupted:
            for stream in self.streams:
                if stream.fell_silent(self.clock.monotonic()):
                    self.streams.close(stream)
        if self.monitor:
            self.monitor.tick()
        self.report()

    def report(self) -> None:
        """Bring the bed's technical alerts up to date."""
        alerts, monitor, streams = (
            self._context.alerts,
            self.monitored,
            self.streams.by_name.values(),
        )
        if monitor and self._interrupted_at is not None:
            since_s = self.clock.monotonic() - self._interrupted_at
            known = technical.conditions_of(alerts, self.name)
            conditions = self.health.while_interrupted(since_s, known)
        else:
            conditions = self.health.conditions(monitor, streams) if monitor else []
        if self.refusal:
            conditions.append(technical.Condition("stream_refused", self.refusal))
        if not self._released and (conditions or alerts.of_bed(self.name)):
            offsets_s = (one.clock_offset_s for one in streams if one.clock_offset_s is not None)
            technical.report(
                alerts,
                self.name,
                conditions,
                clock_offset_s=next(offsets_s, 0.0),
                end_reason="resolved" if monitor else "signal_ended",
                admission_id=monitor and monitor.admission.id,
                simulated=self.streams.simulated,
                paused_until=self.paused_until,
            )

    def _occupy(self, monitor: AdmissionMonitor) -> AdmissionMonitor:
        self.monitor = self._newest = monitor
        monitor.patient_fit = self.patient_fit
        self.streams.analysis, monitor.live = self.monitored, not self.interrupted
        return monitor

    def _stop_monitoring(self, monitor: AdmissionMonitor) -> None:
        self._detach_streams()
        monitor.send(Stop())

    def _detach_streams(self) -> None:
        for stream in self.streams:
            self.streams.close(stream)
            if stream.connection:
                stream.connection.new_run = False
        self.streams.analysis = None

    def _changed(self) -> None:
        record = self.record()
        if record != self._saved and not self._released:
            self._saved = record
            write = partial(save_bed, record=record)
            self._context.write_queue.add(Change(write, ("bed", self.name), bed=self.name))
            for listener in self._context.bed_listeners:
                listener(record)
        self.report()

    def _save_admission(self, admission: Admission) -> None:
        write = partial(save_admission, admission=admission)
        self._context.write_queue.add(Change(write, ("admission", admission.id), bed=self.name))
