"""The signal of a page: from the archive, or else from a seizure's clip."""

import asyncio
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import edfio
import numpy as np

from app.archive.signal import pieces
from app.archive.signal.index import Entry
from app.archive.signal.pieces import Inputs, Piece
from app.archive.signal.reading import Part, batches, parts_of
from app.archive.store import Archive
from app.errors import WardError
from detectors.conditioning.eeg import TRACE_RATE_HZ
from detectors.conditioning.labels import Kind
from ictal.recordings.edf_writer import MISSING

_MOST_BYTES = 48 * 2**20
"""Of stored pieces for one page, which take some twenty times that while they are filtered."""


async def from_archive(
    blocks: Archive, entries: Sequence[Entry], start_s: float, end_s: float
) -> tuple[list[Piece], int]:
    """With the number of pieces that are damaged."""
    others = dict.fromkeys(one.stream for one in entries if not one.eeg)
    streams = [[one for one in entries if one.eeg]]
    streams += [[one for one in entries if one.stream == name and not one.eeg] for name in others]
    parts = [part for own in streams for part in parts_of(own, start_s, end_s)]
    if sum(one.entry.size for one in parts) > _MOST_BYTES:
        raise WardError("this recording is too dense for so long a page; ask for a shorter one")
    found: list[Piece | None] = []
    async for batch in batches(blocks, parts):
        found += await asyncio.to_thread(lambda own: [_piece(*one) for one in own], batch)
    return [one for one in found if one], sum(one is None for one in found)


def from_clip(clip: bytes) -> list[Piece]:
    """Its EEG, and its first other trace as the ECG."""
    edf = edfio.read_edf(clip)
    stated = (one.text[10:] for one in edf.annotations if one.text.startswith("starts at "))
    if text := next(stated, None):
        started_at = datetime.fromisoformat(text)
    else:
        zone = re.search(r" UTC([+-]\d\d:\d\d)", edf.local_recording_identification)
        started_at = datetime.fromisoformat(
            f"{edf.startdate}T{edf.starttime}{zone[1] if zone else 'Z'}"
        )
    start_s = started_at.astimezone(UTC).timestamp()
    eeg = [one for one in edf.signals if one.sampling_frequency == TRACE_RATE_HZ]
    ecg = [one for one in edf.signals if one.sampling_frequency != TRACE_RATE_HZ][:1]
    found = []
    by_kind: dict[Kind, list[edfio.EdfSignal]] = {"eeg": eeg, "ecg": ecg}
    for kind, signals in by_kind.items():
        if count := len(signals):
            inputs = Inputs(
                rate_hz=signals[0].sampling_frequency,
                labels=tuple(one.label for one in signals),
                units=("uV",) * count,
                kinds=(kind,) * count,
                microvolts_per_unit=(1.0,) * count,
            )
            samples = np.column_stack([_with_gaps(one, edf.annotations) for one in signals])
            found.append(Piece(kind, inputs, start_s, start_s + edf.duration, samples))
    return found


def _with_gaps(trace: edfio.EdfSignal, marks: Sequence[edfio.EdfAnnotation]) -> np.ndarray:
    values, rate_hz = trace.data.copy(), trace.sampling_frequency
    for onset_s, length_s, text in marks:
        word, _, labels = text.partition(": ")
        if word == MISSING and (not labels or trace.label in labels.split(", ")):
            values[round(onset_s * rate_hz) : round((onset_s + (length_s or 0)) * rate_hz)] = np.nan
    return values


def _piece(part: Part, block: bytes) -> Piece | None:
    try:
        inputs, samples = pieces.decode(block)
    except ValueError:
        return None
    rows = part.rows(inputs.rate_hz, len(samples))
    start_s = part.entry.start_s + rows.start / inputs.rate_hz
    return Piece(part.entry.stream, inputs, start_s, part.end, samples[rows.start : rows.stop])
