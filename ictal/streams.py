"""The messages of `WS /v1/beds/{bed}/ingest`, and the two forms of a chunk."""

import struct
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

_HEADER = struct.Struct("<dQ")
_LATEST_TIME = 1e11
"""The year 5138: beyond any clock in seconds, and well short of today in milliseconds."""
_MAX_INDEX = 2**64 - 1
_ROWS_AT_ONCE = 1000
"""No other thread runs while NumPy reads a list."""


class ChannelDescription(BaseModel):
    """Without `kind`, it is read from the label. `other` leaves the channel out."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    label: str = Field(max_length=128)
    unit: str = Field(default="", max_length=64)
    kind: Literal["eeg", "ecg", "other"] | None = None


class StreamDescription(BaseModel):
    """A sender's first message. Fields that are not known here are ignored."""

    model_config = ConfigDict(frozen=True)

    stream: str = Field(default="eeg", min_length=1, max_length=128)
    rate_hz: float = Field(gt=0, allow_inf_nan=False)
    channels: tuple[ChannelDescription, ...] = Field(min_length=1)
    source_id: str | None = Field(default=None, min_length=1, max_length=256)
    """Names one run of one device, so that it can resume."""
    chunk_s: float | None = Field(default=None, gt=0, le=60)
    """The longest time between chunks, for a device that sends rarely."""
    simulated: bool = False


class ChannelReading(BaseModel):
    """How the service understood a channel."""

    model_config = ConfigDict(frozen=True)

    label: str
    kind: Literal["eeg", "ecg", "other"]
    used: bool
    microvolts_per_unit: float


class Ready(BaseModel):
    type: Literal["ready"] = "ready"
    bed: str
    stream: str
    rate_hz: float
    channels: tuple[ChannelReading, ...]
    warnings: tuple[str, ...] = ()
    next_index: int | None = None
    """Where to resume, if the service knows the `source_id`."""
    signal_end: float | None = None
    """The Unix time up to which the patient has signal already. A recording that is sent faster
    than it was made leaves this in the future, and the next one should begin after it."""


class Ack(BaseModel):
    """All that came before the flush is analysed, and its alerts are stored."""

    type: Literal["ack"] = "ack"
    next_index: int | None = None


class ErrorMessage(BaseModel):
    type: Literal["error"] = "error"
    code: str
    message: str


class ChunkError(ValueError):
    """A chunk that cannot be read. The message names the cause."""


class Chunk(NamedTuple):
    time: float
    """Unix time of the first sample, on the source's clock."""
    first_index: int | None
    """Running index of the first sample."""
    samples: NDArray[np.floating[Any]]
    """(samples, channels) in the channels' own units, NaN where missing. May be read-only."""


def encode_chunk(time: float, index: int, samples: ArrayLike) -> bytes:
    """The binary form of (samples, channels)."""
    with np.errstate(over="ignore"):
        return _HEADER.pack(time, index) + np.asarray(samples, dtype="<f4").tobytes()


def decode_chunk(message: bytes, channels: int) -> Chunk:
    """Read the binary form without copying its samples."""
    size = len(message) - _HEADER.size
    if size < 0:
        raise ChunkError(
            f"a binary chunk of {len(message)} bytes is shorter than its {_HEADER.size}-byte "
            "header (float64 time, uint64 index)"
        )
    if size % 4:
        raise ChunkError(f"the {size} bytes after the header are not whole float32 values")
    if size % (4 * channels):
        raise ChunkError(f"{size // 4} values do not make whole samples of {channels} channels")
    time, index = _HEADER.unpack_from(message)
    check_time(time)
    return Chunk(time, index, np.frombuffer(message, "<f4", -1, _HEADER.size).reshape(-1, channels))


def chunk_from_json(message: dict[str, Any], channels: int) -> Chunk:
    """Read the text form, already parsed. `null` is a missing value."""
    time, index, rows = message.get("time"), message.get("index"), message.get("samples")
    if isinstance(time, bool) or not isinstance(time, int | float):
        raise ChunkError('"time" must be a number: the Unix time of the first sample, in seconds')
    check_time(time)
    if isinstance(index, float) and index.is_integer():
        index = int(index)
    if index is not None and (type(index) is not int or not 0 <= index <= _MAX_INDEX):
        raise ChunkError(f'"index" must be a whole number from 0 to {_MAX_INDEX}, or be left out')
    if not isinstance(rows, list):
        raise ChunkError('"samples" must be a list with one row per sample')
    return Chunk(float(time), index, _samples_of(rows, channels))


def _samples_of(rows: list[Any], channels: int) -> NDArray[np.float64]:
    for at, row in enumerate(rows):
        if not isinstance(row, list):
            raise ChunkError(f"sample {at} is not a row; each is a list of {channels} values")
        if len(row) != channels:
            raise ChunkError(f"sample {at} has {len(row)} values for {channels} channels")
        if not set(map(type, row)) <= {float, int, type(None)}:
            raise ChunkError(f"sample {at} holds a value that is neither a number nor null")
    samples = np.empty((len(rows), channels))
    try:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            samples[first : first + _ROWS_AT_ONCE] = rows[first : first + _ROWS_AT_ONCE]
    except OverflowError:
        raise ChunkError("a value is too large for a float") from None
    return samples


def check_time(time: float) -> None:
    if not 0 <= time < _LATEST_TIME:
        raise ChunkError(
            f"the time {time!s:.24} is not a Unix time in seconds (0 to {_LATEST_TIME:g}); "
            "milliseconds must be divided by 1000"
        )
