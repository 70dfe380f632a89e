"""All beds, and the clock that drives their watchdogs and alarm timers."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager, nullcontext
from datetime import UTC, datetime
from functools import partial
from typing import Any

from app.alerts import technical
from app.alerts.technical import Condition
from app.analysis.overload import UPLOADS_WAIT_AT_LAG_S
from app.archive import loading
from app.beds.bed import Bed
from app.beds.context import Context
from app.beds.input.stream import Connection
from app.errors import ConflictError, FullError, NotFoundError, WardError
from app.ingest.feed import IngestError, Transport, layout_of
from app.store.audit import AuditEntry
from app.store.beds import BedRecord, Past, delete_bed
from app.store.write_queue import Change
from detectors.conditioning.layout import LayoutError
from ictal.streams import StreamDescription

_log = logging.getLogger(__name__)

TICK_S = 1 / 3
MAX_NAME = 64
_STALLED_S = 1.0
"""After the event loop itself has stalled this long, sockets are read before the watchdogs are."""
_SHUTDOWN_WAIT_S = 10.0
_SAVING_HEADROOM = 1.5


def check_bed_name(name: str) -> str:
    """Any text that can stand in a URL's path and on a screen."""
    if not 0 < len(name) <= MAX_NAME or name != name.strip() or not name.isprintable():
        raise WardError(
            f"a bed's name has 1 to {MAX_NAME} printable characters, and no space at either end"
        )
    if "/" in name or name in (".", ".."):
        raise WardError("a bed's name cannot hold '/' or be '.' or '..', since it stands in URLs")
    return name


