"""Parsed samples in a nameless temporary file, so that a long recording needs no memory."""

import os
import tempfile
import weakref

import numpy as np

from detectors.arrays import Floats


class Spool:
    def __init__(self) -> None:
        self.rows = 0
        self._columns = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        """(samples, channels), always of the same channels."""
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.ascontiguousarray(samples, np.float64).tobytes())
        self.rows += len(samples)
        self._columns = samples.shape[1]

    def read(self, first: int, count: int) -> Floats:
        samples = np.empty((count, self._columns))
        self._file.seek(first * self._columns * samples.itemsize)
        self._file.readinto(samples.data)
        return samples
