"""Reads JSON: a stream description with `"samples"`, a batch of rows at a time."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn, TextIO

import numpy as np
from pydantic import ValidationError

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.spool import Spool
from ictal.recordings.formats.text.decoding import open_text, share_read
from ictal.recordings.formats.timing import steady
from ictal.recordings.recording import MAX_COLUMNS, Progress, Recording, RecordingError, Stream
from ictal.streams import StreamDescription

_WINDOW = 1 << 20
"""Characters in view. Every value but `"samples"` must fit, and so must each of its rows."""
_SHAPE = 'an object with "rate_hz", "channels" and "samples"'
_SPACE = re.compile(r"\s*")
_LAST_ROW = re.compile(r"\]\s*\]")


class _Scanner:
    """Steps through the outer two levels of a document. The `json` module parses the rest."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self._view = ""
        self._at = 0
        self._line = 1

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while True:
            if len(self._view) - self._at < _WINDOW and (more := self._text.read(_WINDOW)):
                self._line += self._view.count("\n", 0, self._at)
                self._view, self._at = self._view[self._at :] + more, 0
            elif (space := _SPACE.match(self._view, self._at)) and space.end() > self._at:
                self._at = space.end()
            else:
                return self._view[self._at : self._at + 1]

    def take(self, *expected: str) -> str:
        found = self.peek()
        if found not in expected:
            wanted = " or ".join(repr(one) if one else "the end" for one in expected)
            self.fail(f"expected {wanted}, found {repr(found) if found else 'the end of the file'}")
        self._at += 1
        return found

    def value(self) -> Any:
        self.peek()
        value, self._at = self._decode(self._view, self._at, shift=0)
        return value

    def batches(self) -> Iterator[list[Any]]:
        """The items of the array that comes next: rows, or the bare values of one channel."""
        self.take("[")
        nested = self.peek() == "["
        while self.peek() != "]":
            if nested:
                last = _LAST_ROW.search(self._view, self._at)
                end = (last.start() if last else self._view.rfind("]")) + 1
            elif (end := self._view.find("]", self._at)) < 0:
                end = self._view.rfind(",")
            if end <= self._at:
                self.fail(
                    'a row of "samples" does not end; the file is cut, or has a row per channel'
                )
            items, used = self._decode(f"[{self._view[self._at : end]}]", 0, shift=self._at - 1)
            self._at += used - 2
            yield items
            if self.peek() != "]":
                self.take(",")
        self.take("]")

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        line = self._line + self._view.count("\n", 0, self._at if at is None else at)
        raise RecordingError(f"line {line} is not valid JSON: {cause}")

    def _decode(self, text: str, start: int, shift: int) -> tuple[Any, int]:
        try:
            return json.JSONDecoder().raw_decode(text, start)
        except json.JSONDecodeError as error:
            self.fail(error.msg.lower(), error.pos + shift)
        except (ValueError, RecursionError):
            self.fail("a value is too long or nested too deeply")


def is_json(start: str) -> bool:
    """A table's title may stand in brackets too, or a comment before the JSON."""
    return start.startswith(("{", "[[", "[{")) or (start[:2] in ("//", "``") and '{"' in start)


def open_json(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    spool, fields, width = Spool(), dict[str, Any](), 0
    with open_text(path) as text:
        scanner = _Scanner(text)
        if scanner.peek() != "{":
            raise RecordingError(f"the JSON must be {_SHAPE}, with nothing before it")
        scanner.take("{")
        while scanner.peek() != "}":
            key = scanner.value()
            scanner.take(":")
            if not isinstance(key, str) or key in fields:
                scanner.fail(f"the key {key!r:.40} is repeated or not in quotes")
            if key == "samples" and scanner.peek() == "[":
                fields[key] = None
                channels = fields.get("channels")
                width = len(channels) if isinstance(channels, list) else 0
                for rows in scanner.batches():
                    samples = _samples(rows, width, spool.rows)
                    width = samples.shape[1]
                    spool.append(samples)
                    progress(share_read(text))
            else:
                fields[key] = scanner.value()
            if scanner.peek() != "}":
                scanner.take(",")
        scanner.take("}")
        scanner.take("")
    if not spool.rows:
        raise RecordingError(f'the JSON has no list of "samples", or an empty one; send {_SHAPE}')
    stream = _stream(fields | ({"rate_hz": rate_hz} if rate_hz else {}))
    if width != len(stream.channels):
        raise RecordingError(_wrong_width(0, width, len(stream.channels)))
    recording = steady(stream.rate_hz, spool.rows).recording(stream, spool.read)
    if rate_hz and fields.get("rate_hz") not in (None, rate_hz):
        warning = f"the given rate of {rate_hz:g} Hz replaces the file's {fields['rate_hz']!r:.20}"
        return replace(recording, warnings=(warning,))
    return recording


def _samples(rows: list[Any], width: int, first: int) -> Floats:
    """`width` is 0 if the channels are still to come."""
    rows = [row if isinstance(row, list) else [row] for row in rows]
    width = width or len(rows[0])
    for at, row in enumerate(rows):
        if len(row) != width or not row:
            raise RecordingError(_wrong_width(first + at, len(row), width))
    if not set(map(type, chain.from_iterable(rows))) & {bool, list, dict}:
        try:
            return np.array(rows, np.float64)
        except (ValueError, OverflowError):
            pass
    at, value = next((at, one) for at, row in enumerate(rows) for one in row if _is_bad(one))
    raise RecordingError(
        f"samples[{first + at}] holds {json.dumps(value):.40}; use a number, or null if missing"
    )


def _is_bad(value: Any) -> bool:
    try:
        return isinstance(value, bool | list) or np.array([value], np.float64).size != 1
    except (ValueError, OverflowError, TypeError):
        return True


def _wrong_width(row: int, values: int, channels: int) -> str:
    return (
        f"samples[{row}] has {values} values for {channels} channels; give one row per sample, "
        "with one value per channel"
    )


def _stream(fields: dict[str, Any]) -> Stream:
    if isinstance(channels := fields.get("channels"), list):
        fields["channels"] = [_channel_fields(channel) for channel in channels]
    try:
        description = StreamDescription.model_validate(_stated(fields))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise RecordingError(f'the JSON\'s "{where}" is wrong: {first["msg"]}') from error
    if len(description.channels) > MAX_COLUMNS:
        raise RecordingError(f"there are {len(description.channels)} channels, which is too many")
    described = (Channel(one.label, one.unit, one.kind) for one in description.channels)
    return Stream(description.stream, description.rate_hz, tuple(described))


def _channel_fields(channel: Any) -> Any:
    if isinstance(channel, dict):
        kind = channel.get("kind")
        return _stated(channel | {"kind": kind.lower() or None if isinstance(kind, str) else kind})
    return {"label": channel}


def _stated(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}
