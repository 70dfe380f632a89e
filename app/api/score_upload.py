"""Receives a recording to score: straight to disk, bounded, and never parsed on the event loop."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import BinaryIO

from fastapi import HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, Json, ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import ClientDisconnect

from app.uploads.orders import DISK_FULL
from app.uploads.settings import ScoringSettings
from detectors.conditioning.overrides import Override, split_labels
from detectors.eeg.tuning import Sensitivity
from ictal.scoring.score import ScoreOptions

_BATCH_BYTES = 1 << 20
_MAX_FIELD_BYTES = 1 << 16
"""For all of a form but its file."""
_MAX_NAME = 200


@dataclass(frozen=True, slots=True)
class Upload:
    name: str
    options: ScoreOptions


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid")

    rate_hz: float | None = Field(None, gt=0, allow_inf_nan=False)
    unit: str | None = None
    overrides: Json[tuple[Override, ...]] | None = None
    channels: str = ""
    """Names for all channels, with commas between them."""
    sensitivity: Sensitivity = "normal"


class _Form:
    """A multipart body whose `file` goes to `target` as it arrives."""

    def __init__(self, boundary: bytes, target: BinaryIO) -> None:
        self._target = target
        self._fields: dict[str, bytearray] = {}
        self._file_name: str | None = None
        self._header = bytearray()
        self._part = ""
        self._kept_bytes = 0
        self._complete = False
        self.write = MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._keep_header,
                "on_header_value": self._keep_header,
                "on_header_end": self._end_header,
                "on_part_data": self._take_data,
                "on_end": self._end,
            },
        ).write

    def upload(self) -> Upload:
        if not self._complete:
            raise HTTPException(400, "the multipart body ends early; send it again")
        if self._file_name is None:
            raise HTTPException(422, "the form has no `file`; send the recording under that name")
        texts = {name: raw.decode(errors="replace").strip() for name, raw in self._fields.items()}
        try:
            fields = _Fields.model_validate({name: text for name, text in texts.items() if text})
        except ValidationError as error:
            first = error.errors()[0]
            raise HTTPException(
                422,
                f"{'.'.join(map(str, first['loc']))}: {first['msg']}; beside `file`, the form "
                "takes `rate_hz`, `unit`, `channels`, `overrides` and `sensitivity`",
            ) from error
        options = ScoreOptions(
            fields.rate_hz,
            fields.unit,
            fields.overrides or (),
            split_labels(fields.channels),
            fields.sensitivity,
            PurePath(self._file_name).suffix,
        )
        return Upload(self._file_name, options)

    def _begin_part(self) -> None:
        self._part = ""
        self._count(1)

    def _keep_header(self, data: bytes, start: int, end: int) -> None:
        self._count(end - start)
        self._header += data[start:end]

    def _end_header(self) -> None:
        header, self._header = bytes(self._header), bytearray()
        if header.lower().startswith(b"content-disposition"):
            _, options = parse_options_header(header)
            self._part = options.get(b"name", b"").decode(errors="replace")
            if self._part in self._fields or (self._part == "file" and self._file_name is not None):
                raise HTTPException(422, f"the form has {self._part!r} twice; send one at a time")
            if self._part == "file":
                self._file_name = options.get(b"filename", b"").decode(errors="replace")[:_MAX_NAME]
            elif b"filename" in options and self._part not in _Fields.model_fields:
                raise HTTPException(422, f"send the recording as `file`, not as {self._part!r}")

    def _take_data(self, data: bytes, start: int, end: int) -> None:
        if self._part == "file":
            self._target.write(data[start:end])
        else:
            self._count(end - start)
            self._fields.setdefault(self._part, bytearray()).extend(data[start:end])

    def _count(self, size: int) -> None:
        self._kept_bytes += size
        if self._kept_bytes > _MAX_FIELD_BYTES:
            raise HTTPException(413, f"fields other than `file` may hold {_MAX_FIELD_BYTES} bytes")

    def _end(self) -> None:
        self._complete = True


async def receive(request: Request, path: Path, settings: ScoringSettings) -> Upload:
    """Save the request's recording at `path`. Raises HTTPException if that cannot be done."""
    media_type, options = parse_options_header(request.headers.get("content-type"))
    is_form = media_type.lower() == b"multipart/form-data"
    if not is_form and media_type.lower() != b"application/json":
        raise HTTPException(415, "send multipart/form-data with a `file`, or application/json")
    if is_form and not options.get(b"boundary"):
        raise HTTPException(400, "the Content-Type lacks its boundary; let the client set it")
    if (length := request.headers.get("content-length", "")).isdecimal():
        _check_size(float(length), settings)
    try:
        with await asyncio.to_thread(path.open, "wb") as file:
            form = _Form(options[b"boundary"], file) if is_form else None
            async for batch in _batches(request, settings):
                await asyncio.to_thread(_check_disk, path, len(batch), settings)
                await asyncio.to_thread(form.write if form else file.write, batch)
    except FormParserError as error:
        raise HTTPException(400, f"the multipart body is malformed: {error}") from error
    except ClientDisconnect as error:
        raise HTTPException(400, "the connection closed before the upload ended") from error
    return form.upload() if form else Upload("", ScoreOptions())


async def _batches(request: Request, settings: ScoringSettings) -> AsyncIterator[bytes]:
    chunks, batch, size = request.stream(), bytearray(), 0
    while True:
        try:
            async with asyncio.timeout(settings.stall_s):
                chunk = await anext(chunks, None)
        except TimeoutError as error:
            raise HTTPException(408, f"the upload stalled for {settings.stall_s:g} s") from error
        if chunk is None:
            break
        size += len(chunk)
        _check_size(size, settings)
        batch += chunk
        if len(batch) >= _BATCH_BYTES:
            yield bytes(batch)
            batch.clear()
    yield bytes(batch)


def _check_size(size: float, settings: ScoringSettings) -> None:
    if size > settings.max_upload_mb * 1e6:
        raise HTTPException(
            413,
            f"the upload is larger than {settings.max_upload_mb:g} MB; use `ictal score`, or "
            "raise the setting scoring.max_upload_mb",
        )


def _check_disk(path: Path, size: int, settings: ScoringSettings) -> None:
    if shutil.disk_usage(path.parent).free - size < settings.min_free_mb * 1e6:
        raise HTTPException(503, DISK_FULL)
