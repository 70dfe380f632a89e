"""A recording as every reader gives it, whatever its format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel

PIECE_VALUES = 1 << 19
"""About how many values a reader puts in a piece: 4 MB, or 90 s of a full montage."""
MAX_COLUMNS = 4096
"""More than any amplifier has: such a file is damaged, or holds its channels in rows."""
ASK_FOR_RATE = "give the rate with --rate, or as rate_hz in an upload"

Progress = Callable[[float], None]
"""Hears the share that is done, from 0 to 1."""


class RecordingError(ValueError):
    """A file that cannot be read. The message names the cause and the remedy."""


@dataclass(frozen=True, slots=True)
class Stream:
    """Channels that share a rate."""

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]

    def __post_init__(self) -> None:
        if not 1e-9 <= self.rate_hz <= 1e9:
            raise RecordingError(f"the rate is {self.rate_hz:g} Hz, which no recording has")


@dataclass(frozen=True, slots=True)
class Piece:
    """Gap-free samples of one stream, (samples, channels), in the channels' own units."""

    stream: str
    start_s: float
    samples: Floats


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float | None
    text: str


@dataclass(frozen=True, slots=True)
class Recording:
    """Times count from the start of the recording, gaps included."""

    streams: tuple[Stream, ...]
    duration_s: float
    pieces: Callable[[], Iterator[Piece]]
    """Reads from the start, in time order, in pieces of bounded size."""
    started_at: datetime | None = None
    warnings: tuple[str, ...] = ()
    annotations: Callable[[], Sequence[Annotation]] = tuple
    """Reads the file's own, in order."""
