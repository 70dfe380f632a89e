"""One bed that this node holds: taken over, caught up, and then fed from its stream."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from app.archive.loading import Saved
from app.beds.bed import Bed
from app.beds.ward import Ward
from app.cluster.storage import leases
from app.cluster.storage.fencing import FencedWriteQueue
from app.cluster.storage.log import SharedLog
from app.cluster.transport.bus import AwayError, Bus
from app.cluster.transport.chunk_log import ChunkLog
from app.cluster.transport.links import Links, Refusal, Reply, Request
from app.cluster.transport.records import Kind, decode
from app.settings import ClusterTuning
from app.store.alerts import log_head
from app.store.beds import BedRecord, Past, load_beds
from app.store.database import Database, StoreError
from app.store.write_queue import Change

_log = logging.getLogger(__name__)

_RETRY_S = 0.25
_TRIES_BEFORE_LOG = 4
"""A restart of NATS is logged once, and not by every bed."""
_WAIT_S = 2.0
"""A caller that has waited this long for the reader is told to ask again."""


@dataclass(frozen=True, slots=True)
class NodeParts:
    """What all of a node's consumers share."""

    tuning: ClusterTuning
    ward: Ward
    database: Database
    write_queue: FencedWriteQueue
    log: SharedLog
    bus: Bus
    chunk_log: ChunkLog


class _Handover(NamedTuple):
    past: Past | None
    seq: int
    """Of the newest event of the log."""
    replay_from: int | None
    vacant_s: float


