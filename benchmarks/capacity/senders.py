"""The load generator: amplifiers over WebSocket or LSL, and the pace at which they send."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Protocol

import numpy as np
import psutil
from websockets.asyncio.client import ClientConnection, connect

from app.ingest.lsl.library import LslSettings, load
from benchmarks.capacity.signals import LABELS, RATE_HZ, Signal
from detectors.arrays import Floats
from ictal.streams import ChannelDescription, Ready, StreamDescription, encode_chunk

CHUNKS_PER_S = 4
PATIENCE_S = 120.0
"""Bounds every wait for the server."""
_CHUNK = RATE_HZ // CHUNKS_PER_S
_SKEW_S = 7
"""Between beds that show the same person, so that their gates don't open together."""


class Sender(Protocol):
    async def send(self, first: int, samples: Floats) -> None: ...


class Amplifiers:
    def __init__(
        self, senders: Sequence[Sender], signals: Sequence[Signal], *, together: bool
    ) -> None:
        """Unless they are `together`, each bed has its own phase, as real amplifiers do."""
        count = len(senders)
        self.phases_s = np.zeros(count) if together else np.random.default_rng(0).random(count)
        self._senders = senders
        self._signals = signals
        self._skew = 0 if together else _SKEW_S * RATE_HZ

    async def send(self, bed: int, first: int, count: int) -> None:
        samples = self._signals[bed].read(first + bed * self._skew, count)
        await self._senders[bed].send(first, samples)

    async def play(self, from_s: int, seconds: int, started_at: float) -> None:
        """In real time: a bed's second `from_s + n` is whole at `started_at + phase + n + 1`."""
        slots, withins = np.divmod(self.phases_s * CHUNKS_PER_S, 1)
        order = [(bed, int(slots[bed]), withins[bed]) for bed in np.argsort(withins).tolist()]
        for tick in range((seconds + 1) * CHUNKS_PER_S):
            for bed, slot, within in order:
                if 0 <= tick - slot < seconds * CHUNKS_PER_S:
                    due_at = started_at + (tick + within + 1) / CHUNKS_PER_S
                    while (early_s := due_at - time.monotonic()) > 0:  # noqa: ASYNC110
                        await asyncio.sleep(max(early_s, 0.001))
                    await self.send(bed, from_s * RATE_HZ + (tick - slot) * _CHUNK, _CHUNK)


def open_socket(url: str) -> connect:
    return connect(
        url, compression=None, proxy=None, max_size=None, ping_interval=None,
        open_timeout=PATIENCE_S, close_timeout=0,
    )  # fmt: skip


class _SocketSender:
    def __init__(self, socket: ClientConnection, origin: float) -> None:
        self._socket = socket
        self._origin = origin

    async def send(self, first: int, samples: Floats) -> None:
        await self._socket.send(encode_chunk(self._origin + first / RATE_HZ, first, samples))


@asynccontextmanager
async def sockets(ws_url: str, beds: int) -> AsyncIterator[Sequence[Sender]]:
    channels = tuple(ChannelDescription(label=label, unit="uV") for label in LABELS)
    description = StreamDescription(rate_hz=RATE_HZ, channels=channels).model_dump_json()
    async with AsyncExitStack() as stack:
        opened = [
            await stack.enter_async_context(open_socket(f"{ws_url}/v1/beds/{bed}/ingest"))
            for bed in range(beds)
        ]
        for socket in opened:
            await socket.send(description)
        for socket in opened:
            if not all(one.used for one in Ready.model_validate_json(await socket.recv()).channels):
                raise RuntimeError("the service leaves out a channel, which would flatter it")
        origin = float(round(time.time()))
        yield [_SocketSender(socket, origin) for socket in opened]


class Outlet:
    def __init__(self, pylsl: Any, name: str) -> None:
        info = pylsl.StreamInfo(name, "EEG", len(LABELS), RATE_HZ, "float32", f"capacity-{name}")
        info.set_channel_labels(list(LABELS))
        info.set_channel_types(["ecg" if label == "ECG" else "eeg" for label in LABELS])
        info.set_channel_units("microvolts")
        self._outlet = pylsl.StreamOutlet(info)
        self._origin: float = pylsl.local_clock()

    @property
    def heard(self) -> bool:
        return bool(self._outlet.have_consumers())

    async def send(self, first: int, samples: Floats) -> None:
        self._outlet.push_chunk(samples, self._origin + (first + len(samples) - 1) / RATE_HZ)


@asynccontextmanager
async def outlets(beds: int) -> AsyncIterator[Sequence[Sender]]:
    """Entered once each outlet has a consumer."""
    pylsl = load(LslSettings())
    opened = [Outlet(pylsl, str(bed)) for bed in range(beds)]
    try:
        async with asyncio.timeout(PATIENCE_S):
            while not all(outlet.heard for outlet in opened):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        yield opened
    finally:
        opened.clear()


def only_loopback() -> bool:
    """Outlets listen on every interface, so they are opened only where there is no other."""
    return [name for name, one in psutil.net_if_stats().items() if one.isup] == ["lo"]
