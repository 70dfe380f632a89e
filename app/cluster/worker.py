"""One bed that this node holds: taken over, caught up, and then fed from its stream."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from app.cluster import leases
from app.cluster.bookmark import Bookmark
from app.cluster.bus import AwayError, Bus
from app.cluster.fencing import FencedJournal
from app.cluster.links import Links, Refusal, Reply, Request
from app.cluster.log import SharedLog
from app.cluster.records import Kind, decode
from app.cluster.signals import Signals
from app.settings import ClusterTuning
from app.store.alerts import AlertQuery, StoredAlert, find_alerts
from app.store.beds import BedRecord, Past, load_beds
from app.store.database import Database, StoreError
from app.store.journal import Change
from app.trends.rows import newest_row
from app.ward.bed import Bed
from app.ward.ward import Ward

_log = logging.getLogger(__name__)

_RETRY_S = 0.25
_TRIES_BEFORE_LOG = 4
"""A restart of NATS is logged once, and not by every bed."""
_WAIT_S = 2.0
"""A caller that has waited this long for the reader is told to ask again."""


@dataclass(frozen=True, slots=True)
class Tools:
    """What all of a node's workers share."""

    tuning: ClusterTuning
    ward: Ward
    database: Database
    journal: FencedJournal
    log: SharedLog
    bus: Bus
    signals: Signals


class _Handover(NamedTuple):
    past: Past | None
    open_alerts: list[StoredAlert]
    replay_from: int | None
    vacant_s: float
    trends_end_s: float


