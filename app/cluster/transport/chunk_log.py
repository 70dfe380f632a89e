"""Each bed's records, in a JetStream stream of its own, which orders, keeps and deduplicates."""

import asyncio
import hashlib
import json
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import aclosing, contextmanager, suppress

import nats.errors
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import NotFoundError

from app.cluster.transport.bus import PART_BYTES, AwayError, Bus
from app.settings import ClusterTuning

_log = logging.getLogger(__name__)

REPLICATES_FROM = (2, 10)
"""The copies of a stream in NATS 2.9 can come to differ after a server has been cut off."""
_ANSWER_S = 2.0
_DEDUPLICATE_S = 60
"""JetStream remembers ids this long after a record. A sender's node gives up sooner."""
PUBLISH_FOR_S = _DEDUPLICATE_S - 10
_BATCH, _BATCH_BYTES = 64, PART_BYTES + 2**17
"""The most that is asked for at a time. It holds the largest record, and NATS drops a node only
when a hundred such batches wait for it."""
_PULL_S = 10
"""A request for a batch stands this long. A reader that has gone is forgotten after three."""
_HEARTBEAT_S, _SILENT_S = 1, 2.5
"""A reader's server says this often that it has nothing. One that is silent is given up."""
_ASK_EVERY_S = 0.2
_NO_SUCH_RECORD = 10037

Numbered = tuple[int, bytes]
"""A record, after its number in the stream."""


