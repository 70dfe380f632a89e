"""The beds that this node holds: it takes them up, serves them, and passes them on."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import suppress
from functools import partial

from app.cluster.ownership.bed_consumer import BedConsumer, NodeParts
from app.cluster.storage import leases
from app.cluster.storage.fencing import HeldLeases
from app.cluster.storage.leases import LEADER, Roster
from app.cluster.transport.bus import AwayError
from app.cluster.transport.links import Reply, Request
from app.ingest.feed import IngestError
from app.ingest.lsl import LslError, LslSources
from app.store.beds import BedRecord
from app.store.database import StoreError

_log = logging.getLogger(__name__)

_UNUSED_S = 10.0
"""A name without a bed is given up after this long without a request."""
_PACKING_S = 5.0
"""The longest that leaving waits for states, clips, trends and alerts to be stored."""


class OwnedBeds:
    def __init__(self, parts: NodeParts, held_leases: HeldLeases, lsl: LslSources) -> None:
        self.consumers: dict[str, BedConsumer] = {}
        self.wanted = asyncio.Event()
        """Set when a caller knows of a lease that this node has yet to read."""
        self.needed: Counter[str] = Counter()
        """Beds that must stay once they have come, since a patient is being moved into them."""
        self._parts = parts
        self._held_leases = held_leases
        self._lsl = lsl
        self._listening: set[BedConsumer] = set()
        parts.ward.context.bed_listeners.append(self._bed_changed)
        parts.bus.handlers["connect"] = partial(self._answer, BedConsumer.connect)
        parts.bus.handlers["settle"] = partial(self._answer, BedConsumer.settle)

    def consumer(self, name: str) -> BedConsumer:
        """Raises AwayError."""
        if name not in self.consumers:
            self.wanted.set()
            raise AwayError("the bed is changing hands")
        return self.consumers[name]

    def follow(self, roster: Roster) -> None:
        """Hold what the roster says, and nothing else."""
        node, tokens = self._held_leases.node, self._held_leases.tokens
        own = {name: one.token for name, one in roster.leases.items() if one.node == node}
        for name in [name for name, token in tokens.items() if own.get(name) != token]:
            del tokens[name]
            if consumer := self.consumers.pop(name, None):
                _log.info("bed given up", extra={"fields": {"bed": name}})
                consumer.let_go()
        for name in own.keys() - tokens.keys():
            tokens[name] = own[name]
            if name != LEADER:
                self.consumers[name] = BedConsumer(name, self._parts, self.make_room)
        self.make_room()

    def make_room(self) -> None:
        """Patients beyond `max_beds` wait, with an alarm, rather than make all the others late."""
        occupied = {one for one in self.consumers.values() if one.bed and one.bed.monitor}
        free = self._parts.ward.settings.max_beds - sum(one.room.is_set() for one in occupied)
        for consumer in self.consumers.values():
            if (
                consumer.loaded
                and not consumer.room.is_set()
                and (free > 0 or consumer not in occupied)
            ):
                free -= consumer in occupied
                consumer.room.set()

    async def tidy(self, roster: Roster) -> None:
        """The chores that may take a while. Call it again and again."""
        await self._follow_lsl()
        for consumer in list(self.consumers.values()):
            if consumer.caught_up and roster.limits:
                await consumer.links.drop_all_but(roster.limits)
            if self._is_unused(consumer):
                await self._leave(consumer, self._give_up)
        target = roster.lighter_than(self._held_leases.node, self._parts.ward.settings.max_beds)
        if target and (spare := self._spare()):
            await self._leave(spare, partial(self._pass_on, target))

    async def store_all(self, consumers: list[BedConsumer]) -> None:
        """Store all that their next holder needs. Raises TimeoutError."""
        async with asyncio.timeout(_PACKING_S):
            ward = self._parts.ward
            await ward.save(one.bed for one in consumers if one.bed)
            await self._parts.write_queue.stored()
            await ward.context.trends.save()
            while len(ward.context.clips):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    def _spare(self) -> BedConsumer | None:
        """Never a bed in a seizure, nor one whose LSL stream another node might not find."""
        quiet = [one for one in self.consumers.values() if one.bed and not self._is_busy(one)]
        if waiting := [one for one in quiet if not one.room.is_set()]:
            return waiting[0]
        for consumer in quiet:
            bed = consumer.bed
            seizing = bed and bed.monitor and bed.monitor.status.seizing
            if bed and consumer.caught_up and not bed.lsl and not seizing:
                return consumer
        return None

    def _is_busy(self, consumer: BedConsumer) -> bool:
        return bool(consumer.requests or self.needed[consumer.name])

    def _is_unused(self, consumer: BedConsumer) -> bool:
        idle = not self._is_busy(consumer) and time.monotonic() - consumer.used_at > _UNUSED_S
        empty = consumer.bed is None and not self._parts.ward.alerts.of_bed(consumer.name)
        return idle and empty and consumer.caught_up and not consumer.leaving

    async def _leave(
        self, consumer: BedConsumer, how: Callable[[BedConsumer, str], Awaitable[None]]
    ) -> None:
        """It is analysed until the roster says that it has gone, so a failure costs nothing."""
        consumer.leaving = True
        with suppress(StoreError, AwayError, TimeoutError):
            token = self._held_leases.tokens[consumer.name]
            await self.store_all([consumer])
            await how(consumer, token)
            self.wanted.set()
            async with asyncio.timeout(_PACKING_S):
                await consumer.gone()
        consumer.leaving = False

    async def _pass_on(self, node: str, consumer: BedConsumer, token: str) -> None:
        await self._parts.database.write(
            partial(leases.pass_on, name=consumer.name, token=token, to=node)
        )

    async def _give_up(self, consumer: BedConsumer, token: str) -> None:
        await self._parts.chunk_log.delete(consumer.stream)
        await self._parts.database.write(partial(leases.drop, name=consumer.name, token=token))

    async def _follow_lsl(self) -> None:
        """A bed's LSL streams are read by the node that holds it."""
        for attachment in self._lsl.attachments:
            if attachment.bed not in self.consumers:
                await self._lsl.detach(attachment.name, planned=False)
        loaded = {consumer for consumer in self.consumers.values() if consumer.loaded}
        new, self._listening = loaded - self._listening, loaded
        for consumer in new:
            for name in consumer.bed.lsl if consumer.bed else ():
                try:
                    await self._lsl.attach(name, consumer.name)
                except (LslError, IngestError) as error:
                    _log.error("bed %r cannot get its LSL stream: %s", consumer.name, error)

    async def _answer(
        self, method: Callable[[BedConsumer, Request], Awaitable[Reply]], body: bytes
    ) -> AsyncGenerator[bytes, None]:
        request = Request.model_validate_json(body)
        consumer = self.consumer(request.link.bed)
        with consumer.serving():
            reply = await method(consumer, request)
        yield reply.model_dump_json().encode()

    def _bed_changed(self, record: BedRecord) -> None:
        if consumer := self.consumers.get(record.name):
            consumer.bed_changed(record)
