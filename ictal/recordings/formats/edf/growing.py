"""Reads an EDF or BDF file that another program is still writing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from detectors.arrays import Floats
from ictal.recordings.formats.edf.annotations import annotations_in
from ictal.recordings.formats.edf.header import Signal, is_edf, read_header
from ictal.recordings.formats.edf.records import (
    calibrate,
    check_record_size,
    read_onset_s,
    read_records,
    signal_groups,
)
from ictal.recordings.recording import Annotation, RecordingError


class GrowingEdf:
    """The file as it is at one moment. Its size counts, and never its header's record count."""

    def __init__(self, file: BinaryIO) -> None:
        if not is_edf(file.read(256)):
            raise RecordingError("it does not begin with an EDF or BDF header")
        file.seek(0)
        self.header = header = read_header(file)
        self._groups = signal_groups(header)
        check_record_size(header)
        self._file = file
        status = os.fstat(file.fileno())
        self.modified = status.st_mtime
        self.capacity = max(0, status.st_size - header.data_offset) // header.record_bytes
        """The whole records in it, including blank ones that the writer has only made room for."""

    def count_written(self, known: int = 0) -> int:
        """The records up to the last one that is not all zeros. The first `known` are written."""
        if self.capacity <= known or not self._is_blank(self.capacity - 1):
            return self.capacity
        step = 1 << self.capacity.bit_length()
        while step:
            if known + step < self.capacity and not self._is_blank(known + step - 1):
                known += step
            else:
                step //= 2
        return known

    def ends_in_zeros(self, record: int) -> bool:
        return self._bytes_of(record).endswith(bytes(self.header.sample_bytes))

    def sample_bytes_of(self, record: int) -> bytes:
        """Without the annotations, to which a writer may add later."""
        raw = self._bytes_of(record)
        return b"".join(
            raw[self._place_of(one)] for one in self.header.signals if not one.is_annotations
        )

    def onset_s(self, record: int) -> float | None:
        """From the header's start time, if the record states it."""
        clock = self.header.clock
        return read_onset_s(self._file, self.header, clock, record) if clock else None

    def samples(self, records: range) -> dict[str, Floats]:
        """(samples, channels) by the name of their stream."""
        self._seek(records.start)
        digital = read_records(self._file, self.header, len(records))
        return {name: calibrate(digital, self.header, one) for name, one in self._groups.items()}

    def annotations(self, records: range) -> Iterator[Annotation]:
        places = [self._place_of(one) for one in self.header.signals if one.is_annotations]
        for raw in map(self._bytes_of, records if places else ()):
            for place in places:
                yield from annotations_in(raw[place])

    def _is_blank(self, record: int) -> bool:
        raw = self._bytes_of(record)
        return raw == bytes(len(raw))

    def _place_of(self, signal: Signal) -> slice:
        width = self.header.sample_bytes
        return slice(signal.first_sample * width, (signal.first_sample + signal.samples) * width)

    def _bytes_of(self, record: int) -> bytes:
        self._seek(record)
        return self._file.read(self.header.record_bytes)

    def _seek(self, record: int) -> None:
        self._file.seek(self.header.data_offset + record * self.header.record_bytes)


@contextmanager
def open_growing(path: Path) -> Iterator[GrowingEdf]:
    """Open it anew for each look: a share then shows its true size, and the writer can rename it.

    Raises OSError or RecordingError.
    """
    with path.open("rb") as file:
        yield GrowingEdf(file)