class Ward:
    """Lives on the event loop. It is the `Beds` that sources connect to."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings = context.settings
        self.alerts = context.alerts
        self.ready = context.worker.ready
        self.beds: dict[str, Bed] = {}
        self.service_checks: list[Callable[[], Iterable[Condition]]] = [self._storage_faults]
        """Append to it to report faults of the service. Each is called at every tick."""
        self.each_second: list[Callable[[], None]] = []
        self.hold_empty_bed: Callable[[str], AbstractAsyncContextManager[object]] = nullcontext
        """In a cluster, it makes the bed this node's for as long as a patient is moved into it."""
        self._stopping = False

    async def read_archive(self, past: Past) -> loading.Saved:
        if past.admission is None:
            return loading.Saved()
        store, fingerprint = self.context.archive.store, self.context.analysis.fingerprint
        return await loading.load(store, past.admission.id, fingerprint)

    async def restore_all(self, pasts: Iterable[Past]) -> None:
        for past in pasts:
            self.restore(past, await self.read_archive(past))
        monitors = (bed.monitored for bed in self.beds.values())
        self.alerts.end_all_but({monitor.admission.id for monitor in monitors if monitor})

    def restore(self, past: Past, saved: loading.Saved) -> Bed:
        bed = self.beds[past.record.name] = Bed(self.context, past.record)
        if past.admission:
            bed.restore(past.admission, past.alerts, saved).skip_trends_until(past.trends_end_s)
        return bed

    def release(self, name: str) -> None:
        """Another process goes on with the bed and its alerts."""
        if bed := self.beds.pop(name, None):
            bed.release()

    def bed(self, name: str) -> Bed:
        if name not in self.beds:
            raise NotFoundError(
                f"there is no bed {name!r:.80}; it comes with its first stream or admission"
            )
        return self.beds[name]

    def is_busy(self) -> bool:
        """Whether live beds lag. Uploads give way first, before viewers' traces do."""
        return any(bed.lag_s > UPLOADS_WAIT_AT_LAG_S for bed in self.beds.values())

    def check_room(self, name: str) -> None:
        if name not in self.beds and len(self.beds) >= self.settings.max_beds:
            raise FullError(
                f"the limit of {self.settings.max_beds} beds is reached; "
                "remove a discharged bed, or raise max_beds"
            )

    def bed_or_new(self, name: str) -> Bed:
        if name not in self.beds:
            self.check_room(check_bed_name(name))
            self.beds[name] = Bed(self.context, BedRecord(name=name))
        return self.beds[name]

    def remove(self, name: str) -> None:
        """Its alerts stay in the log."""
        bed = self.bed(name)
        if bed.monitor or bed.lsl or any(one.connection for one in bed.streams):
            raise ConflictError(f"discharge bed {name!r} and stop or detach its streams first")
        if self.alerts.of_bed(name):
            raise ConflictError(f"bed {name!r} has alarms; acknowledge them first")
        del self.beds[name]
        self.context.write_queue.add(
            Change(partial(delete_bed, name=name), ("bed", name), bed=name)
        )

    def audit(
        self, actor: str, action: str, bed: str | None, alert_id: str | None = None, **detail: Any
    ) -> None:
        """Call it with the change, before any `await`, so that both are stored together."""
        entry = AuditEntry(actor=actor, action=action, bed=bed, alert_id=alert_id, detail=detail)
        self.context.audit(entry)

    def take_marker(self, bed: str, time: float, text: str, source: str) -> None:
        """A device's marker becomes a note. An empty bed has nobody to note it for."""
        if monitor := self.beds[bed].monitor if bed in self.beds else None:
            monitor.add_note(datetime.fromtimestamp(time, UTC), text, None, source)

    async def connect(
        self, bed: str, description: StreamDescription, *, transport: Transport
    ) -> Connection:
        await self.ready.wait()
        if self._stopping:
            raise _shutting_down()
        known = self.beds.get(bed)
        try:
            layout = layout_of(description, known.settings.channels if known else ())
            target = self.bed_or_new(bed)
        except LayoutError as error:
            if known and known.settings.channels and _is_readable(description):
                cause = f"{description.stream} is refused because of this bed's channel corrections"
                known.refusal = f"The stream {cause}; clear them in Set-up"
                known.report()
            raise IngestError("bad_description", str(error)) from None
        except FullError as error:
            raise IngestError("too_many_beds", str(error)) from None
        except WardError as error:
            raise IngestError("bad_bed", str(error)) from None
        if known is None:
            target.wake(description.stream)
        connection = target.connect(description, layout)
        fields = {"bed": bed, "stream": description.stream, "transport": transport}
        _log.info("stream connected", extra={"fields": fields})
        return connection

    async def run(self) -> None:
        await self.ready.wait()
        for bed in self.beds.values():
            bed.expect_streams()
        clock, shown_at, skipped = self.context.clock, 0.0, False
        while True:
            slept_at = clock.monotonic()
            await asyncio.sleep(TICK_S)
            now = clock.monotonic()
            skipped = now - slept_at > _STALLED_S and not skipped
            if skipped:
                continue
            self.tick()
            if now - shown_at > 1 - TICK_S / 2:
                shown_at = now
                for listener in self.each_second:
                    _guard(listener)

    def tick(self) -> None:
        """Check all watchdogs and timers."""
        for bed in list(self.beds.values()):
            _guard(bed.tick)
        _guard(self._save_states)
        _guard(self._report)
        _guard(partial(self.alerts.advance, self.settings.escalate_after_s))

    def turn_away(self) -> None:
        """The service is going down: senders are told to come back."""
        self._stopping = True
        for bed in self.beds.values():
            for stream in bed.streams:
                if stream.connection:
                    stream.connection.end(_shutting_down())

    async def stop(self) -> None:
        """Analyse what was taken. Open seizures stay open, for the next start to continue."""
        self.turn_away()
        try:
            await asyncio.wait_for(self.save(self.beds.values()), _SHUTDOWN_WAIT_S)  # noqa: TID251
        except TimeoutError:
            _log.error("not every bed's state was saved before the shutdown")
        self.context.worker.stop()

    async def save(self, beds: Iterable[Bed]) -> None:
        """Wait until the archive has their states. The signal is kept first."""
        await asyncio.gather(*(bed.monitor.save() for bed in beds if bed.monitor))
        await self.context.signal_archive.stored()
        await self.context.archive.stored()

    def _save_states(self) -> None:
        """A few in each tick. Beds that began together fall due together, and would stall all."""
        left = math.ceil(_SAVING_HEADROOM * len(self.beds) * TICK_S / self.context.state_s)
        for bed in self.beds.values():
            if left and bed.monitor:
                left -= bed.monitor.save_state_if_due()

    def _report(self) -> None:
        technical.report(
            self.alerts, None, [one for check in self.service_checks for one in check()]
        )

    def _storage_faults(self) -> list[Condition]:
        context = self.context
        if cause := context.write_queue.fault:
            message = f"The database cannot be written ({cause}). Alarms work, but wait to be saved"
        elif cause := context.clips.fault:
            message = f"Clips are not saved ({cause})"
        elif cause := context.signal_archive.blocks.fault:
            message = f"Signal is not saved ({cause}). Alarms work, but the record may get a gap"
        elif cause := context.archive.fault:
            message = f"Signal is not saved ({cause}). Alarms work, but a restart would learn anew"
        else:
            return []
        return [Condition("storage_fault", message)]


def _is_readable(description: StreamDescription) -> bool:
    try:
        layout_of(description, ())
    except LayoutError:
        return False
    return True


def _guard(check: Callable[[], None]) -> None:
    """One failing check must not stop the watchdogs of the other beds."""
    try:
        check()
    except Exception:
        _log.exception("a periodic check failed")


def _shutting_down() -> IngestError:
    return IngestError("shutting_down", "the service is stopping; connect again", retry=True)
