"""One stream of a bed, which outlives its connections, and its watchdog."""

import asyncio
import math
import time
from typing import Protocol

from app.ingest.clock import Notice, StreamClock
from app.ingest.feed import IngestError, channels_of
from app.store.beds import StreamRecord
from app.ward.pace import Pace
from detectors.conditioning.layout import Layout, understand
from detectors.conditioning.overrides import Override, apply_overrides
from ictal.messages import BedSettings
from ictal.streams import Ack, Chunk, StreamDescription

RECONNECT_S = 2.0
"""A sender that drops its connection and is back within this time raises no alarm."""
RETURN_S = 2.0
"""A lost stream is back after this much signal, so that a stray chunk clears nothing."""
RELAPSE_S, STEADY_S = 60.0, 30.0
"""One that is lost again within the first needs the second, so that its alarm does not flap."""


def overrides_of(settings: BedSettings) -> list[Override]:
    """Raises LayoutError for an unknown unit."""
    return [Override(one.label, one.kind, one.unit) for one in settings.channels]


def layout_of(description: StreamDescription, settings: BedSettings) -> Layout:
    """Raises LayoutError if nothing could be analysed."""
    channels = apply_overrides(channels_of(description), overrides_of(settings))
    return understand(channels, description.rate_hz)


class Stream:
    """Times named `_at` are on the monotonic clock."""

    def __init__(self, record: StreamRecord, timeout_s: float) -> None:
        self.record = record
        self.description: StreamDescription | None = None
        self.layout: Layout | None = None
        """Both are None after a restart, until the stream returns."""
        self.clock = StreamClock()
        self.pace = Pace()
        self.astray_at: float | None = None
        """Since when this ECG has been out of step with the EEG, if it is."""
        self.connection: Connection | None = None
        self.opened_at: float | None = None
        """Since when the pipeline has it open, if it does."""
        self.second: int | None = None
        """The last that its samples have completed."""
        self.lost = False
        self.heard_at = time.monotonic()
        self.clock_offset_s: float | None = None
        self.gaps = self.clock_steps = 0
        self.notices: dict[str, str] = {}
        """The newest of each kind."""
        self._least_timeout_s = timeout_s
        self._dropped_at = math.inf
        self._returned_s, self._needed_s = math.inf, RETURN_S

    @property
    def timeout_s(self) -> float:
        return max(self._least_timeout_s, 2 * (self.record.chunk_s or 0) + RECONNECT_S)

    @property
    def live(self) -> bool:
        return not self.lost and not self.record.stopped

    def attach(self, connection: "Connection") -> None:
        self.connection, self._dropped_at = connection, math.inf

    def detach(self) -> None:
        self.connection, self._dropped_at = None, time.monotonic()

    def expect(self) -> None:
        """Start the watchdog afresh."""
        self.heard_at, self._dropped_at, self.lost = time.monotonic(), math.inf, False
        self._returned_s, self._needed_s = math.inf, RETURN_S

    def hear(self, signal_s: float, signal_time: float) -> None:
        """New samples came, the last of them from `signal_time`."""
        self.heard_at = time.monotonic()
        self.clock_offset_s = signal_time - time.time()
        self.pace.hear(signal_s, self.heard_at)
        self._returned_s += signal_s
        if self.lost:
            self.lost = self._returned_s < self._needed_s

    def note(self, notice: Notice) -> None:
        self.gaps += notice.kind == "gap"
        self.clock_steps += notice.kind in ("step_back", "step_forward")
        self.notices[notice.kind] = notice.message

    def fell_silent(self, now: float) -> bool:
        """Check the watchdog. A sender that we hold back is not silent."""
        if self.record.stopped or (self.connection and self.connection.waiting):
            return False
        if now < min(self.heard_at + self.timeout_s, self._dropped_at + RECONNECT_S):
            return False
        if not self.lost:
            self.lose(STEADY_S if self._returned_s < RELAPSE_S else RETURN_S)
        self._returned_s = 0.0
        return True

    def lose(self, needed_s: float = RETURN_S) -> None:
        """It is back after that much unbroken signal."""
        self.lost, self._returned_s, self._needed_s = True, 0.0, needed_s


class Host(Protocol):
    """What a connection needs from its bed."""

    def take(self, connection: "Connection", chunk: Chunk) -> bool:
        """False if the sender must now wait."""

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
        self.waiting = False
        self._host = host
        self._ended: asyncio.Future[IngestError] = asyncio.get_running_loop().create_future()

    @property
    def next_index(self) -> int | None:
        return self.stream.clock.next_index

    async def send(self, chunk: Chunk) -> None:
        if not self._ended.done() and not self._host.take(self, chunk):
            await self._wait(stored=False)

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
            self.stream.detach()
            self._ended.set_result(why)

    async def _wait(self, *, stored: bool) -> None:
        self.waiting, since = True, time.monotonic()
        try:
            await (self._host.settled() if stored else self._host.analysed())
        finally:
            self.waiting, now = False, time.monotonic()
            self.stream.heard_at = min(now, self.stream.heard_at + now - since)
