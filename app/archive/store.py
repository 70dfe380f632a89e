"""Where the archive's blocks are kept, and the queue that writes them in the background."""

import asyncio
import logging
import math
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Protocol

from app.store.database import StoreError

_log = logging.getLogger(__name__)

FOLDER = "archive"
_HELD_BYTES = 256 * 2**20
"""At most this much waits in memory. A block beyond it is dropped, and leaves a gap."""
_AT_ONCE = 8
_RETRY_S = 1.0
_STALL_S = 10.0
"""A write that neither fails nor returns in this time is a fault too."""


class BlockStore(Protocol):
    """A key is an admission's id, a slash and a name. Its methods raise OSError or StoreError."""

    async def put(self, key: str, body: bytes) -> None: ...

    async def get(self, key: str) -> bytes | None: ...

    async def delete(self, key: str) -> None: ...

    async def delete_leftovers(self, admission_id: str) -> None:
        """Whatever a crash has left of a stay, unknown to the database."""


class BlockFolder:
    """It does not wait for the disk: a block that a power cut tears fails its checksum."""

    def __init__(self, data_dir: Path, name: str = FOLDER) -> None:
        self._folder = data_dir / name

    async def put(self, key: str, body: bytes) -> None:
        await asyncio.to_thread(self._write, self._folder / key, body)

    async def get(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return await asyncio.to_thread((self._folder / key).read_bytes)
        return None

    async def delete(self, key: str) -> None:
        await asyncio.to_thread(self._delete, self._folder / key)

    async def delete_leftovers(self, admission_id: str) -> None:
        with suppress(FileNotFoundError):
            await asyncio.to_thread(shutil.rmtree, self._folder / admission_id)

    def keep_only(self, admission_ids: Collection[str]) -> None:
        """At a start: delete what is left of earlier admissions."""
        for folder in self._folder.glob("*"):
            if folder.name not in admission_ids:
                shutil.rmtree(folder, ignore_errors=True)

    def _write(self, path: Path, body: bytes) -> None:
        partial = path.with_suffix(".partial")
        try:
            partial.write_bytes(body)
        except FileNotFoundError:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(body)
        partial.replace(path)

    def _delete(self, path: Path) -> None:
        path.unlink(missing_ok=True)


class Archive:
    """Lives on the event loop. `put` never waits and never fails."""

    def __init__(self, store: BlockStore) -> None:
        self.store = store
        self._pending: dict[str, bytes | None] = {}
        self._bytes = 0
        self._error: str | None = None
        self._writing_since = math.inf
        self._dropping = False
        """A block was dropped, and the queue has not been empty since."""
        self._added = asyncio.Event()
        self._progress = asyncio.Event()

    @property
    def fault(self) -> str | None:
        """Why blocks are not being saved, if they aren't."""
        if self._error:
            return self._error
        if time.monotonic() - self._writing_since > _STALL_S:
            return "it does not answer"
        return "it cannot keep up" if self._dropping else None

    def put(self, key: str, body: bytes | None) -> bool:
        """None deletes it. False if it is dropped, since too many wait."""
        self._forget(key)
        self._added.set()
        if body and self._bytes + len(body) > _HELD_BYTES:
            if not self._dropping:
                _log.error("blocks of the archive are dropped: too many wait")
            self._dropping = True
            return False
        self._pending[key] = body
        self._bytes += len(body or b"")
        return True

    async def get(self, key: str) -> bytes | None:
        """Also one that waits. Raises OSError or StoreError."""
        return self._pending[key] if key in self._pending else await self.store.get(key)

    async def delete(self, key: str) -> None:
        """Ahead of those that wait, which may need its room. Raises OSError or StoreError."""
        self._forget(key)
        await self.store.delete(key)

    async def stored(self, admission_id: str = "") -> None:
        """Wait for the blocks so far, of one admission or of all, unless the store fails."""
        keys = [key for key in self._pending if key.startswith(admission_id)]
        while not self.fault and any(key in self._pending for key in keys):
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        while True:
            await self._added.wait()
            self._added.clear()
            while batch := list(islice(self._pending.items(), _AT_ONCE)):
                self._writing_since = time.monotonic()
                errors = await asyncio.gather(*(self._write(*one) for one in batch))
                self._error, self._writing_since = next(filter(None, errors), None), math.inf
                self._progress.set()
                await asyncio.sleep(_RETRY_S if self._error else 0)
            self._error, self._dropping = None, False

    async def _write(self, key: str, body: bytes | None) -> str | None:
        """Gives why it failed, if it did."""
        try:
            await (self.store.delete(key) if body is None else self.store.put(key, body))
        except (OSError, StoreError) as error:
            return getattr(error, "strerror", None) or str(error) or type(error).__name__
        if self._pending.get(key) is body:
            self._forget(key)
        return None

    def _forget(self, key: str) -> None:
        self._bytes -= len(self._pending.pop(key, None) or b"")
