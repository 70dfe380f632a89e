"""A bed's senders as its holder sees them: a connection to the ward for each link."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Collection
from dataclasses import dataclass

from pydantic import BaseModel

from app.beds.input.stream import Connection
from app.beds.ward import Ward
from app.cluster.transport.bus import Bus
from app.cluster.transport.records import Kind, Link, Record, unpack_link
from app.ingest.feed import IngestError
from ictal.messages import BedSettings

_log = logging.getLogger(__name__)

_REMEMBERED = 64
"""Links that were ended, and whose last records may still come."""


class Refusal(BaseModel):
    code: str
    message: str
    retry: bool = False

    @classmethod
    def of(cls, error: IngestError) -> "Refusal":
        return cls(code=error.code, message=error.message, retry=error.retry)

    def error(self) -> IngestError:
        return IngestError(self.code, self.message, retry=self.retry)


class Request(BaseModel):
    """From a sender's node to the bed's holder."""

    link: Link
    after: int = 0
    """The number of the link's last record in the bed's stream."""


class Reply(BaseModel):
    link: Link
    refusal: Refusal | None = None
    settings: BedSettings = BedSettings()
    next_index: int | None = None
    signal_end: float | None = None


@dataclass(slots=True)
class _Open:
    link: Link
    connection: Connection
    watching: asyncio.Task[None]


class Links:
    def __init__(self, ward: Ward, bus: Bus) -> None:
        self._ward = ward
        self._bus = bus
        self._open: dict[str, _Open] = {}
        self._ended: OrderedDict[str, Reply] = OrderedDict()

    async def connect(self, link: Link) -> Reply:
        """A sender has come. To ask twice is harmless."""
        if link.id not in self._open:
            opened_ns = max([time.time_ns(), *(o.link.opened_ns + 1 for o in self._open.values())])
            try:
                connection = await self._connect(link)
            except IngestError as error:
                return Reply(link=link, refusal=Refusal.of(error))
            update = {"opened_ns": opened_ns, "new_run": connection.new_run}
            self._keep(link.model_copy(update=update), connection)
        known, settings = self._open[link.id], self._ward.bed(link.bed).settings
        return Reply(
            link=known.link,
            settings=settings,
            next_index=known.connection.next_index,
            signal_end=known.connection.signal_end,
        )

    async def take(self, record: Record) -> None:
        known = self._open.get(record.link_id)
        if known is None and record.kind is not Kind.DROPPED:
            known = await self._resume(unpack_link(record.packed_link), first=record.number == 0)
        if known and record.chunk is None:
            await self._close(known, planned=record.kind is Kind.ENDED)
        elif known and record.chunk:
            await known.connection.send(record.chunk)

    def reply_to(self, link: Link) -> Reply:
        known = self._open.get(link.id)
        next_index = known.connection.next_index if known else None
        return self._ended.get(link.id) or Reply(link=link, next_index=next_index)

    async def drop_all_but(self, nodes: Collection[str]) -> None:
        """A node that is gone will not say that its senders are."""
        for known in [one for one in self._open.values() if one.link.node not in nodes]:
            await self._close(known, planned=False)

    def let_go(self) -> None:
        for known in self._open.values():
            known.watching.cancel()

    async def _resume(self, link: Link, *, first: bool) -> _Open | None:
        """An earlier holder accepted it, so it outranks any older link that is in its way."""
        if link.id in self._ended:
            await self._tell_ended(link)
            return None
        try:
            for rival in self._rivals(link, by_name=True):
                await self._displace(rival, link)
            try:
                connection = await self._connect(link)
            except IngestError:
                for rival in self._rivals(link, by_name=False):
                    await self._displace(rival, link)
                connection = await self._connect(link)
        except IngestError as error:
            await self._end(link, error)
            return None
        connection.new_run = link.new_run and first
        return self._keep(link, connection)

    def _rivals(self, link: Link, *, by_name: bool) -> list[_Open]:
        """Those with its stream's name, or else the one that carries the EEG."""
        if by_name:
            name = link.description.stream
            return [one for one in self._open.values() if one.link.description.stream == name]
        return [one for one in self._open.values() if one.connection.stream.record.eeg]

    async def _displace(self, rival: _Open, link: Link) -> None:
        if rival.link.opened_ns > link.opened_ns:
            raise IngestError("replaced", "a new connection has taken this stream")
        await self._close(rival, planned=False)

    async def _connect(self, link: Link) -> Connection:
        return await self._ward.connect(link.bed, link.description, transport=link.transport)

    def _keep(self, link: Link, connection: Connection) -> _Open:
        async def watch() -> None:
            why = await connection.ended()
            self._open.pop(link.id, None)
            await self._end(link, why)

        known = self._open[link.id] = _Open(link, connection, asyncio.create_task(watch()))
        return known

    async def _close(self, known: _Open, *, planned: bool) -> None:
        if planned and (bed := self._ward.beds.get(known.link.bed)):
            await bed.analysed()  # A replay never goes back beyond a planned end.
        known.watching.cancel()
        self._open.pop(known.link.id, None)
        await known.connection.close(planned)

    async def _end(self, link: Link, why: IngestError) -> None:
        _log.debug("a link of bed %r has ended: %s", link.bed, why.code)
        self._ended[link.id] = Reply(link=link, refusal=Refusal.of(why))
        if len(self._ended) > _REMEMBERED:
            self._ended.popitem(last=False)
        await self._tell_ended(link)

    async def _tell_ended(self, link: Link) -> None:
        body = self._ended[link.id].model_dump_json().encode()
        await self._bus.announce(f"ended.{link.node}", body)
