"""Checks an XDF file's chunks before pyxdf reads it, since that believes every length."""

import io
import math
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError, fromstring

from ictal.recordings.recording import MAX_COLUMNS, RecordingError

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 2, 3, 4, 6
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_STAMP_BYTES = 8
_MAX_CHUNK_BYTES = 1 << 30
_MAX_HEADER_BYTES = 1 << 22
_MAX_STREAMS = 128


class _Start(io.FileIO):
    """A file that seems to end after `size` bytes."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(path)
        self._size = size

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(memoryview(buffer)[: max(0, self._size - self.tell())])


def open_start(path: Path, size: int) -> BinaryIO:
    return io.BufferedReader(_Start(path, size))


def survey(path: Path) -> tuple[dict[int, Element], int]:
    """The headers of the numeric streams by their number, and how far the chunks are sound."""
    headers: dict[int, Element] = {}
    row_bytes: dict[int, int] = {}
    size, sound = path.stat().st_size, len(b"XDF:")
    with path.open("rb") as file:
        while True:
            file.seek(sound)
            length = _length(file)
            if length is None or not 2 <= length <= min(size - file.tell(), _MAX_CHUNK_BYTES):
                return headers, sound
            end = file.tell() + length
            tag, number = (int.from_bytes(file.read(width), "little") for width in (2, 4))
            if tag in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER) and length < 6:
                return headers, sound
            if tag == _STREAM_HEADER:
                header = _header(file, end, number, headers)
                if value_bytes := _VALUE_BYTES.get(header.findtext("channel_format", "")):
                    headers[number] = header
                    row_bytes[number] = 1 + value_bytes * _channel_count(header)
            elif number in headers and not _is_sound(file, end, tag, row_bytes[number]):
                return headers, sound
            sound = end


def _is_sound(file: BinaryIO, end: int, tag: int, row_bytes: int) -> bool:
    if tag == _SAMPLES:
        rows = _length(file)
        if rows is None:
            return False
        stamps, rest = divmod(end - file.tell() - rows * row_bytes, _STAMP_BYTES)
        return 0 <= stamps <= rows and not rest
    return tag != _CLOCK_OFFSET or end - file.tell() == 2 * _STAMP_BYTES


def _length(file: BinaryIO) -> int | None:
    width = file.read(1)
    if width not in (b"\1", b"\4", b"\x08"):
        return None
    return int.from_bytes(file.read(width[0]), "little")


def _header(file: BinaryIO, end: int, number: int, earlier: dict[int, Element]) -> Element:
    if number in earlier or len(earlier) >= _MAX_STREAMS or end - file.tell() > _MAX_HEADER_BYTES:
        raise RecordingError("the XDF file's stream headers are repeated, too many or too long")
    try:
        return fromstring(file.read(end - file.tell()).decode(errors="replace"))
    except ParseError as error:
        raise RecordingError(f"the header of XDF stream {number} is damaged: {error}") from error


def _channel_count(header: Element) -> int:
    count, rate = (header.findtext(tag, "").strip() for tag in ("channel_count", "nominal_srate"))
    try:
        if 1 <= int(count) <= MAX_COLUMNS and math.isfinite(float(rate)) and float(rate) >= 0:
            return int(count)
    except ValueError:
        pass
    raise RecordingError(
        f"an XDF stream claims {count!r:.20} channels at {rate!r:.20} Hz; its header is damaged"
    )
