"""Writes EDF+ and BDF+ record by record, with gaps. edfio needs a file whole and without any."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from detectors.arrays import Floats
from ictal.recordings.edf_writer import (
    FORMAT_VERSION,
    YEARS,
    annotation_text,
    ascii_text,
    distinct_labels,
    zone_field,
)
from ictal.recordings.recording import Annotation

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CLOCK_BYTES = 24
_NUMBER = 8
"""The characters of a number in the header."""
_LIMITS = (-9_999_999, 99_999_999)


@dataclass(frozen=True, slots=True)
class Column:
    """A channel, with the lowest and the highest of its values."""

    label: str
    unit: str
    low: float
    high: float


def record_length(rate_hz: float) -> int:
    """The samples of a record, which lasts about a second."""
    return round(rate_hz)


class EdfStream:
    """`header` comes first, and then `records` until there have been as many as `onsets_s`."""

    def __init__(
        self,
        columns: Sequence[Column],
        *,
        rate_hz: float,
        onsets_s: Floats,
        started_at: datetime,
        patient: Sequence[str],
        annotations: Sequence[Annotation],
        sample_bytes: int = 2,
    ) -> None:
        """Times count from `started_at`, and `patient` is EDF+'s code, sex, birthdate and name."""
        self._length, self._width = record_length(rate_hz), sample_bytes
        self._record_s = f"{self._length / rate_hz:.6f}".rstrip("0").rstrip(".")
        fraction_s = started_at.microsecond / 1e6
        self._is_continuous = bool(np.all(np.diff(onsets_s) < (self._length + 0.5) / rate_hz))
        self._onsets_s = fraction_s + onsets_s * float(self._record_s) * rate_hz / self._length
        self._written = 0
        if started_at.year not in YEARS:
            annotations = [Annotation(0, None, f"starts at {started_at.isoformat()}"), *annotations]
        self._lists = deque(_list_of(one, fraction_s) for one in annotations)
        room = _CLOCK_BYTES + max(map(len, self._lists), default=0)
        room += sum(map(len, self._lists)) // len(onsets_s)
        self._text_length = math.ceil((room + 1) / sample_bytes)
        scales = [_scale(one, 2 ** (8 * sample_bytes) - 1) for one in columns]
        self._lows = np.array([float(low) for low, _, _ in scales])
        self._levels = np.array([levels for _, _, levels in scales])
        self._steps = (np.array([float(high) for _, high, _ in scales]) - self._lows) / self._levels
        self._floor = -(2 ** (8 * sample_bytes - 1))
        self.header = self._header(started_at - timedelta(seconds=fraction_s), patient, columns)
        self.header += self._signal_header(columns, scales)
        values = self._length * len(columns) + self._text_length
        self.size = len(self.header) + len(onsets_s) * values * sample_bytes

    def records(self, samples: Floats) -> bytes:
        """(samples, channels) of whole records, without NaN."""
        counts = np.rint((samples - self._lows) / self._steps).clip(0, self._levels) + self._floor
        by_record = counts.reshape(-1, self._length, counts.shape[1]).transpose(0, 2, 1)
        whole = np.ascontiguousarray(by_record, "<i4").view(np.uint8)
        narrow = whole.reshape(len(whole), -1, 4)[:, :, : self._width]
        return b"".join(one.tobytes() + self._text() for one in narrow)

    def _text(self) -> bytes:
        """An annotation may stand in any record, so each takes the next that fit."""
        room = self._text_length * self._width
        text = f"{self._onsets_s[self._written]:+.7f}".rstrip("0").rstrip(".").encode()
        text, self._written = text + b"\x14\x14\0", self._written + 1
        while self._lists and len(text) + len(self._lists[0]) <= room:
            text += self._lists.popleft()
        return text.ljust(room, b"\0")

    def _header(self, start: datetime, patient: Sequence[str], columns: Sequence[Column]) -> bytes:
        is_dated = start.year in YEARS
        date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start.year}" if is_dated else "X"
        fields = (
            (" ".join(ascii_text(one).replace(" ", "_") or "X" for one in patient), 80),
            (" ".join([f"Startdate {date} X X Ictal", FORMAT_VERSION, *zone_field(start)]), 80),
            (f"{start:%d.%m.%y}" if is_dated else "01.01.85", 8),
            (f"{start:%H.%M.%S}", 8),
            (256 * (len(columns) + 2), 8),
            (f"{self._kind}+{'C' if self._is_continuous else 'D'}", 44),
            (len(self._onsets_s), 8),
            (self._record_s, 8),
            (len(columns) + 1, 4),
        )
        version = b"0       " if self._width == 2 else b"\xffBIOSEMI"
        return version + b"".join(_field(*one) for one in fields)

    def _signal_header(
        self, columns: Sequence[Column], scales: Sequence[tuple[str, str, int]]
    ) -> bytes:
        labels, floor = distinct_labels([one.label for one in columns]), self._floor
        rows = [
            (
                label,
                "",
                ascii_text(one.unit),
                low,
                high,
                floor,
                floor + levels,
                "",
                self._length,
                "",
            )
            for label, one, (low, high, levels) in zip(labels, columns, scales, strict=True)
        ]
        name, top = f"{self._kind} Annotations", -floor - 1
        rows.append((name, "", "", "-1", "1", floor, top, "", self._text_length, ""))
        widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
        return b"".join(_field(row[at], width) for at, width in enumerate(widths) for row in rows)

    @property
    def _kind(self) -> str:
        return "EDF" if self._width == 2 else "BDF"


def _field(value: object, width: int) -> bytes:
    return str(value)[:width].ljust(width).encode()


def _list_of(annotation: Annotation, fraction_s: float) -> bytes:
    onset_s, length_s, text = annotation
    length = "" if length_s is None else f"\x15{max(0.0, length_s):.4f}"
    return f"{onset_s + fraction_s:+.4f}{length}\x14{annotation_text(text)}\x14\0".encode()


def _scale(column: Column, most_levels: int) -> tuple[str, str, int]:
    """The physical limits, and the steps between them: the finest power of ten that fits."""
    for digits in range(6, 0, -1):
        low, high = math.floor(column.low * 10**digits) - 1, math.ceil(column.high * 10**digits) + 1
        texts = [f"{one / 10**digits:.{digits}f}" for one in (low, high)]
        if high - low <= most_levels and max(map(len, texts)) <= _NUMBER:
            return texts[0], texts[1], high - low
    low = min(max(math.floor(column.low), _LIMITS[0]), _LIMITS[1] - 1)
    return str(low), str(min(max(math.ceil(column.high), low + 1), _LIMITS[1])), most_levels