class Worker:
    """The name may also be one that has no bed yet, or none any more."""

    def __init__(self, name: str, tools: Tools, ask_for_room: Callable[[], None]) -> None:
        self.name = name
        self.stream = tools.signals.stream_of(name)
        self.links = Links(tools.ward, tools.bus)
        self.loaded = False
        self.room = asyncio.Event()
        """Until the node sets it, the bed's alarms and requests are served, but not its signal."""
        self.caught_up = False
        self.leaving = False
        self.requests = 0
        self.used_at = time.monotonic()
        self.trends_end_s = -math.inf
        """On the signal's clock. Trends up to here were stored by an earlier holder."""
        self._tools = tools
        self._next: int | None = None
        """The number of the record to be read next. None skips all that the stream holds."""
        self._bookmark = Bookmark(1, None, tools.tuning.replay_s, self._save_bookmark)
        self._waking = False
        """A sender's first chunk is being taken, which may admit a patient."""
        self._progress = asyncio.Event()
        self._task = asyncio.create_task(self._run(ask_for_room))

    @property
    def bed(self) -> Bed | None:
        return self._tools.ward.beds.get(self.name) if self.loaded else None

    def let_go(self) -> None:
        self.leaving, self.loaded = True, False
        self._task.cancel()
        self.links.let_go()
        self._tools.ward.let_go(self.name)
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
        await self._reach(await self._tools.signals.newest(self.stream))
        return await self.links.connect(request.link)

    async def settle(self, request: Request) -> Reply:
        """Answer once the link's records so far are analysed, and their alerts told."""
        try:
            await self._reach(request.after)
        except AwayError:
            if request.after <= await self._tools.signals.newest(self.stream):
                raise
            lost = Refusal(code="unavailable", message="NATS has lost its store", retry=True)
            return Reply(link=request.link, refusal=lost)
        if bed := self.bed:
            await bed.settled()
        return self.links.reply_to(request.link)

    def bed_changed(self, record: BedRecord) -> None:
        new_patient = self._bookmark.follow(record, self._next or 1)
        if new_patient and not self.caught_up and not self._waking:
            self._next = None  # What has not been read yet is the last patient's.
        if self._next is None:
            self._save_bookmark(None)

    async def _run(self, ask_for_room: Callable[[], None]) -> None:
        await self._take_over()
        ask_for_room()
        await self.room.wait()
        failures = 0
        while True:
            try:
                await self._read()
            except Exception as error:
                failures = 0 if self.caught_up or not self._tools.bus.up else failures + 1
                if failures == _TRIES_BEFORE_LOG:
                    trace = None if isinstance(error, AwayError) else error
                    _log.error("bed %r gets no signal: %s", self.name, error, exc_info=trace)
            self.caught_up = False
            if bed := self.bed:
                bed.leave_unattended()
            await asyncio.sleep(_RETRY_S)
            while self.leaving and self.bed is None:  # noqa: ASYNC110
                await asyncio.sleep(_RETRY_S)  # To read would make its deleted stream again.

    async def _take_over(self) -> None:
        tools = self._tools
        while True:
            with suppress(StoreError):
                found = await tools.database.read(partial(_read_handover, name=self.name))
                break
            await asyncio.sleep(_RETRY_S)
        past, alerts = found.past, {alert.id: alert for alert in found.open_alerts}
        seizures = {alert.id: alert for alert in (past.seizures if past else ())}
        for told in (one for one in tools.log.unsaved() if one.bed == self.name):
            stored = alerts.get(told.id) or seizures.get(told.id)
            if stored is None or stored.revision < told.revision:
                tools.log.append(told)
                alerts[told.id] = told
                if (
                    told.kind == "seizure"
                    and past
                    and told.admission_id == past.record.admission_id
                ):
                    seizures[told.id] = told
        past = past and past._replace(seizures=list(seizures.values()))
        tools.ward.take_over(self.name, past, alerts.values(), vacant_s=found.vacant_s)
        self._next, self.trends_end_s = found.replay_from, found.trends_end_s
        self._bookmark = Bookmark(
            self._next or 1,
            past.record if past else None,
            tools.tuning.replay_s,
            self._save_bookmark,
        )
        self.loaded = True
        if bed := self.bed:
            _log.info("bed taken over", extra={"fields": {"bed": self.name}})
            bed.report()

    async def _read(self) -> None:
        """Returns only to be called again."""
        held = await self._tools.signals.open(self.stream)
        if self._next is None or self._next > held.stop:  # Or NATS has lost the stream.
            self._next = held.stop if self._next is None else held.start
            self._bookmark.cut(self._next)
        self._next = max(self._next, held.start)
        if self._next == held.stop:
            await self._catch_up()
        async with aclosing(self._tools.signals.read(self.stream, self._next)) as records:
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
        self._waking, signal_s = record.number == 0, 0.0
        try:
            signal_s = await self.links.take(record)
        except Exception:  # It would fail again, and hold back all that follows.
            _log.exception("a record of bed %r is skipped", self.name)
        finally:
            self._waking = False
        if self._next is not None:
            self._next, bed = number + 1, self.bed
            seizing = bool(bed and bed.stay and bed.stay.seizures.seizing)
            self._bookmark.advance(self._next, signal_s, seizing=seizing)

    async def _catch_up(self) -> None:
        if bed := self.bed:
            await bed.analysed()
            bed.attend()
        self.caught_up, self.trends_end_s = True, -math.inf
        self._progress.set()

    async def _reach(self, number: int) -> None:
        """Wait until that record is with the analysis. Raises AwayError if it gets no nearer."""
        while self.loaded and not (self.caught_up and (self._next or 0) > number):
            self._progress.clear()
            try:
                await asyncio.wait_for(self._progress.wait(), _WAIT_S)
            except TimeoutError:
                cause = "is behind" if self.room.is_set() else "has no room for it; raise max_beds"
                raise AwayError(f"the node that holds the bed {cause}") from None
        if not self.loaded:
            raise AwayError("the bed has changed hands")

    def _save_bookmark(self, number: int | None) -> None:
        write = partial(leases.save_replay_from, name=self.name, number=number)
        self._tools.journal.add(Change(write, ("bookmark", self.name), bed=self.name))


def _read_handover(connection: sa.Connection, name: str) -> _Handover:
    past = next(iter(load_beds(connection, name)), None)
    trend = past and past.admission and newest_row(connection, past.admission.id)
    return _Handover(
        past,
        find_alerts(connection, AlertQuery(bed=name, open=True)),
        *leases.read_handover(connection, name),
        trend.end_s if trend else -math.inf,
    )
