"""A recording from an array in memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.timing import steady
from ictal.recordings.recording import MAX_COLUMNS, Recording, RecordingError, Stream


def as_numbers(values: ArrayLike) -> NDArray[Any]:
    """A masked value is a missing sample."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise RecordingError(f"the samples are no array: {error}") from error
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"the samples must be plain numbers, and are {array.dtype}")
    return np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else array


def axes_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """The numbers of samples and channels. The longer axis is time, as it is for MNE's arrays."""
    axes = [size for size in shape if size != 1]
    if not 1 <= len(axes) <= 2 or min(axes) < 1:
        raise RecordingError(f"the array's shape is {shape}; it must be (samples, channels)")
    rows, columns = max(axes), min(axes) if len(axes) == 2 else 1
    if columns > MAX_COLUMNS:
        raise RecordingError(f"the array's shape is {shape}, which has too many channels")
    return rows, columns


def numbered_stream(rate_hz: float, columns: int) -> Stream:
    return Stream("samples", rate_hz, tuple(Channel(str(at + 1)) for at in range(columns)))


def from_array(values: ArrayLike, rate_hz: float) -> Recording:
    array = as_numbers(values)
    rows, columns = axes_of(array.shape)
    array = array.squeeze()
    array = array.reshape(rows, columns) if len(array) == rows else array.T

    def read(first: int, count: int) -> Floats:
        return np.array(array[first : first + count], np.float64, order="C")

    return steady(rate_hz, rows).recording(numbered_stream(rate_hz, columns), read)
