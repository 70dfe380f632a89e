"""Reads a NumPy `.npy` array of samples. Pickled objects are never loaded."""

import math
import os
import tokenize
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.timing import steady
from ictal.recordings.recording import ASK_FOR_RATE, MAX_COLUMNS, Recording, RecordingError, Stream

_MAX_HEADER_BYTES = 10_000


def open_npy(path: Path, rate_hz: float | None) -> Recording:
    """Of two axes the longer one is time, so MNE's (channels, samples) reads as well."""
    with path.open("rb") as file:
        shape, fortran_order, dtype = _read_header(file)
        offset, held = file.tell(), os.fstat(file.fileno()).st_size - file.tell()
    if dtype.kind not in "fiu":
        raise RecordingError(f"the array holds {dtype}; save plain numbers, as pickle is not read")
    axes = [size for size in shape if size != 1]
    if not 1 <= len(axes) <= 2 or min(axes) < 1:
        raise RecordingError(f"the array's shape is {shape}; it must be (samples, channels)")
    if (claimed := math.prod(axes) * dtype.itemsize) > held:
        raise RecordingError(f"the file is truncated: it has {held} of {claimed} bytes of data")
    rows, columns = max(axes), min(axes) if len(axes) == 2 else 1
    if columns > MAX_COLUMNS:
        raise RecordingError(f"the array's shape is {shape}, which has too many channels")
    if rate_hz is None:
        raise RecordingError(f"a NumPy file does not hold its sampling rate; {ASK_FOR_RATE}")
    by_sample = (axes[0] == rows) != fortran_order

    def read(first: int, count: int) -> Floats:
        def values(start: int, size: int) -> Floats:
            raw = np.fromfile(path, dtype, size, offset=offset + start * dtype.itemsize)
            with np.errstate(invalid="ignore", over="ignore"):
                return raw.astype(np.float64)

        if by_sample:
            return values(first * columns, count * columns).reshape(count, columns)
        return np.column_stack([values(at * rows + first, count) for at in range(columns)])

    stream = Stream("samples", rate_hz, tuple(Channel(str(at + 1)) for at in range(columns)))
    return steady(rate_hz, rows).recording(stream, read)


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        is_first_version = npy_format.read_magic(file) == (1, 0)
        start = file.tell()
        if int.from_bytes(file.read(2 if is_first_version else 4), "little") > _MAX_HEADER_BYTES:
            raise ValueError("it is too long")
        file.seek(start)
        with warnings.catch_warnings(action="ignore"):
            if is_first_version:
                return npy_format.read_array_header_1_0(file)
            return npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise RecordingError(f"the NumPy header is damaged: {error!s:.200}") from error
