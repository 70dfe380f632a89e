"""The `Beds` of a cluster: any node takes any sender, and puts its chunks into JetStream."""

import asyncio
import time
import uuid
from contextlib import suppress

from app.beds.ward import check_bed_name
from app.cluster.ownership.directory import Directory
from app.cluster.transport.bus import PART_BYTES, AwayError
from app.cluster.transport.chunk_log import PUBLISH_FOR_S, ChunkLog
from app.cluster.transport.links import Reply, Request
from app.cluster.transport.records import Kind, Link, Record, encode, pack_link
from app.errors import WardError
from app.ingest.feed import Feed, IngestError, Transport, layout_of
from ictal.streams import Ack, Chunk, ChunkError, StreamDescription, check_time

_AHEAD_S = 30.0
"""A sender that has gained this much on real time waits for the analysis."""
_RETRY_S = 0.2
_GOODBYE_S = 2.0


class SenderForwarder:
    def __init__(self, directory: Directory, chunk_log: ChunkLog) -> None:
        self._directory = directory
        self._chunk_log = chunk_log
        self._feeds: dict[str, _Feed] = {}
        self._stopping = False

    async def start(self) -> None:
        bus = self._directory.bus
        await bus.listen(f"ended.{bus.node}", self._hear_ended)

    async def connect(
        self, bed: str, description: StreamDescription, *, transport: Transport
    ) -> Feed:
        link = Link(
            id=uuid.uuid4().hex,
            node=self._directory.bus.node,
            bed=bed,
            description=description,
            transport=transport,
        )
        try:
            body = Request(link=link).model_dump_json().encode()
            (answer,) = await self._directory.ask(check_bed_name(bed), "connect", body)
        except WardError as error:
            raise IngestError("bad_bed", str(error)) from None
        except AwayError as error:
            raise _unavailable(error) from None
        reply = Reply.model_validate_json(answer)
        if reply.refusal:
            raise reply.refusal.error()
        feed = self._feeds[link.id] = _Feed(reply, self._directory, self._chunk_log, self._feeds)
        if self._stopping:
            self.turn_away()
        return feed

    def turn_away(self) -> None:
        self._stopping = True
        for feed in self._feeds.values():
            message = "this node is stopping; connect again"
            feed.end(IngestError("shutting_down", message, retry=True))

    def _hear_ended(self, body: bytes) -> None:
        reply = Reply.model_validate_json(body)
        if reply.refusal and (feed := self._feeds.get(reply.link.id)):
            feed.end(reply.refusal.error())


class _Feed:
    """It outlasts a change of the bed's holder, which its sender never notices."""

    def __init__(
        self, reply: Reply, directory: Directory, chunk_log: ChunkLog, feeds: dict[str, "_Feed"]
    ) -> None:
        self.layout = layout_of(reply.link.description, reply.settings.channels)
        self.next_index, self.signal_end = reply.next_index, reply.signal_end
        self._link, self._packed_link = reply.link, pack_link(reply.link)
        self._directory = directory
        self._chunk_log = chunk_log
        self._feeds = feeds
        self._stream = chunk_log.stream_of(reply.link.bed)
        self._count = self._newest = 0
        """Its records so far, and the last one's number in the stream."""
        self._due_at = time.monotonic()
        """When real time will have caught up with what was sent."""
        self._ended: asyncio.Future[IngestError] = asyncio.get_running_loop().create_future()

    async def send(self, chunk: Chunk) -> None:
        try:
            check_time(chunk.time)
        except ChunkError as error:
            raise IngestError("bad_chunk", str(error)) from None
        rate_hz, step = self.layout.rate_hz, PART_BYTES // (8 * chunk.samples.shape[1])
        for first in range(0, len(chunk.samples), step):
            index = None if chunk.first_index is None else chunk.first_index + first
            part = Chunk(chunk.time + first / rate_hz, index, chunk.samples[first : first + step])
            try:
                await self._append(Kind.CHUNK, part, PUBLISH_FOR_S)
            except AwayError as error:
                await self._break_off(_unavailable(error))
        now = time.monotonic()
        self._due_at = max(self._due_at, now) + len(chunk.samples) / rate_hz
        if self._due_at - now > _AHEAD_S + 2 * (self._link.description.chunk_s or 0):
            await self.flush()

    def offer(self, chunk: Chunk) -> bool:
        return False  # Each chunk waits for JetStream.

    async def flush(self) -> Ack:
        while True:
            with suppress(AwayError):
                reply = await self._settle()
                break
        if reply.refusal:
            await self._break_off(reply.refusal.error())
        self.next_index, self._due_at = reply.next_index or self.next_index, time.monotonic()
        return Ack(next_index=self.next_index)

    async def close(self, planned: bool) -> None:
        del self._feeds[self._link.id]
        with suppress(AwayError):  # The bed's watchdog will miss the sender.
            if planned and not self._ended.done():
                await self._append(Kind.ENDED, None, PUBLISH_FOR_S)
                await self._settle()
            else:
                await self._append(Kind.DROPPED, None, _GOODBYE_S)

    async def ended(self) -> IngestError:
        return await asyncio.shield(self._ended)

    def end(self, why: IngestError) -> None:
        if not self._ended.done():
            self._ended.set_result(why)

    async def _break_off(self, why: IngestError) -> None:
        """No later chunk may be taken or acknowledged in place of one that was not."""
        self.end(why)
        await asyncio.sleep(_GOODBYE_S)  # The source sees the end, and cancels this.
        raise why

    async def _settle(self) -> Reply:
        body = Request(link=self._link, after=self._newest).model_dump_json().encode()
        (answer,) = await self._directory.ask(self._link.bed, "settle", body)
        return Reply.model_validate_json(answer)

    async def _append(self, kind: Kind, chunk: Chunk | None, patience_s: float) -> None:
        number, deadline = self._count, time.monotonic() + patience_s
        self._count += 1
        data = encode(Record(kind, self._link.id, self._packed_link, number, chunk))
        while True:
            try:
                record_id = f"{self._link.id}.{number}"
                self._newest = await self._chunk_log.append(self._stream, record_id, data)
            except AwayError:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(_RETRY_S)
            else:
                return


def _unavailable(cause: AwayError) -> IngestError:
    return IngestError("unavailable", f"{cause}; connect again", retry=True)
