"""Reads EDF, EDF+C, EDF+D and BDF, a few data records at a time.

edfio writes our files and checks this reader in the tests, but cannot be the reader: it loads a
BDF whole, keeps every page of a memory-mapped EDF resident, and hides the records' times.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.edf.annotations import read_annotations
from ictal.recordings.formats.edf.header import Header, Signal, read_header
from ictal.recordings.recording import PIECE_VALUES, Piece, Recording, RecordingError, Stream

_MAX_RECORD_BYTES = 32 << 20
"""A record is decoded whole. The format recommends 61,440 bytes at most."""
_ONSET = re.compile(rb"([+-][0-9]{1,12}(?:\.[0-9]*)?)[\x14\x15]")
_ONSET_BYTES = 48
ROUNDING_S = 0.002
"""Writers round the records' times, commonly to a millisecond."""


class _Run(NamedTuple):
    """Records that follow each other without a gap."""

    start_s: float
    first: int
    records: int


def open_edf(path: Path) -> Recording:
    with path.open("rb") as file:
        header = read_header(file)
        groups = signal_groups(header)
        records, warnings = _count_records(header, os.fstat(file.fileno()).st_size)
        runs, overlap_s = _find_runs(file, header, records)
    warnings += tuple(_range_warnings(header))
    if overlap_s > ROUNDING_S:
        warnings += (
            f"the times of some data records overlap by up to {1000 * overlap_s:.0f} ms; their "
            "samples were taken in their order",
        )
    # A start within the first second is the fraction that the header's clock cannot hold.
    origin_s = runs[0].start_s if runs[0].start_s < 1 else 0.0
    runs = [run._replace(start_s=run.start_s - origin_s) for run in runs]
    return Recording(
        streams_of(header),
        duration_s=runs[-1].start_s + runs[-1].records * header.record_s,
        pieces=partial(_pieces, path, header, groups, runs),
        started_at=header.started_at and header.started_at + timedelta(seconds=max(origin_s, 0)),
        warnings=warnings,
        annotations=partial(read_annotations, path, header, records, origin_s),
    )


def streams_of(header: Header) -> tuple[Stream, ...]:
    return tuple(
        Stream(name, signals[0].samples / header.record_s, tuple(map(_channel, signals)))
        for name, signals in signal_groups(header).items()
    )


def _channel(signal: Signal) -> Channel:
    return Channel(signal.label, signal.unit, None if signal.gain else "other")


def signal_groups(header: Header) -> dict[str, list[Signal]]:
    """The signals that hold samples, by rate."""
    signals = [one for one in header.signals if one.samples and not one.is_annotations]
    if not signals:
        held = "only annotations" if header.signals else "an empty list of channels"
        raise RecordingError(f"the file holds {held} and no signal; give the recording itself")
    if not 1e-6 <= header.record_s <= 1e8:
        raise RecordingError(
            f"the EDF header is damaged: its record duration is {header.record_s:g} s"
        )
    groups: dict[str, list[Signal]] = {}
    for signal in signals:
        groups.setdefault(f"{signal.samples / header.record_s:.10g} Hz", []).append(signal)
    return groups


def _count_records(header: Header, file_bytes: int) -> tuple[int, tuple[str, ...]]:
    """How many whole records are really there, whatever the header claims."""
    held, claimed = (file_bytes - header.data_offset) // header.record_bytes, header.claimed_records
    if held < 1:
        raise RecordingError(
            f"the file ends before its first data record of {header.record_bytes} bytes is "
            "complete; it is truncated, or its header is damaged"
        )
    check_record_size(header)
    if held == claimed:
        return held, ()
    if held < claimed:
        cause = f"the file is truncated: its header claims {claimed} data records"
    else:
        cause = "the file is still being written, or was not closed"
    return held, (f"{cause}; the {held} whole records that it holds were read",)


def check_record_size(header: Header) -> None:
    if header.record_bytes > _MAX_RECORD_BYTES:
        raise RecordingError(
            f"a data record has {header.record_bytes} bytes and the limit is "
            f"{_MAX_RECORD_BYTES}; export the recording with shorter records"
        )


