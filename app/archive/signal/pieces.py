"""A piece of one stream, and its stored form. `docs/archive.md` describes the format."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
import zstandard
from pydantic import BaseModel

from app.analysis import commands
from app.ingest.feed import layout_of
from app.store.packing import pack, unpack
from detectors.arrays import Bools, Floats
from detectors.conditioning.labels import Kind
from detectors.conditioning.seconds import MAX_SLIP_S

STEP_UV = 0.1
LONGEST_S = 60.0
"""A reader looks this far back for a piece that reaches into its range."""
_SMALL_UV = 2.0
"""A channel with a smaller range may have the wrong unit, so it is kept more finely."""
_FINE_STEPS = 1000
_LARGEST = 1e30
_LISTED_HOLES = 20
"""Missing samples that are more scattered than this are listed as one stretch."""


class Inputs(BaseModel, frozen=True):
    """A stream's channels, as they were sent and as they were understood then."""

    rate_hz: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    kinds: tuple[Kind, ...]
    microvolts_per_unit: tuple[float, ...]
    electrodes: tuple[str, ...] | None = None
    """The labels as corrections had renamed them, if any had."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.electrodes or self.labels


class Head(BaseModel, frozen=True):
    format: Literal[1] = 1
    inputs: Inputs
    length: int
    planes: int
    """The bytes of each difference."""
    holes: tuple[tuple[int, int, tuple[int, ...]], ...]
    """The first sample, the one after the last, and the channels of each stretch with NaN."""


@dataclass(frozen=True, slots=True)
class Piece:
    """Samples without a gap. Times are Unix time on the signal's clock."""

    stream: str
    inputs: Inputs
    start: float
    end: float
    """If the source's clock is fast, it is a little sooner than the samples alone would say."""
    samples: Floats
    """(samples, channels) in the channels' own units."""


def split(signal: Iterable[commands.SignalCommand]) -> Iterator[Piece]:
    """Join the chunks of each stream. Its `Open` must come before them."""
    inputs: dict[str, Inputs] = {}
    runs: dict[str, list[commands.Samples]] = {}
    for command in signal:
        if isinstance(command, commands.Open):
            name = command.description.stream
            if name in runs:
                yield _joined(runs.pop(name), inputs[name])
            inputs[name] = _inputs_of(command)
        elif isinstance(command, commands.Samples) and command.stream in inputs:
            name = command.stream
            if name in runs and not _continues(runs[name], command, inputs[name].rate_hz):
                yield _joined(runs.pop(name), inputs[name])
            runs.setdefault(name, []).append(command)
    yield from (_joined(run, inputs[name]) for name, run in runs.items())


def follows_on(apart_s: float, rate_hz: float) -> bool:
    """Whether samples that begin this long after the end of others are simply the next ones."""
    return -MAX_SLIP_S <= apart_s < 0.5 / rate_hz


