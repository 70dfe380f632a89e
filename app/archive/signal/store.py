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


class PieceStore(BlockStore, Protocol):
    async def capacity(self, used: int) -> float:
        """The bytes that it may hold in all without starving the alarms, while it holds `used`."""


class PieceFolder(BlockFolder):
    def __init__(self, data_dir: Path, settings: ArchiveSettings) -> None:
        super().__init__(data_dir, FOLDER)
        self._reserve = settings.min_free_mb * 1e6

    async def capacity(self, used: int) -> float:
        return used + await asyncio.to_thread(self._free) - 2 * self._reserve

    def _write(self, path: Path, body: bytes) -> None:
        if self._free() - len(body) < self._reserve:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        super()._write(path, body)

    def _delete(self, path: Path) -> None:
        super()._delete(path)
        with suppress(OSError):  # Unless they hold more.
            path.parent.rmdir()
            path.parent.parent.rmdir()

    def _free(self) -> int:
        """The folder may be a disk of its own."""
        return shutil.disk_usage(
            self._folder if self._folder.exists() else self._folder.parent
        ).free
