"""Reads NumPy's `.npy` and `.npz` files in pieces. Pickled objects are never loaded."""

import os
import tokenize
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from detectors.arrays import Floats
from ictal.recordings.formats.arrays.samples import axes_of, numbered_stream
from ictal.recordings.formats.arrays.variables import from_variables
from ictal.recordings.formats.timing import steady
from ictal.recordings.recording import ASK_FOR_RATE, Recording, RecordingError

_MAX_HEADER_BYTES = 10_000


def open_npy(path: Path, rate_hz: float | None) -> Recording:
    with path.open("rb") as file:
        shape, fortran_order, dtype = _read_header(file)
        offset, held = file.tell(), os.fstat(file.fileno()).st_size - file.tell()
    if dtype.kind not in "fiu":
        raise RecordingError(f"the array holds {dtype}; save plain numbers, as pickle is not read")
    rows, columns = axes_of(shape)
    if (claimed := rows * columns * dtype.itemsize) > held:
        raise RecordingError(f"the file is truncated: it has {held} of {claimed} bytes of data")
    if rate_hz is None:
        raise RecordingError(f"a NumPy file does not hold its sampling rate; {ASK_FOR_RATE}")
    by_sample = (next(size for size in shape if size != 1) == rows) != fortran_order

    def read(first: int, count: int) -> Floats:
        def values(start: int, size: int) -> Floats:
            raw = np.fromfile(path, dtype, size, offset=offset + start * dtype.itemsize)
            with np.errstate(invalid="ignore", over="ignore"):
                return raw.astype(np.float64)

        if by_sample:
            return values(first * columns, count * columns).reshape(count, columns)
        return np.column_stack([values(at * rows + first, count) for at in range(columns)])

    return steady(rate_hz, rows).recording(numbered_stream(rate_hz, columns), read)


def is_npz(unpacked: Path) -> bool:
    return {path.suffix for path in unpacked.iterdir()} == {".npy"}


def open_npz(unpacked: Path, rate_hz: float | None) -> Recording:
    variables = {}
    for path in sorted(unpacked.iterdir()):
        # An array of Python objects would need pickle, and is passed over.
        with suppress(ValueError, EOFError, tokenize.TokenError):
            variables[path.stem] = np.load(path, "r", allow_pickle=False)
    return from_variables(
        variables, rate_hz, lambda name, _, rate_hz: open_npy(unpacked / f"{name}.npy", rate_hz)
    )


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