def encode(piece: Piece) -> bytes:
    rows = np.array(piece.samples.T, np.float64, order="C")
    lows, highs = rows.min(axis=1), rows.max(axis=1)
    holes: tuple[tuple[int, int, tuple[int, ...]], ...] = ()
    if not -_LARGEST <= lows.min() <= highs.max() <= _LARGEST:  # Also if any sample is missing.
        missing = ~np.isfinite(rows)
        holes = _holes(missing) if missing.any() else ()
        known = np.where(missing, np.inf, rows).min(axis=1, keepdims=True)
        rows = np.where(missing, np.nan_to_num(known, posinf=0), rows).clip(-_LARGEST, _LARGEST)
        lows, highs = rows.min(axis=1), rows.max(axis=1)
    steps = _steps(piece.inputs, lows, highs)
    bases = np.rint(lows / steps)
    rows /= steps[:, None]
    rows -= bases[:, None]
    changes = np.diff(np.rint(rows, out=rows).astype("<i4"), axis=1, prepend=np.int32(0))
    folded = ((changes << 1) ^ (changes >> 31)).ravel()
    planes = max(1, (int(folded.max()).bit_length() + 7) // 8)
    parts = [(folded >> 8 * at).astype(np.uint8) for at in range(planes)]
    parts += [np.packbits(missing)] if holes else []
    # Each plane has a frame, and so a Huffman table, of its own.
    compress = zstandard.ZstdCompressor(level=1).compress
    frames = [np.frombuffer(compress(one.tobytes()), np.uint8) for one in parts]
    head = Head(inputs=piece.inputs, length=rows.shape[1], planes=planes, holes=holes)
    return pack(head.model_dump(), [np.array([steps, bases, lows, highs], "<f8"), *frames])


def describe(block: bytes) -> tuple[Head, Floats, Floats]:
    """With each channel's lowest and highest value. Raises ValueError as `decode` does."""
    head, (scales, *_) = unpack(block)
    return Head.model_validate(head), scales[2], scales[3]


def decode(block: bytes) -> tuple[Inputs, Floats]:
    """(samples, channels). Raises ValueError if it is damaged, or of a later format."""
    stated, (scales, *frames) = unpack(block)
    head = Head.model_validate(stated)
    shape = (len(head.inputs.labels), head.length)
    parts = [np.frombuffer(zstandard.decompress(one.tobytes()), np.uint8) for one in frames]
    folded = np.zeros(shape[0] * shape[1], "<i4")
    for at in range(head.planes):
        folded.view(np.uint8)[at::4] = parts[at]
    counts = ((folded >> 1) ^ -(folded & 1)).reshape(shape).cumsum(axis=1)
    rows = (counts + scales[1][:, None]) * scales[0][:, None]
    if head.holes:
        rows[np.unpackbits(parts[-1], count=rows.size).reshape(shape).astype(bool)] = np.nan
    return head.inputs, rows.T


@lru_cache(maxsize=256)
def _inputs_of(opened: commands.Open) -> Inputs:
    description = opened.description
    understood = layout_of(description, opened.corrections).inputs
    is_renamed = any(one.rename for one in opened.corrections)
    return Inputs(
        rate_hz=description.rate_hz,
        labels=tuple(one.label for one in description.channels),
        units=tuple(one.unit for one in description.channels),
        kinds=tuple(one.kind for one in understood),
        microvolts_per_unit=tuple(one.microvolts_per_unit for one in understood),
        electrodes=tuple(one.label for one in understood) if is_renamed else None,
    )


def _start_of(chunk: commands.Samples) -> float:
    return chunk.start_s + chunk.offset_s


def _end_of(chunk: commands.Samples, rate_hz: float) -> float:
    return _start_of(chunk) + len(chunk.samples) / rate_hz


def _continues(run: Sequence[commands.Samples], chunk: commands.Samples, rate_hz: float) -> bool:
    is_short = _end_of(chunk, rate_hz) - _start_of(run[0]) <= LONGEST_S
    return is_short and follows_on(_start_of(chunk) - _end_of(run[-1], rate_hz), rate_hz)


def _joined(run: Sequence[commands.Samples], inputs: Inputs) -> Piece:
    samples = np.concatenate([one.samples for one in run])
    end = _end_of(run[-1], inputs.rate_hz)
    return Piece(run[0].stream, inputs, _start_of(run[0]), end, samples)


def _steps(inputs: Inputs, lows: Floats, highs: Floats) -> Floats:
    """Powers of ten of each channel's unit, so that an export can hold the same values."""
    per_unit, ranges = np.array(inputs.microvolts_per_unit), highs - lows
    usual = STEP_UV / per_unit
    is_fine = (np.array(inputs.kinds) == "other") | (ranges * per_unit < _SMALL_UV)
    sizes = np.where(ranges > 0, ranges, np.abs(highs)).clip(1 / _LARGEST)
    fine = np.minimum(usual, 10 ** np.floor(np.log10(sizes / _FINE_STEPS)))
    coarsest_needed = np.maximum(ranges / 2**29, np.abs(lows) / 2**50)
    steps: Floats = np.maximum(np.where(is_fine, fine, usual), coarsest_needed)
    return steps


def _holes(missing: Bools) -> tuple[tuple[int, int, tuple[int, ...]], ...]:
    changes = (missing[:, 1:] != missing[:, :-1]).any(axis=0)
    edges = np.r_[0, np.flatnonzero(changes) + 1, missing.shape[1]].tolist()
    if len(edges) > 2 * _LISTED_HOLES:
        edges = (np.flatnonzero(missing.any(axis=0))[[0, -1]] + np.array([0, 1])).tolist()
    found = (
        (first, stop, tuple(np.flatnonzero(missing[:, first:stop].any(axis=1)).tolist()))
        for first, stop in pairwise(edges)
    )
    return tuple(one for one in found if one[2])