class BedConsumer:
    """The name may also be one that has no bed yet, or none any more."""

    def __init__(self, name: str, parts: NodeParts, ask_for_room: Callable[[], None]) -> None:
        self.name = name
        self.stream = parts.chunk_log.stream_of(name)
        self.links = Links(parts.ward, parts.bus)
        self.loaded = False
        self.room = asyncio.Event()
        """Until the node sets it, the bed's alarms and requests are served, but not its signal."""
        self.caught_up = False
        self.leaving = False
        self.requests = 0
        self.used_at = time.monotonic()
        self._parts = parts
        self._next: int | None = None
        """The number of the record to be read next. None skips all that the stream holds."""
        self._record: BedRecord | None = None
        self._waking = False
        """A sender's first chunk is being taken, which may admit a patient."""
        self._progress = asyncio.Event()
        self._task = asyncio.create_task(self._run(ask_for_room))

    @property
    def bed(self) -> Bed | None:
        return self._parts.ward.beds.get(self.name) if self.loaded else None

    def let_go(self) -> None:
        self.leaving, self.loaded = True, False
        self._task.cancel()
        self.links.let_go()
        self._parts.ward.release(self.name)
        self._parts.log.release(self.name)
        self._progress.set()

    async def gone(self) -> None:
        """Wait until it has been let go."""
        await asyncio.wait([self._task])

    @contextmanager
    def serving(self) -> Iterator[None]:
        """For one request. Raises AwayError if the bed is not this node's throughout."""
        if self.leaving or not self.loaded:
            raise AwayError("the bed is changing hands")
        self.requests += 1
        try:
            yield
        finally:
            self.requests, self.used_at = self.requests - 1, time.monotonic()
        if not self.loaded:
            raise AwayError("the bed has changed hands")

    async def connect(self, request: Request) -> Reply:
        await self._reach(0)
        await self._reach(await self._parts.chunk_log.newest(self.stream))
        return await self.links.connect(request.link)

    async def settle(self, request: Request) -> Reply:
        """Answer once the link's records so far are analysed, and their alerts told."""
        try:
            await self._reach(request.after)
        except AwayError:
            if request.after <= await self._parts.chunk_log.newest(self.stream):
                raise
            lost = Refusal(code="unavailable", message="NATS has lost its store", retry=True)
            return Reply(link=request.link, refusal=lost)
        if bed := self.bed:
            await bed.settled()
        return self.links.reply_to(request.link)

    def bed_changed(self, record: BedRecord) -> None:
        """No later holder may read the records from before a change that they would undo."""
        before, self._record = self._record, record
        if before is None:
            return
        new_patient = before.admission_id != record.admission_id
        if new_patient and not self.caught_up and not self._waking:
            self._next = None  # What has not been read yet is the last patient's.
        if new_patient or before.standby != record.standby or _sending(before) - _sending(record):
            self._save_start(self._next)

    async def _run(self, ask_for_room: Callable[[], None]) -> None:
        await self._take_over()
        ask_for_room()
        await self.room.wait()
        failures = 0
        while True:
            try:
                await self._read()
            except Exception as error:
                failures = 0 if self.caught_up or not self._parts.bus.up else failures + 1
                if failures == _TRIES_BEFORE_LOG:
                    trace = None if isinstance(error, AwayError) else error
                    _log.error("bed %r gets no signal: %s", self.name, error, exc_info=trace)
            self.caught_up = False
            if bed := self.bed:
                bed.interrupt()
            await asyncio.sleep(_RETRY_S)
            while self.leaving and self.bed is None:  # noqa: ASYNC110
                await asyncio.sleep(_RETRY_S)  # To read would make its deleted stream again.

    async def _take_over(self) -> None:
        parts = self._parts
        while True:
            with suppress(StoreError):
                found = await parts.database.read(partial(_read_handover, name=self.name))
                break
            await asyncio.sleep(_RETRY_S)
        past, self._next = found.past, found.replay_from
        saved = await parts.ward.read_archive(past) if past else Saved()
        await parts.log.reach(found.seq)
        parts.log.beds.add(self.name)
        unsaved = [one for one in parts.log.unsaved() if one.bed == self.name]
        for told in unsaved:
            parts.log.append(told)
        monitor = None
        if past:
            bed = parts.ward.restore(past.with_unsaved(unsaved), saved)
            bed.interrupt(found.vacant_s)
            self._record, monitor = past.record, bed.monitored
            _log.info("bed taken over", extra={"fields": {"bed": self.name}})
            bed.report()
        parts.ward.alerts.end_all_but({monitor.admission.id} if monitor else (), self.name)
        if self._next is not None:
            self._next = max(self._next, saved.position.input_number or 0)
        self.loaded = True

    async def _read(self) -> None:
        """Returns only to be called again."""
        held = await self._parts.chunk_log.open(self.stream)
        if self._next is None or self._next > held.stop:  # Or NATS has lost the stream.
            self._next = held.stop if self._next is None else held.start
            self._save_start(self._next)
            self._count(self._next)
        self._next = max(self._next, held.start)
        if self._next == held.stop:
            await self._catch_up()
        async with aclosing(self._parts.chunk_log.read(self.stream, self._next)) as records:
            async for found in records:
                if found and self._next is not None:
                    await self._take(*found)
                if self._next is None:
                    return
                if not self.caught_up and (found is None or self._next >= held.stop):
                    await self._catch_up()
                self._progress.set()

    async def _take(self, number: int, data: bytes) -> None:
        record = decode(data)
        # A cut keeps the chunk that wakes a bed, and leaves out the end that stops it.
        self._next = number + (record.kind is not Kind.CHUNK)
        self._waking = record.number == 0
        if record.kind is Kind.CHUNK:
            self._count(number + 1)  # First, since the archive may be cut while the chunk waits.
        try:
            await self.links.take(record)
        except Exception:  # It would fail again, and hold back all that follows.
            _log.exception("a record of bed %r is skipped", self.name)
        finally:
            self._waking = False
        if self._next is not None:
            self._next = number + 1
            self._count(self._next)

    def _count(self, next_number: int) -> None:
        if bed := self.bed:
            bed.streams.input_number = next_number

    async def _catch_up(self) -> None:
        if bed := self.bed:
            await bed.analysed()
            bed.go_on()
        self.caught_up = True
        self._progress.set()

    async def _reach(self, number: int) -> None:
        """Wait until that record is with the analysis. Raises AwayError if it gets no nearer."""
        while self.loaded and not (self.caught_up and (self._next or 0) > number):
            self._progress.clear()
            try:
                async with asyncio.timeout(_WAIT_S):
                    await self._progress.wait()
            except TimeoutError:
                cause = "is behind" if self.room.is_set() else "has no room for it; raise max_beds"
                raise AwayError(f"the node that holds the bed {cause}") from None
        if not self.loaded:
            raise AwayError("the bed has changed hands")

    def _save_start(self, number: int | None) -> None:
        write = partial(leases.save_replay_from, name=self.name, number=number)
        self._parts.write_queue.add(Change(write, ("replay_from", self.name), bed=self.name))


def _read_handover(connection: sa.Connection, name: str) -> _Handover:
    past = next(iter(load_beds(connection, name)), None)
    return _Handover(past, log_head(connection)[1], *leases.read_handover(connection, name))


def _sending(record: BedRecord) -> set[str]:
    return {stream.name for stream in record.streams if not stream.stopped}