def _range_warnings(header: Header) -> Iterator[str]:
    odd = defaultdict(list)
    for signal in header.signals:
        if max(map(abs, signal.digital_range)) > header.levels // 2:
            odd[signal.digital_range, header.is_unsigned(signal)].append(signal.label)
    for ((low, high), unsigned), labels in odd.items():
        taken = "they are read as unsigned" if unsigned else "their scale is probably wrong"
        yield (
            f"the digital range {low:.0f} to {high:.0f} does not fit signed samples of "
            f"{8 * header.sample_bytes} bits, so {taken}: {', '.join(labels)}"
        )


def _find_runs(file: BinaryIO, header: Header, records: int) -> tuple[list[_Run], float]:
    """Where the gaps are, and the most by which a record began before the last one had ended.

    The times decide, as some writers mark a file with gaps as EDF+C.
    """
    clock = header.clock
    if clock is None:
        if header.discontinuous:
            raise RecordingError("the file is EDF+D, but lacks the annotations that hold its times")
        return [_Run(0.0, 0, records)], 0.0
    onset_of = partial(read_onset_s, file, header, clock)
    if not header.discontinuous:
        first_s, last_s = onset_of(0) or 0.0, onset_of(records - 1)
        if last_s is None or last_s - first_s < records * header.record_s - ROUNDING_S:
            return [_Run(first_s, 0, records)], 0.0
    runs: list[_Run] = []
    before_s, overlap_s = -np.inf, 0.0
    for record in range(records):
        onset_s = onset_of(record)
        if onset_s is None:
            raise RecordingError(f"data record {record + 1} has no time; the file is damaged")
        due_s = runs[-1].start_s + runs[-1].records * header.record_s if runs else -np.inf
        if onset_s > due_s + ROUNDING_S:
            runs.append(_Run(onset_s, record, 1))
        elif onset_s > before_s + header.record_s / 2:  # A recorder's stamps jitter and drift.
            overlap_s = max(overlap_s, due_s - onset_s)
            runs[-1] = runs[-1]._replace(records=runs[-1].records + 1)
        else:
            raise RecordingError(
                f"data record {record + 1} starts at {onset_s:g} s, before the one before it "
                f"ends at {due_s:g} s; the file is damaged"
            )
        before_s = onset_s
    return runs, overlap_s


def read_onset_s(file: BinaryIO, header: Header, clock: Signal, record: int) -> float | None:
    offset = header.data_offset + record * header.record_bytes
    file.seek(offset + clock.first_sample * header.sample_bytes)
    match = _ONSET.match(file.read(min(_ONSET_BYTES, clock.samples * header.sample_bytes)))
    return float(match[1]) if match else None


def _pieces(
    path: Path, header: Header, groups: dict[str, list[Signal]], runs: Sequence[_Run]
) -> Iterator[Piece]:
    step = max(1, PIECE_VALUES * header.sample_bytes // header.record_bytes)
    with path.open("rb") as file:
        file.seek(header.data_offset)
        for run in runs:
            for done in range(0, run.records, step):
                digital = read_records(file, header, min(step, run.records - done))
                for name, signals in groups.items():
                    start_s = run.start_s + done * header.record_s
                    yield Piece(name, start_s, calibrate(digital, header, signals))


def read_records(file: BinaryIO, header: Header, count: int) -> Ints:
    """(records, samples of all signals)."""
    raw = file.read(count * header.record_bytes)
    if len(raw) < count * header.record_bytes:
        raise RecordingError("the file became shorter while it was read; score it again")
    if header.sample_bytes == 2:
        return np.frombuffer(raw, "<i2").reshape(count, -1)
    padded = np.zeros((len(raw) // 3, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(raw, np.uint8).reshape(-1, 3)
    digital: Ints = padded.view("<i4") >> 8
    return digital.reshape(count, -1)


def calibrate(digital: Ints, header: Header, signals: Sequence[Signal]) -> Floats:
    """(samples, channels) in physical units."""
    physical = np.empty((len(signals), len(digital), signals[0].samples))
    for row, signal in zip(physical, signals, strict=True):
        own = digital[:, signal.first_sample : signal.first_sample + signal.samples]
        if header.is_unsigned(signal):
            own = own.astype(np.int32) % header.levels
        np.multiply(own, signal.gain, out=row)
        row += signal.offset
    return np.ascontiguousarray(physical.reshape(len(signals), -1).T)
