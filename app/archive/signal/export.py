"""A range of one stream as EDF+ or BDF+, in bounded memory.

The pieces are read twice: for the header's ranges and their places, then for the samples.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from app.archive.signal import pieces
from app.archive.signal.pieces import Inputs
from app.archive.signal.reading import Part, batches
from app.archive.store import Archive
from app.errors import ConflictError, DamagedError, NotFoundError
from detectors.arrays import Floats
from ictal.recordings.edf_stream import Column, EdfStream, record_length
from ictal.recordings.edf_writer import MISSING
from ictal.recordings.recording import Annotation

_LONGEST_FILLED_S = 7 * 86_400
_RECORDS_AT_ONCE = 32


class _Placed(NamedTuple):
    part: Part
    rows: range
    position: int
    """Of its first sample, among the file's."""
    file_s: float


class Export:
    """Call `plan`, then `open`, and then read `body`."""

    _inputs: Inputs
    _file: EdfStream

    def __init__(self, blocks: Archive, zone: tzinfo | None, *, fill_gaps: bool) -> None:
        self._blocks = blocks
        self._zone = zone
        self._fill_gaps = fill_gaps
        self._placed: list[_Placed] = []
        self._lows: Floats = np.array(math.inf)
        self._highs: Floats = np.array(-math.inf)
        self._marks: list[Annotation] = []
        self._runs: list[tuple[int, float]] = []
        """The first record and the time in the file of each series of records without a gap."""
        self._position, self._file_s = 0, 0.0
        """After the last sample so far."""

    @property
    def started_at(self) -> datetime:
        return self._local(self._placed[0].part.start)

    async def plan(self, parts: Sequence[Part]) -> None:
        """Raises NotFoundError if nothing can be read, and ConflictError if no file can hold it."""
        async for batch in batches(self._blocks, parts):
            await asyncio.to_thread(self._place_all, batch)
        if not self._placed:
            raise NotFoundError(
                "no signal is stored for this time; the stay's /signal says which times are"
            )
        self._mark_missing(self._file_s, self._padding() / self._inputs.rate_hz, MISSING)

    def open(self, patient: Sequence[str], annotations: Sequence[Annotation], width: int) -> int:
        """The annotations' times are Unix times. Gives the file's size."""
        inputs, length = self._inputs, record_length(self._inputs.rate_hz)
        onsets_s = np.arange(math.ceil(self._position / length)) * length / inputs.rate_hz
        for record, file_s in self._runs:
            onsets_s[record:] += file_s - onsets_s[record]
        scales = _scales(inputs)
        ranges = zip((self._lows * scales).tolist(), (self._highs * scales).tolist(), strict=True)
        channels = zip(inputs.labels, inputs.units, inputs.kinds, ranges, strict=True)
        self._file = EdfStream(
            [
                Column(label, unit if kind == "other" else "uV", *limits)
                for label, unit, kind, limits in channels
            ],
            rate_hz=inputs.rate_hz,
            onsets_s=onsets_s,
            started_at=self.started_at,
            patient=patient,
            annotations=sorted([*self._in_file(annotations), *self._marks], key=lambda one: one[0]),
            sample_bytes=width,
        )
        return self._file.size

    async def body(self) -> AsyncIterator[bytes]:
        """Raises DamagedError if a piece has gone since the plan, which cuts the download off."""
        yield self._file.header
        length, placed = record_length(self._inputs.rate_hz), iter(self._placed)
        held: Floats = np.zeros((0, len(self._inputs.labels)))
        last, position = np.zeros(1), 0

        def records(samples: Floats) -> bytes:
            nonlocal held, last
            joined = np.concatenate([held, _hold_last(samples, last)])
            whole = len(joined) - len(joined) % length
            held, last = joined[whole:], joined[-1]
            return self._file.records(joined[:whole]) if whole else b""

        def nothing(count: int) -> Floats:
            return np.full((count, held.shape[1]), np.nan)

        async for batch in batches(self._blocks, [one.part for one in self._placed]):
            for (_, block), one in zip(batch, placed, strict=False):
                while count := min(one.position - position, _RECORDS_AT_ONCE * length):
                    yield await asyncio.to_thread(records, nothing(count))
                    position += count
                samples = await asyncio.to_thread(_samples, block, one.rows)
                yield await asyncio.to_thread(records, samples)
                position += len(samples)
        if len(held):
            yield records(nothing(length - len(held)))

    def _place_all(self, batch: Sequence[tuple[Part, bytes]]) -> None:
        for part, block in batch:
            try:
                head, lows, highs = pieces.describe(block)
            except ValueError:
                continue  # It is a gap.
            if rows := part.rows(head.inputs.rate_hz, head.length):
                self._check(head.inputs, part)
                self._lows, self._highs = np.fmin(self._lows, lows), np.fmax(self._highs, highs)
                self._place(part, rows, head)

    def _check(self, inputs: Inputs, part: Part) -> None:
        if self._placed and inputs != self._inputs:
            raise ConflictError(
                f"the stream's channels or rate change at {self._local(part.start).isoformat()}; "
                "export the time before it and the time after it as two files"
            )
        self._inputs = inputs

    def _place(self, part: Part, rows: range, head: pieces.Head) -> None:
        rate_hz = self._inputs.rate_hz
        start = part.entry.start_s + rows.start / rate_hz
        if not self._placed:
            self._runs.append((0, 0.0))
        elif not pieces.follows_on(gap_s := start - self._placed[-1].part.end, rate_hz):
            self._skip(max(0, round(gap_s * rate_hz)))
        self._placed.append(_Placed(part._replace(start=start), rows, self._position, self._file_s))
        for first, stop, channels in head.holes:
            first, stop = max(first, rows.start) - rows.start, min(stop, rows.stop) - rows.start
            named = ", ".join(self._inputs.labels[at] for at in channels)
            text = MISSING if len(channels) == len(self._inputs.labels) else f"{MISSING}: {named}"
            self._mark_missing(self._file_s + first / rate_hz, (stop - first) / rate_hz, text)
        self._position += len(rows)
        self._file_s += len(rows) / rate_hz

    def _skip(self, count: int) -> None:
        """A gap of this many samples. One that ends within the record needs no new series."""
        rate_hz, padding = self._inputs.rate_hz, self._padding()
        if self._fill_gaps and count / rate_hz > _LONGEST_FILLED_S:
            raise ConflictError("a gap of over a week cannot be filled; export a shorter time")
        filled = count if self._fill_gaps else min(count, padding)
        self._mark_missing(self._file_s, filled / rate_hz, MISSING)
        self._position += filled
        self._file_s += count / rate_hz
        if filled < count:
            self._runs.append((self._position // record_length(rate_hz), self._file_s))

    def _padding(self) -> int:
        return -self._position % record_length(self._inputs.rate_hz)

    def _mark_missing(self, onset_s: float, length_s: float, text: str) -> None:
        if length_s <= 0:
            return
        last = self._marks[-1] if self._marks else Annotation(0, 0, "")
        if last.text == text and math.isclose(last.onset_s + (last.duration_s or 0), onset_s):
            onset_s, length_s = last.onset_s, onset_s + length_s - self._marks.pop().onset_s
        self._marks.append(Annotation(onset_s, length_s, text))

    def _in_file(self, annotations: Sequence[Annotation]) -> list[Annotation]:
        """The file counts samples, so with a fast source its time runs ahead of the signal's."""
        starts = np.array([one.part.start for one in self._placed])
        shifts_s = np.array([one.file_s for one in self._placed]) - starts
        found = []
        for time, length_s, text in annotations:
            end = min(time + (length_s or 0), self._placed[-1].part.end)
            if end >= (onset := max(time, starts[0])):
                shift_s = shifts_s[np.searchsorted(starts, onset, "right") - 1]
                found.append(Annotation(float(onset + shift_s), length_s and end - onset, text))
        return found

    def _local(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, UTC).astimezone(self._zone)


def _scales(inputs: Inputs) -> Floats:
    return np.where(np.array(inputs.kinds) == "other", 1.0, inputs.microvolts_per_unit)


def _samples(block: bytes, rows: range) -> Floats:
    try:
        inputs, samples = pieces.decode(block)
    except ValueError:
        raise DamagedError("a piece of the archive was deleted during the export") from None
    return samples[rows.start : rows.stop] * _scales(inputs)


def _hold_last(samples: Floats, before: Floats) -> Floats:
    """A missing sample repeats the one before it, so that an offset makes no spike."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    padded = np.vstack([np.broadcast_to(before, samples.shape[1]), samples])
    rows = np.where(missing, 0, np.arange(1, len(padded))[:, None])
    return np.take_along_axis(padded, np.maximum.accumulate(rows), axis=0)
