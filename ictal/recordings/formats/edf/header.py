"""The header of an EDF or BDF file, checked against the file's size."""

import contextlib
import math
import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import BinaryIO

from ictal.recordings.recording import RecordingError

_BLOCK_BYTES = 256
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
}
_RANGE_FIELDS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_CLIPPING_YEAR = 85
"""Two-digit years from here on are of the last century, by the EDF specification."""


@dataclass(frozen=True, slots=True)
class Signal:
    """A physical value is `digital * gain + offset`. A gain of zero marks a dummy."""

    label: str
    unit: str
    gain: float
    offset: float
    first_sample: int
    """Where it begins within a data record."""
    samples: int
    """How many it has in each data record."""
    digital_range: tuple[float, float] = (0, 0)

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in _ANNOTATION_LABELS


@dataclass(frozen=True, slots=True)
class Header:
    signals: tuple[Signal, ...]
    sample_bytes: int
    record_s: float
    claimed_records: int
    """-1 while the file is being written."""
    discontinuous: bool
    started_at: datetime | None
    patient: str = field(repr=False)

    @property
    def data_offset(self) -> int:
        return _BLOCK_BYTES * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)

    @property
    def clock(self) -> Signal | None:
        """The signal that holds each record's time."""
        return next((signal for signal in self.signals if signal.is_annotations), None)

    @property
    def levels(self) -> int:
        return 1 << 8 * self.sample_bytes

    def is_unsigned(self, signal: Signal) -> bool:
        """The format asks for signed samples, but some recorders write them from 0 upwards."""
        low, high = signal.digital_range
        return low >= 0 and self.levels // 2 < high <= self.levels


def is_edf(head: bytes) -> bool:
    """Whether a file's first bytes are those of EDF or BDF, and not of a column of numbers."""
    if head.startswith(b"\xffBIOSEMI"):
        return True
    return bool(re.match(rb"0[ \0]{7}", head)) and not re.search(rb"[\r\n]", head[:_BLOCK_BYTES])


def has_edf_dates(head: bytes) -> bool:
    """Whether it has an EDF header's date, time and size, wherever they have got to."""
    return bool(re.search(rb"  (\d\d\.\d\d\.\d\d){2}\d{3,6}  ", head[: 2 * _BLOCK_BYTES]))


def has_edf_fields(head: bytes) -> bool:
    return bool(re.search(rb"^0 {7}|BIOSEMI|DF Annotations|[um]V {6}|-32768  ", head))


def read_header(file: BinaryIO) -> Header:
    fixed = _read(file, _BLOCK_BYTES)
    count = _count(fixed[252:256], "number of signals")
    raw, start = _read(file, _BLOCK_BYTES * count), 0
    fields: list[dict[str, bytes]] = [{} for _ in range(count)]
    for name, width in _SIGNAL_FIELDS.items():
        for one in fields:
            one[name] = raw[start : start + width]
            start += width
    signals, first_sample = [], 0
    for one in fields:
        signals.append(_signal(one, first_sample))
        first_sample += signals[-1].samples
    records = _text(fixed[236:244])
    header = Header(
        tuple(signals),
        sample_bytes=3 if fixed[0] == 0xFF else 2,
        record_s=_number(fixed[244:252], "record duration"),
        claimed_records=int(records) if records.isdecimal() else -1,
        discontinuous=fixed[195:197] == b"+D",
        started_at=_start(_text(fixed[168:184]), _text(fixed[88:168])),
        patient=_text(fixed[8:88]),
    )
    stated = _text(fixed[184:192])
    if stated.isdecimal() and int(stated) != header.data_offset:
        raise RecordingError(
            f"the EDF header states a size of {stated} bytes, but its {count} signals need "
            f"{header.data_offset}; the file is damaged, so export it again"
        )
    return header


def _signal(fields: dict[str, bytes], first_sample: int) -> Signal:
    label = _text(fields["label"])
    samples = _count(fields["samples per record"], f"samples per record of {label!r}")
    gain = offset = digital_low = digital_high = 0.0
    if label.lower() not in _ANNOTATION_LABELS:
        low, high, digital_low, digital_high = (
            _number(fields[name], f"{name} of {label!r}") for name in _RANGE_FIELDS
        )
        if digital_high != digital_low:
            gain = (high - low) / (digital_high - digital_low)
            offset = low - gain * digital_low
    digital_range = min(digital_low, digital_high), max(digital_low, digital_high)
    return Signal(label, _text(fields["unit"]), gain, offset, first_sample, samples, digital_range)


def _read(file: BinaryIO, size: int) -> bytes:
    raw = file.read(size)
    if len(raw) < size:
        raise RecordingError("the file ends inside its EDF header; copy or export it again")
    return raw


def _text(raw: bytes) -> str:
    """The format asks for ASCII, yet a µ comes in UTF-8 or Latin-1, and padding as zeros."""
    raw = raw.replace(b"\0", b" ")
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def _number(raw: bytes, name: str) -> float:
    with contextlib.suppress(ValueError):
        value = float(_text(raw).replace(",", "."))
        if math.isfinite(value) and abs(value) < 1e30:
            return value
    raise _damaged(f"{name} is {_text(raw)!r}, which is not a number")


def _count(raw: bytes, name: str) -> int:
    value = _number(raw, name)
    if value < 0 or not value.is_integer() or value >= 10 ** len(raw):
        raise _damaged(f"{name} is {_text(raw)!r}, which is not a count")
    return int(value)


def _damaged(cause: str) -> RecordingError:
    return RecordingError(f"the EDF header is damaged: its {cause}")


def _start(stamp: str, recording_field: str) -> datetime | None:
    """The recorder's own clock, which has no time zone. None if anonymised or garbled."""
    parts = re.findall(r"[0-9]{2}", stamp)
    if len(parts) != 6 or recording_field.startswith("Startdate X"):
        return None
    day, month, year, hour, minute, second = map(int, parts)
    year += 1900 if year >= _CLIPPING_YEAR else 2000
    if full := re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording_field):
        year = int(full[1])
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
