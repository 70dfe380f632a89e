"""All beds, and the clock that drives their watchdogs and alarm timers."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from app.ingest.feed import IngestError, Transport
from app.store.alerts import StoredAlert
from app.store.audit import AuditEntry
from app.store.beds import BedRecord, Past, delete_bed, load_beds
from app.store.clips import ClipArchive
from app.store.journal import Change, Journal
from app.store.log import EventLog
from app.ward.analyst import Analyst, Lane
from app.ward.bed import Bed
from app.ward.board import Board, Condition
from app.ward.context import Context
from app.ward.errors import ConflictError, FullError, NotFoundError, WardError
from app.ward.live import Live
from app.ward.overload import UPLOADS_WAIT_AT_LAG_S
from app.ward.settings import WardSettings
from app.ward.stream import Connection, layout_of
from app.ward.warmup import warm_up
from app.ward.watch import Observer, Watch
from detectors.arrays import noting_compilation
from detectors.conditioning.layout import LayoutError
from detectors.pipeline import Pipeline
from ictal.messages import BedSettings
from ictal.streams import StreamDescription

_log = logging.getLogger(__name__)

TICK_S = 1 / 3
MAX_NAME = 64
_STALLED_S = 1.0
"""After the event loop itself has stalled this long, sockets are read before watchdogs bark."""
_SHUTDOWN_WAIT_S = 10.0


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

    def __init__(
        self,
        settings: WardSettings,
        *,
        make_pipeline: Callable[[], Pipeline],
        log: EventLog,
        journal: Journal,
        clips: ClipArchive,
    ) -> None:
        self.settings = settings
        self.beds: dict[str, Bed] = {}
        self.board = Board(log.append)
        self._log = log
        self.analyst = Analyst()
        self.live = Live(self.beds, self._post)
        self.ready = asyncio.Event()
        self.observers: list[Observer] = []
        """Append to it to be called with each analysed second of every bed."""
        self.service_checks: list[Callable[[], Iterable[Condition]]] = []
        """Append to it to report faults of the service. Each is called at every tick."""
        self.bed_listeners: list[Callable[[BedRecord], None]] = []
        """Append to it to be called with each change of a bed, as that goes to the journal."""
        self._loop = asyncio.get_running_loop()
        self._stopping = False
        self._context = Context(
            settings, self.board, journal, clips, make_pipeline, self._post, self._show,
            self.observers, self.bed_listeners,
        )  # fmt: skip

    def restore(self, connection: sa.Connection) -> None:
        """Take up every bed and alert there is."""
        self.board.take_over(self._log.open_alerts())
        for past in load_beds(connection):
            self._restore(past)
        stays = (bed.monitored for bed in self.beds.values())
        self.board.end_all_but({stay.admission.id for stay in stays if stay})

    def take_over(
        self, name: str, past: Past | None, alerts: Iterable[StoredAlert], *, vacant_s: float
    ) -> None:
        """Take up one bed of a cluster, unattended. A bed that was removed may have `alerts`."""
        self.board.take_over(alerts)
        stay = self._restore(past, vacant_s).monitored if past else None
        self.board.end_all_but({stay.admission.id} if stay else (), name)

    def let_go(self, name: str) -> None:
        if bed := self.beds.pop(name, None):
            bed.let_go()
        self.board.let_go(name)

    def bed(self, name: str) -> Bed:
        if name not in self.beds:
            raise NotFoundError(
                f"there is no bed {name!r:.80}; it comes with its first stream or admission"
            )
        return self.beds[name]

    def is_busy(self) -> bool:
        """Whether live beds lag. Uploads give way first, before viewers' traces do."""
        return any(bed.lane.lag_s > UPLOADS_WAIT_AT_LAG_S for bed in self.beds.values())

    def check_room(self, name: str) -> None:
        if name not in self.beds and len(self.beds) >= self.settings.max_beds:
            raise FullError(
                f"the limit of {self.settings.max_beds} beds is reached; "
                "remove a discharged bed, or raise max_beds"
            )

    def bed_or_new(self, name: str) -> Bed:
        if name not in self.beds:
            self.check_room(check_bed_name(name))
            self.beds[name] = Bed(self._context, self.analyst.lane(), BedRecord(name=name))
        return self.beds[name]

    def remove(self, name: str) -> None:
        """Its alerts stay in the log."""
        bed = self.bed(name)
        if bed.stay or bed.lsl or any(one.connection for one in bed.intake.streams.values()):
            raise ConflictError(f"discharge bed {name!r} and stop or detach its streams first")
        if self.board.of_bed(name):
            raise ConflictError(f"bed {name!r} has alarms; acknowledge them first")
        del self.beds[name]
        self._context.journal.add(Change(partial(delete_bed, name=name), ("bed", name), bed=name))

    def audit(
        self, actor: str, action: str, bed: str | None, alert_id: str | None = None, **detail: Any
    ) -> None:
        """Call it with the change, before any `await`, so that both are stored together."""
        entry = AuditEntry(actor=actor, action=action, bed=bed, alert_id=alert_id, detail=detail)
        self._context.audit(entry)

    async def connect(
        self, bed: str, description: StreamDescription, *, transport: Transport
    ) -> Connection:
        await self.ready.wait()
        if self._stopping:
            raise _shutting_down()
        known = self.beds.get(bed)
        try:
            layout = layout_of(description, known.settings if known else BedSettings())
            target = self.bed_or_new(bed)
        except LayoutError as error:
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
        with noting_compilation(lambda: _log.info("compiling the detector, for this start only")):
            await self.analyst.lane().call(lambda: warm_up(self._context.make_pipeline))
        for bed in self.beds.values():
            for stream in bed.intake.streams.values():
                stream.heard_at = time.monotonic()
        self.ready.set()
        shown_at, skipped = 0.0, False
        while True:
            slept_at = time.monotonic()
            await asyncio.sleep(TICK_S)
            now = time.monotonic()
            skipped = now - slept_at > _STALLED_S and not skipped
            if skipped:
                continue
            for bed in list(self.beds.values()):
                _guard(bed.tick)
            _guard(self._tick)
            if now - shown_at > 1 - TICK_S / 2:
                shown_at = now
                _guard(self.live.tick)

    def turn_away(self) -> None:
        """The service is going down: senders are told to come back."""
        self._stopping = True
        for bed in self.beds.values():
            for stream in bed.intake.streams.values():
                if stream.connection:
                    stream.connection.end(_shutting_down())

    async def stop(self) -> None:
        """Analyse what was taken. Open seizures stay open, for the next start to continue."""
        self.turn_away()
        saves = [bed.lane.call(bed.stay.watch.save_clips) for bed in self.beds.values() if bed.stay]
        try:
            await asyncio.wait_for(asyncio.gather(*saves, return_exceptions=True), _SHUTDOWN_WAIT_S)
        except TimeoutError:
            _log.error("the analysis did not finish its queue before the shutdown")
        self.analyst.stop()

    def _restore(self, past: Past, vacant_s: float | None = None) -> Bed:
        bed = self.beds[past.record.name] = Bed(self._context, self.analyst.lane(), past.record)
        if vacant_s is not None:
            bed.leave_unattended(vacant_s)
        if past.admission:
            bed.restore(past.admission, past.seizures)
        return bed

    def _show(self, lane: Lane, watch: Watch) -> None:
        """Signal that is being replayed is not live."""
        if (bed := self.beds.get(watch.bed)) and bed.attended:
            self.live.show(lane, watch)

    def _tick(self) -> None:
        conditions = [fault for check in self.service_checks for fault in check()]
        if cause := self._context.journal.fault:
            message = f"The database cannot be written ({cause}). Alarms work, but wait to be saved"
            conditions.append(Condition("storage_fault", "medium", message))
        elif cause := self._context.clips.fault:
            conditions.append(
                Condition("storage_fault", "medium", f"Clips are not saved ({cause})")
            )
        self.board.report(None, conditions)
        self.board.advance(datetime.now(UTC), self.settings.escalate_after_s)

    def _post(self, function: Callable[..., Any], *arguments: Any) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(function, *arguments)


def _guard(check: Callable[[], None]) -> None:
    """One failing check must not stop the watchdogs of the other beds."""
    try:
        check()
    except Exception:
        _log.exception("a periodic check failed")


def _shutting_down() -> IngestError:
    return IngestError("shutting_down", "the service is stopping; connect again", retry=True)