class ChunkLog:
    """Its methods raise AwayError while JetStream cannot be used."""

    def __init__(self, bus: Bus, tuning: ClusterTuning) -> None:
        self._bus = bus
        self._tuning = tuning
        self._jetstream = bus.client.jetstream(timeout=_ANSWER_S)
        self._readers: set[asyncio.Queue[Msg | None]] = set()
        bus.on_lost.append(self._interrupt)
        version = bus.client.connected_server_version
        if tuning.replicas > 1 and (version.major, version.minor) < REPLICATES_FROM:
            _log.warning(
                "this NATS server can lose signal when one of its peers fails; "
                "with cluster.replicas above 1, use NATS 2.10 or later"
            )

    def stream_of(self, bed: str) -> str:
        """Both its name and its subject. A bed's own name could hold anything."""
        return f"{self._bus.prefix}_{hashlib.sha256(bed.encode()).hexdigest()[:24]}"

    async def open(self, stream: str) -> range:
        """Make it if it is not there. Gives the numbers of the records that it holds."""
        replicas = self._tuning.replicas
        config = api.StreamConfig(
            name=stream,
            subjects=[stream],
            storage=api.StorageType.FILE,
            max_age=self._tuning.keep_s,
            duplicate_window=_DEDUPLICATE_S,
            num_replicas=replicas,
        )
        with self._reaching():
            try:  # To add or change a stream needs the servers' common leader. To look does not.
                info = await self._jetstream.stream_info(stream)
            except NotFoundError:
                info = await self._jetstream.add_stream(config)
            if (info.config.max_age, info.config.num_replicas) != (config.max_age, replicas):
                info = await self._jetstream.update_stream(config)
        state = _state_of(info)
        return range(state.first_seq if state.messages else state.last_seq + 1, state.last_seq + 1)

    async def newest(self, stream: str) -> int:
        with self._reaching():
            return _state_of(await self._jetstream.stream_info(stream)).last_seq

    async def delete(self, stream: str) -> None:
        with self._reaching(), suppress(NotFoundError):
            await self._jetstream.delete_stream(stream)

    async def append(self, stream: str, record_id: str, data: bytes) -> int:
        """Gives its number once JetStream holds it. To send the same id again is harmless."""
        with self._reaching():
            headers = {"Nats-Msg-Id": record_id}
            return (await self._jetstream.publish(stream, data, headers=headers)).seq

    async def read(self, stream: str, first: int) -> AsyncGenerator[Numbered | None, None]:
        """Each record from number `first` on, in order, and None when there is no more for now.

        A consumer is the cheap way to read. But among three servers it may be put on one that is
        silent, or whose copy is behind. So the stream's leader is asked while there is no
        consumer, and whenever the consumer has nothing or skips a number.
        """
        wanted, adding = first, asyncio.create_task(self._add_consumer(stream, first))
        try:
            await asyncio.wait([adding], timeout=_ASK_EVERY_S)
            while not adding.done():
                found = await self._get(stream, wanted)
                wanted = found[0] + 1 if found else wanted
                yield found
                await asyncio.wait([adding], timeout=0 if found else _ASK_EVERY_S)
        finally:
            adding.cancel()
        async with aclosing(self._pull(stream, adding.result())) as pulled:
            async for found in pulled:
                if found is None or found[0] > wanted:
                    while found := await self._get(stream, wanted):
                        wanted = found[0] + 1
                        yield found
                    yield None
                elif found[0] == wanted:
                    wanted += 1
                    yield found

    async def _get(self, stream: str, first: int) -> Numbered | None:
        """The oldest record from that number on. It needs only the stream's own leader."""
        with self._reaching():
            try:
                found = await self._jetstream.get_msg(stream, first, subject=stream, next=True)
            except NotFoundError as error:
                if error.err_code != _NO_SUCH_RECORD:
                    raise
                return None
        return found.seq or first, found.data or b""

    async def _add_consumer(self, stream: str, first: int) -> str:
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=first,
            ack_policy=api.AckPolicy.NONE,
            inactive_threshold=3 * _PULL_S,
            mem_storage=True,
            num_replicas=1,
        )
        while True:
            with suppress(AwayError), self._reaching():
                return (await self._jetstream.add_consumer(stream, config)).name
            await asyncio.sleep(_ASK_EVERY_S)

    async def _pull(self, stream: str, consumer: str) -> AsyncGenerator[Numbered | None, None]:
        """The client's `fetch` would make a request for each record that comes alone."""
        client, arrived = self._bus.client, asyncio.Queue[Msg | None]()
        with self._reaching():
            inbox = await client.subscribe(client.new_inbox(), cb=arrived.put)
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{stream}.{consumer}"
        limits = {"batch": _BATCH, "max_bytes": _BATCH_BYTES}
        times_ns = {"expires": _PULL_S * 10**9, "idle_heartbeat": _HEARTBEAT_S * 10**9}
        request = json.dumps(limits | times_ns).encode()
        self._readers.add(arrived)
        try:
            while True:
                with self._reaching():
                    await client.publish(subject, request, reply=inbox.subject)
                async for message in _batch(arrived):
                    yield (message.metadata.sequence.stream, message.data) if message else None
        finally:
            self._readers.discard(arrived)
            with suppress(nats.errors.Error):
                await inbox.unsubscribe()

    def _interrupt(self) -> None:
        for arrived in self._readers:
            arrived.put_nowait(None)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        if not self._bus.up:
            raise AwayError("NATS cannot be reached")
        try:
            yield
        except (nats.errors.Error, TimeoutError) as error:
            raise AwayError(f"JetStream fails ({error})") from None


def _state_of(info: api.StreamInfo) -> api.StreamState:
    """A server that knows no leader may be behind, which must not pass for a lost stream."""
    if info.cluster and not info.cluster.leader:
        raise AwayError("JetStream is choosing a leader")
    return info.state


async def _batch(arrived: asyncio.Queue[Msg | None]) -> AsyncIterator[Msg | None]:
    """The answers to one request: records, and None whenever there is none for now."""
    count = 0
    while count < _BATCH:
        message = None
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENT_S):
                message = await arrived.get()
        if message and message.data:
            count += 1
            yield message
            continue
        headers = (message and message.headers) or {}
        status, cause = headers.get("Status"), headers.get("Description", "")
        if status == "100":
            yield None
        elif status == "408" or "MaxBytes" in cause or "Batch Completed" in cause:
            return
        else:
            raise AwayError("JetStream has stopped delivering")
