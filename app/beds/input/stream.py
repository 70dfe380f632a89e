"""One stream of a bed, which outlives its connections."""

import asyncio
import math
from typing import Protocol

from app.beds.input.real_time import RealTimeCheck
from app.beds.input.watchdog import RECONNECT_S, Watchdog
from app.clock import Clock
from app.ingest.clock import Notice, StreamClock
from app.ingest.feed import IngestError
from app.store.beds import StreamRecord
from detectors.conditioning.layout import Layout
from ictal.streams import Ack, Chunk, StreamDescription


class Stream:
    """Times named `_at` are on the monotonic clock."""

    def __init__(self, record: StreamRecord, timeout_s: float, now: float) -> None:
        self.record = record
        self.description: StreamDescription | None = None
        self.layout: Layout | None = None
        """Both are None after a restart, until the stream returns."""
        self.clock = StreamClock()
        self.watchdog = Watchdog(now)
        self.pace = RealTimeCheck()
        self.astray_at: float | None = None
        """Since when this stream has been out of step with the EEG, if it is."""
        self.connection: Connection | None = None
        self.opened_at: float | None = None
        """Since when the analysis has it open, if it does."""
        self.second: int | None = None
        """The last that its samples have completed."""
        self.clock_offset_s: float | None = None
        self.gaps = self.clock_steps = 0
        self.notices: dict[str, str] = {}
        """The newest of each kind."""
        self._least_timeout_s = timeout_s

    @property
    def timeout_s(self) -> float:
        return max(self._least_timeout_s, 2 * (self.record.chunk_s or 0) + RECONNECT_S)

    @property
    def live(self) -> bool:
        return not self.watchdog.lost and not self.record.stopped

    @property
    def sending(self) -> bool:
        return self.connection is not None and self.live

    def attach(self, connection: "Connection") -> None:
        self.connection, self.watchdog.dropped_at = connection, math.inf

    def detach(self, now: float) -> None:
        self.connection, self.watchdog.dropped_at = None, now

    def note(self, notice: Notice) -> None:
        self.gaps += notice.kind == "gap"
        self.clock_steps += notice.kind in ("step_back", "step_forward")
        self.notices[notice.kind] = notice.message

    def fell_silent(self, now: float) -> bool:
        """Check the watchdog. A sender that we hold back is not silent."""
        if self.record.stopped or (self.connection and self.connection.waiting):
            return False
        return self.watchdog.fell_silent(self.timeout_s, now)


class Host(Protocol):
    """What a connection needs from its bed."""

    clock: Clock

    @property
    def full(self) -> bool:
        """Its senders must wait."""

    def take(self, connection: "Connection", chunk: Chunk) -> None: ...

    def disconnect(self, connection: "Connection", *, planned: bool) -> None: ...

    async def analysed(self) -> None: ...

    async def settled(self) -> None: ...


class Connection:
    """The ward's `Feed`."""

    def __init__(self, host: Host, stream: Stream, layout: Layout, *, new_run: bool) -> None:
        self.stream = stream
        self.layout = layout
        self.new_run = new_run
        """The device has just been started, so its first samples end a standby or a discharge."""
        self.signal_end: float | None = None
        self.waiting = False
        self._host = host
        self._ended: asyncio.Future[IngestError] = asyncio.get_running_loop().create_future()

    @property
    def next_index(self) -> int | None:
        return self.stream.clock.next_index

    async def send(self, chunk: Chunk) -> None:
        if not self._ended.done():
            self._host.take(self, chunk)
            if self._host.full:
                await self._wait(stored=False)

    def offer(self, chunk: Chunk) -> bool:
        if self.new_run or self._host.full or self.stream.connection is not self:
            return False
        self._host.take(self, chunk)
        return True

    async def flush(self) -> Ack:
        await self._wait(stored=True)
        return Ack(next_index=self.next_index)

    async def close(self, planned: bool) -> None:
        if self.stream.connection is self:
            self._host.disconnect(self, planned=planned)
            if planned:
                await self._host.settled()

    async def ended(self) -> IngestError:
        return await asyncio.shield(self._ended)

    def end(self, why: IngestError) -> None:
        if self.stream.connection is self:
            self.stream.detach(self._host.clock.monotonic())
            self._ended.set_result(why)

    async def _wait(self, *, stored: bool) -> None:
        self.waiting, since = True, self._host.clock.monotonic()
        try:
            await (self._host.settled() if stored else self._host.analysed())
        finally:
            self.waiting, now, watchdog = False, self._host.clock.monotonic(), self.stream.watchdog
            watchdog.heard_at = min(now, watchdog.heard_at + now - since)
