"""Where the pieces are kept."""

import asyncio
import errno
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from app.archive.signal.settings import ArchiveSettings
from app.archive.store import BlockFolder, BlockStore

FOLDER = "signal"
_RESERVE_BYTES = 256e6


class PieceStore(BlockStore, Protocol):
    async def capacity(self, used: int) -> float:
        """The bytes that it may hold in all without starving the alarms, while it holds `used`."""


class PieceFolder(BlockFolder):
    def __init__(self, data_dir: Path, settings: ArchiveSettings) -> None:
        super().__init__(data_dir, FOLDER)
        self._min_free_mb = settings.min_free_mb

    async def capacity(self, used: int) -> float:
        free, reserve = await asyncio.to_thread(self._free_and_reserve)
        return used + free - 2 * reserve

    def _write(self, path: Path, body: bytes) -> None:
        free, reserve = self._free_and_reserve()
        if free - len(body) < reserve:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        super()._write(path, body)

    def _delete(self, path: Path) -> None:
        super()._delete(path)
        with suppress(OSError):  # Unless they hold more.
            path.parent.rmdir()
            path.parent.parent.rmdir()

    def _free_and_reserve(self) -> tuple[int, float]:
        """The folder may be a disk of its own."""
        disk = shutil.disk_usage(self._folder if self._folder.exists() else self._folder.parent)
        usual = min(_RESERVE_BYTES, disk.total / 4)
        return disk.free, usual if self._min_free_mb is None else self._min_free_mb * 1e6
