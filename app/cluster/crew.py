"""The beds that this node holds: it takes them up, serves them, and passes them on."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import suppress
from functools import partial

from app.cluster import leases
from app.cluster.bus import AwayError
from app.cluster.fencing import Tenure
from app.cluster.leases import LEAD, Roster
from app.cluster.links import Reply, Request
from app.cluster.worker import Tools, Worker
from app.ingest.feed import IngestError
from app.ingest.lsl import LslError, LslSources
from app.store.beds import BedRecord
from app.store.clips import ClipArchive
from app.store.database import StoreError
from app.trends.keeper import TrendKeeper
from detectors.findings import Decision
from detectors.pipeline import Pipeline

_log = logging.getLogger(__name__)

_UNUSED_S = 10.0
"""A name without a bed is given up after this long without a request."""
_PACKING_S = 5.0
"""The longest that leaving waits for clips, trends and alerts to be stored."""


class Crew:
    def __init__(
        self,
        tools: Tools,
        tenure: Tenure,
        *,
        clips: ClipArchive,
        trends: TrendKeeper,
        lsl: LslSources,
    ) -> None:
        self.workers: dict[str, Worker] = {}
        self.wanted = asyncio.Event()
        """Set when a caller knows of a lease that this node has yet to read."""
        self._tools = tools
        self._tenure = tenure
        self._clips = clips
        self._trends = trends
        self._lsl = lsl
        self._listening: set[Worker] = set()
        tools.ward.bed_listeners.append(self._bed_changed)
        tools.ward.observers.append(self._observe)
        tools.bus.handlers["connect"] = partial(self._answer, Worker.connect)
        tools.bus.handlers["settle"] = partial(self._answer, Worker.settle)

    def worker(self, name: str) -> Worker:
        """Raises AwayError."""
        if name not in self.workers:
            self.wanted.set()
            raise AwayError("the bed is changing hands")
        return self.workers[name]

    def follow(self, roster: Roster) -> None:
        """Hold what the roster says, and nothing else."""
        node, tokens = self._tenure.node, self._tenure.tokens
        own = {name: one.token for name, one in roster.leases.items() if one.node == node}
        for name in [name for name, token in tokens.items() if own.get(name) != token]:
            del tokens[name]
            if worker := self.workers.pop(name, None):
                _log.info("bed given up", extra={"fields": {"bed": name}})
                worker.let_go()
        for name in own.keys() - tokens.keys():
            tokens[name] = own[name]
            if name != LEAD:
                self.workers[name] = Worker(name, self._tools, self.make_room)
        self.make_room()

    def make_room(self) -> None:
        """Patients beyond `max_beds` wait, with an alarm, rather than make all the others late."""
        occupied = {one for one in self.workers.values() if one.bed and one.bed.stay}
        free = self._tools.ward.settings.max_beds - sum(one.room.is_set() for one in occupied)
        for worker in self.workers.values():
            if worker.loaded and not worker.room.is_set() and (free > 0 or worker not in occupied):
                free -= worker in occupied
                worker.room.set()

    async def tidy(self, roster: Roster) -> None:
        """The chores that may take a while. Call it again and again."""
        await self._follow_lsl()
        for worker in list(self.workers.values()):
            if worker.caught_up and roster.limits:
                await worker.links.drop_all_but(roster.limits)
            if self._is_unused(worker):
                await self._leave(worker, self._give_up)
        if (target := self._lighter_node(roster)) and (spare := self._spare()):
            await self._leave(spare, partial(self._pass_on, target))

    async def pack_up(self, workers: list[Worker]) -> None:
        """Store all that a replay would not bring back. Raises TimeoutError."""
        async with asyncio.timeout(_PACKING_S):
            beds = [one.bed for one in workers if one.bed]
            await asyncio.gather(*(b.lane.call(b.stay.watch.save_clips) for b in beds if b.stay))
            await self._tools.journal.stored()
            await self._trends.save()
            while len(self._clips):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    def _lighter_node(self, roster: Roster) -> str | None:
        loads, node = roster.loads(), self._tenure.node
        other = roster.lightest(loads)
        if other is None or other in roster.silent or loads[other] >= roster.limits[other]:
            return None
        overfull = loads[node] > self._tools.ward.settings.max_beds
        return other if other != node and (overfull or loads[node] > loads[other] + 1) else None

    def _spare(self) -> Worker | None:
        """Never a bed in a seizure, nor one whose LSL stream another node might not find."""
        quiet = [one for one in self.workers.values() if one.bed and not one.requests]
        if waiting := [one for one in quiet if not one.room.is_set()]:
            return waiting[0]
        for worker in quiet:
            bed = worker.bed
            seizing = bed and bed.stay and bed.stay.seizures.seizing
            if bed and worker.caught_up and not bed.lsl and not seizing:
                return worker
        return None

    def _is_unused(self, worker: Worker) -> bool:
        idle = not worker.requests and time.monotonic() - worker.used_at > _UNUSED_S
        empty = worker.bed is None and not self._tools.ward.board.of_bed(worker.name)
        return idle and empty and worker.caught_up and not worker.leaving

    async def _leave(self, worker: Worker, how: Callable[[Worker, str], Awaitable[None]]) -> None:
        """It is analysed until the roster says that it has gone, so a failure costs nothing."""
        worker.leaving = True
        with suppress(StoreError, AwayError, TimeoutError):
            token = self._tenure.tokens[worker.name]
            await self.pack_up([worker])
            await how(worker, token)
            self.wanted.set()
            async with asyncio.timeout(_PACKING_S):
                await worker.gone()
        worker.leaving = False

    async def _pass_on(self, node: str, worker: Worker, token: str) -> None:
        await self._tools.database.write(
            partial(leases.pass_on, name=worker.name, token=token, to=node)
        )

    async def _give_up(self, worker: Worker, token: str) -> None:
        await self._tools.signals.delete(worker.stream)
        await self._tools.database.write(partial(leases.drop, name=worker.name, token=token))

    async def _follow_lsl(self) -> None:
        """A bed's LSL streams are read by the node that holds it."""
        for attachment in self._lsl.attachments:
            if attachment.bed not in self.workers:
                await self._lsl.detach(attachment.name, planned=False)
        loaded = {worker for worker in self.workers.values() if worker.loaded}
        new, self._listening = loaded - self._listening, loaded
        for worker in new:
            for name in worker.bed.lsl if worker.bed else ():
                try:
                    await self._lsl.attach(name, worker.name)
                except (LslError, IngestError) as error:
                    _log.error("bed %r cannot get its LSL stream: %s", worker.name, error)

    async def _answer(
        self, method: Callable[[Worker, Request], Awaitable[Reply]], body: bytes
    ) -> AsyncGenerator[bytes, None]:
        request = Request.model_validate_json(body)
        worker = self.worker(request.link.bed)
        with worker.serving():
            reply = await method(worker, request)
        yield reply.model_dump_json().encode()

    def _bed_changed(self, record: BedRecord) -> None:
        if worker := self.workers.get(record.name):
            worker.bed_changed(record)

    def _observe(
        self, bed: str, admission_id: str, pipeline: Pipeline, decision: Decision, time: float, /
    ) -> None:
        worker = self.workers.get(bed)
        if worker and time > worker.trends_end_s:
            self._trends.observe(bed, admission_id, pipeline, decision, time)
