"""Compresses and stores what the beds' recorders hand over, away from the alarms' path."""

import asyncio
import logging
import math
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import NamedTuple

from app.analysis import commands
from app.archive.signal import pieces
from app.archive.signal.index import Entry, add_entries
from app.archive.signal.settings import ArchiveSettings
from app.archive.signal.store import PieceStore
from app.archive.store import Archive
from app.clock import Clock
from app.store.write_queue import Change, WriteQueue

_log = logging.getLogger(__name__)

GATHER_S = 0.5
"""The pieces of this long share one transaction."""
_FILE_BYTES = 4096
"""What a piece takes on a disk is a multiple of this."""


class _Cut(NamedTuple):
    admission_id: str
    made_at: datetime
    signal: Sequence[commands.SignalCommand]


class SignalArchive:
    """Lives on the event loop. `add` never waits and never fails."""

    def __init__(
        self, store: PieceStore, write_queue: WriteQueue, settings: ArchiveSettings, clock: Clock
    ) -> None:
        self.blocks = Archive(store)
        self._write_queue = write_queue
        self._settings = settings
        self._clock = clock
        self._cuts: list[_Cut] = []
        self._added, self._hurried = asyncio.Event(), asyncio.Event()
        self._encoding = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "ictal-archive")
        """Its own, since a disk that hangs can take all the shared ones."""

    def add(self, admission_id: str, signal: Sequence[commands.SignalCommand]) -> None:
        """`signal` begins with the streams that are open."""
        if self._settings.enabled:
            self._cuts.append(_Cut(admission_id, self._clock.now(), signal))
            self._added.set()

    def hurry(self) -> None:
        """Write what waits, without gathering more."""
        if self._cuts:
            self._hurried.set()

    async def stored(self, admission_id: str = "") -> None:
        """Wait for the signal so far, of one admission or of all, unless its store fails."""
        await asyncio.shield(self._write())
        await self.blocks.stored(admission_id)
        await self._write_queue.settled()

    async def run(self) -> None:
        await asyncio.gather(self.blocks.run(), self._keep_writing())

    async def _keep_writing(self) -> None:
        while True:
            await self._added.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(GATHER_S):
                    await self._hurried.wait()
            self._added.clear()
            self._hurried.clear()
            await self._write()

    async def _write(self) -> None:
        async with self._encoding:
            cuts, self._cuts = self._cuts, []
            encoded = await asyncio.wrap_future(self._thread.submit(_encode, cuts)) if cuts else []
            if entries := [one for one, block in encoded if self.blocks.put(one.key, block)]:
                self._write_queue.add(Change(partial(add_entries, entries=entries)))


def _encode(cuts: Sequence[_Cut]) -> list[tuple[Entry, bytes]]:
    encoded = []
    for admission_id, made_at, signal in cuts:
        try:
            for piece in pieces.split(signal):
                block = pieces.encode(piece)
                key = f"{admission_id}/{made_at:%Y-%m-%dT%H}/{uuid.uuid4().hex}"
                size = _FILE_BYTES * math.ceil(len(block) / _FILE_BYTES)
                what = (piece.stream, "eeg" in piece.inputs.kinds, piece.start, piece.end)
                encoded.append((Entry(key, admission_id, *what, made_at, size), block))
        except Exception:  # The archive must never take the alarms down with it.
            _log.exception("signal of admission %s cannot be archived", admission_id)
    return encoded
