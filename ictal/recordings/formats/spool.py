"""Parsed samples in a nameless temporary file, so that a long recording needs no memory."""

import errno
import os
import shutil
import tempfile
import weakref
from contextvars import ContextVar

import numpy as np

from detectors.arrays import Floats

RESERVED_BYTES = ContextVar("RESERVED_BYTES", default=0.0)
"""Of the disk, this much is left for others. To take more raises OSError, as a full disk does."""


def check_room(folder: str | os.PathLike[str], size: int) -> None:
    if RESERVED_BYTES.get() and shutil.disk_usage(folder).free - size < RESERVED_BYTES.get():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class Spool:
    def __init__(self) -> None:
        self.rows = 0
        self._columns = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        """(samples, channels), always of the same channels."""
        check_room(tempfile.gettempdir(), 8 * samples.size)
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.ascontiguousarray(samples, np.float64).tobytes())
        self.rows += len(samples)
        self._columns = samples.shape[1]

    def read(self, first: int, count: int) -> Floats:
        samples = np.empty((count, self._columns))
        self._file.seek(first * self._columns * samples.itemsize)
        self._file.readinto(samples.data)
        return samples
