"""A bed: who is in it, whether it is monitored, and its settings."""

import asyncio
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from app.store.alerts import StoredAlert
from app.store.audit import AuditEntry
from app.store.beds import BedRecord, save_admission, save_bed
from app.store.journal import Change
from app.ward.analyst import Lane
from app.ward.board import Board
from app.ward.context import Context
from app.ward.errors import ConflictError, NotFoundError, WardError
from app.ward.health import Health
from app.ward.intake import Intake
from app.ward.stay import Stay
from app.ward.stream import Connection, overrides_of
from detectors.conditioning.layout import Layout, LayoutError
from ictal.messages import Admission, BedSettings
from ictal.streams import Chunk, StreamDescription


class Bed:
    """Lives on the event loop. Each change is saved, and a refused one changes nothing."""

    def __init__(self, context: Context, lane: Lane, record: BedRecord) -> None:
        self.name = record.name
        self.lane = lane
        self.stay: Stay | None = None
        self.standby = record.standby
        self.paused_until = record.paused_until
        self.settings = record.settings
        self.lsl = record.lsl
        self.intake = Intake(lane, context.settings, record.streams, record.past_runs)
        self.health = Health(context.settings.max_lag_s)
        self._context = context
        self._saved: BedRecord | None = None
        self._unattended_at: float | None = None

    @property
    def attended(self) -> bool:
        """In a cluster, false until its node has caught up with its signal."""
        return self._unattended_at is None

    @property
    def monitored(self) -> Stay | None:
        """The stay, unless the bed is on standby."""
        return None if self.standby else self.stay

    @property
    def simulated(self) -> bool:
        return any(stream.record.simulated for stream in self.intake.streams.values())

    def occupied(self) -> Stay:
        if self.stay is None:
            raise ConflictError(f"bed {self.name!r} has no patient; admit one first")
        return self.stay

    def restore(self, admission: Admission, seizures: Sequence[StoredAlert]) -> None:
        self._occupy(admission, seizures)
        self._expect_streams()

    def leave_unattended(self, since_s: float = 0.0) -> None:
        """Its signal is not reaching the analysis, or old signal is. Watchdogs rest meanwhile."""
        if self.attended:
            self._unattended_at = time.monotonic() - since_s

    def attend(self) -> None:
        if not self.attended:
            self._unattended_at = None
            self._expect_streams()
            self.report()

    def let_go(self) -> None:
        """Another node has it now, so nothing here may touch its alerts again."""
        if self.stay:
            self.stay.let_go()
        self.stay, self._context = None, replace(self._context, board=Board(lambda _: None))

    def admit(self, **patient: Any) -> None:
        if self.stay is not None:
            raise ConflictError(
                f"bed {self.name!r} has a patient; discharge them first, or edit the admission"
            )
        now = datetime.now(UTC)
        admission = Admission(id=str(uuid.uuid4()), bed=self.name, admitted_at=now, **patient)
        self.standby = False
        self.intake.start_over()
        self._occupy(admission)
        self._save_admission(admission)
        self._changed()

    def describe_patient(self, **patient: Any) -> None:
        stay = self.occupied()
        stay.admission = stay.admission.model_copy(update=patient)
        self._save_admission(stay.admission)

    def discharge(self) -> None:
        """What was fitted to the patient goes with them. What describes the equipment stays."""
        stay = self.occupied()
        self._stop_monitoring(stay)
        self._save_admission(stay.admission.model_copy(update={"discharged_at": datetime.now(UTC)}))
        self.stay, self.standby = None, False
        self.settings = BedSettings(channels=self.settings.channels)
        self.intake.start_over()
        self.pause(None)

    def set_standby(self, standby: bool) -> None:
        stay = self.occupied()
        if standby and not self.standby:
            self._stop_monitoring(stay)
        elif self.standby and not standby:
            for stream in self.intake.streams.values():
                stream.expect()
        self.standby = standby
        self._changed()

    def pause(self, until: datetime | None) -> None:
        self.paused_until = until
        self._context.board.silence(self.name, until)
        self._changed()

    def configure(self, settings: BedSettings) -> None:
        try:
            overrides_of(settings)
            self.intake.reread(settings, self.stay)
        except LayoutError as error:
            raise WardError(f"these channel settings cannot be used: {error}") from None
        self.settings = settings
        if self.stay:
            self.stay.tune(settings)
        self._changed()

    def set_lsl(self, names: Sequence[str]) -> None:
        self.lsl = tuple(dict.fromkeys(names))
        self._changed()

    def forget_stream(self, name: str) -> None:
        stream = self.intake.streams.get(name)
        if stream is None:
            raise NotFoundError(f"bed {self.name!r} has no stream {name!r}")
        if stream.connection and stream.live:
            raise ConflictError(f"the stream {name!r} is sending; stop it first")
        if len(self.intake.streams) == 1 and self.monitored:
            raise ConflictError(
                f"{name!r} is this bed's only stream; put the bed on standby or discharge instead"
            )
        self.intake.forget(stream, self.stay, "the stream was removed from its bed")
        self._changed()

    def wake(self, stream: str) -> None:
        """A device has been started, which must not go unmonitored because nobody said so."""
        if self.monitored:
            return
        action, detail = "resume" if self.stay else "admit", {"stream": stream}
        if self.stay:
            self.set_standby(False)
        else:
            self.admit()
        self._context.audit(AuditEntry(actor="ictal", action=action, bed=self.name, detail=detail))

    def connect(self, description: StreamDescription, layout: Layout) -> Connection:
        connection = self.intake.connect(self, description, layout, self.monitored)
        self._changed()
        return connection

    def take(self, connection: Connection, chunk: Chunk) -> bool:
        if connection.new_run:
            connection.new_run = False
            self.wake(connection.stream.record.name)
        self.intake.take(connection.stream, chunk, self.monitored)
        return not self.lane.full

    def disconnect(self, connection: Connection, *, planned: bool) -> None:
        stream = connection.stream
        stream.detach()
        if not planned:
            return
        stream.record, stream.lost = stream.record.model_copy(update={"stopped": True}), False
        self.intake.close(stream, self.stay)
        going_on = [one for one in self.intake.streams.values() if not one.record.stopped]
        if self.monitored and (stream.record.eeg or not going_on):
            self.lane.put(partial(self.monitored.watch.finish, stopped=True))
        self._changed()

    async def analysed(self) -> None:
        await self.lane.drained()

    async def settled(self, patience_s: float | None = None) -> None:
        """Wait until all that the bed has taken is analysed, and every change is told."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.lane.drained(), patience_s)
        self.report()
        await self._context.journal.settled()

    def tick(self) -> None:
        """Check the watchdogs and timers."""
        if self.paused_until and self.paused_until <= datetime.now(UTC):
            self.paused_until = None
        if stay := self.monitored:
            now = time.monotonic()
            for stream in self.intake.streams.values():
                if self.attended and stream.fell_silent(now):
                    self.intake.close(stream, stay)
            stay.seizures.tick()
        self.report()

    def report(self) -> None:
        """Bring the bed's technical alerts up to date."""
        board, stay, streams = self._context.board, self.monitored, self.intake.streams.values()
        if stay and self._unattended_at is not None:
            since_s = time.monotonic() - self._unattended_at
            conditions = self.health.while_unattended(since_s, board.conditions(self.name))
        else:
            conditions = self.health.conditions(stay, streams, self.lane.lag_s) if stay else []
        if conditions or board.of_bed(self.name):
            offsets_s = (one.clock_offset_s for one in streams if one.clock_offset_s is not None)
            board.report(
                self.name,
                conditions,
                clock_offset_s=next(offsets_s, 0.0),
                end_reason="resolved" if stay else "signal_ended",
                admission_id=stay and stay.admission.id,
                simulated=self.simulated,
                paused_until=self.paused_until,
            )

    def _occupy(self, admission: Admission, seizures: Sequence[StoredAlert] = ()) -> None:
        self.stay = Stay(
            self._context,
            self.lane,
            admission,
            identity=self._identity,
            earlier=seizures,
            replayed=not self.attended,
        )
        self.stay.tune(self.settings)

    def _expect_streams(self) -> None:
        """Every stream is expected back, and one that was lost still is."""
        alerts = self._context.board.of_bed(self.name)
        lost = {alert.stream for alert in alerts if alert.kind == "signal_lost"}
        for name, stream in self.intake.streams.items():
            stream.expect()
            if name in lost:
                stream.lose()

    def _identity(self, admission_id: str) -> dict[str, Any]:
        return {"bed": self.name, "admission_id": admission_id, "simulated": self.simulated}

    def _stop_monitoring(self, stay: Stay) -> None:
        for stream in self.intake.streams.values():
            self.intake.close(stream, stay)
            if stream.connection:
                stream.connection.new_run = False
        self.lane.put(partial(stay.watch.finish, stopped=True))

    def _changed(self) -> None:
        record = BedRecord(
            name=self.name,
            admission_id=self.stay.admission.id if self.stay else None,
            standby=self.standby,
            paused_until=self.paused_until,
            settings=self.settings,
            streams=tuple(stream.record for stream in self.intake.streams.values()),
            past_runs=self.intake.past_runs,
            lsl=self.lsl,
        )
        if record != self._saved:
            self._saved = record
            write = partial(save_bed, record=record)
            self._context.journal.add(Change(write, ("bed", self.name), bed=self.name))
            for listener in self._context.bed_listeners:
                listener(record)
        self.report()

    def _save_admission(self, admission: Admission) -> None:
        write = partial(save_admission, admission=admission)
        self._context.journal.add(Change(write, ("admission", admission.id), bed=self.name))
