"""The ingest protocol on one WebSocket: a description, then chunks, flushes and an end."""

import asyncio
import json
import time
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, ValidationError
from starlette import status
from starlette.websockets import WebSocket, WebSocketDisconnect, WebSocketState

from app.ingest.feed import Beds, Chunk, Feed, IngestError, readings_of
from ictal.streams import (
    ChunkError,
    ErrorMessage,
    Ready,
    StreamDescription,
    chunk_from_json,
    decode_chunk,
)

TAKE_DIRECTLY = "take_directly"
"""In a socket's scope, if the server can call a function with a binary message in place of waking
the task that waits for it. The function says whether it took the message."""
DESCRIPTION_TIMEOUT_S = 30.0
"""A connection that says nothing must not hold its place for ever."""
MAX_DESCRIPTION_CHARACTERS = 2**19
"""Room for a thousand channels with the longest labels."""
_LISTED_PROBLEMS = 5
_LONG_TEXT = 2**16
"""A longer message is read on a thread, so that the event loop goes on."""
_TURN_S = 0.005
"""After this much work a sender gives way to the others, in case its messages never pause."""
_IN_USE_TRIES, _IN_USE_PAUSE_S = 10, 0.1
"""A sender can be back before the end of its last connection has been read."""


_INTERRUPTIBLE: dict[str, Any] = {
    "parse_float": lambda text: float(text),
    "parse_int": lambda text: int(text),
}
"""The JSON parser lets another thread run only while it calls a Python function."""


async def serve_stream(websocket: WebSocket, bed: str, beds: Beds) -> None:
    """Run the protocol until either side ends it. Accepts the socket if that is still to do."""
    if websocket.application_state is WebSocketState.CONNECTING:
        await websocket.accept()
    with suppress(WebSocketDisconnect):
        try:
            description = await _read_description(websocket)
            feed = await _connect(beds, bed, description)
            await _Connection(websocket, feed).run(bed, description)
        except IngestError as error:
            await _say(websocket, ErrorMessage(code=error.code, message=error.message))
            retry, refuse = status.WS_1013_TRY_AGAIN_LATER, status.WS_1008_POLICY_VIOLATION
            await _close(websocket, retry if error.retry else refuse)
        else:
            await _close(websocket, status.WS_1000_NORMAL_CLOSURE)


class _Connection:
    def __init__(self, websocket: WebSocket, feed: Feed) -> None:
        self._websocket = websocket
        self._feed = feed
        self._planned = False

    async def run(self, bed: str, description: StreamDescription) -> None:
        """Return after a planned end. Raises IngestError if the ward ends the connection."""
        reading = asyncio.create_task(self._read(bed, description))
        ended = asyncio.create_task(self._feed.ended())
        try:
            await asyncio.wait((reading, ended), return_when=asyncio.FIRST_COMPLETED)
            if not reading.done():
                raise ended.result()
            reading.result()
        finally:
            reading.cancel()
            ended.cancel()
            await self._feed.close(self._planned)

    async def _read(self, bed: str, description: StreamDescription) -> None:
        ready = Ready(
            bed=bed,
            stream=description.stream,
            rate_hz=description.rate_hz,
            channels=tuple(readings_of(self._feed.layout)),
            warnings=self._feed.layout.warnings,
            next_index=self._feed.next_index,
            signal_end=self._feed.signal_end,
        )
        await _say(self._websocket, ready)
        channels, busy_s = len(description.channels), 0.0
        if take_directly := self._websocket.scope.get(TAKE_DIRECTLY):
            take_directly(partial(self._offer, channels))
        while not self._planned:
            if busy_s > _TURN_S:
                await asyncio.sleep(0)
                busy_s = 0.0
            message = await _receive(self._websocket)
            received_at = time.perf_counter()
            try:
                if isinstance(message, bytes):
                    await self._obey(decode_chunk(message, channels))
                elif len(message) > _LONG_TEXT:
                    await self._obey(await asyncio.to_thread(_read_text, message, channels))
                else:
                    await self._obey(_read_text(message, channels))
            except ChunkError as error:
                await _say(self._websocket, ErrorMessage(code="bad_chunk", message=str(error)))
            except IngestError as error:
                await _say(self._websocket, ErrorMessage(code=error.code, message=error.message))
            busy_s += time.perf_counter() - received_at

    def _offer(self, channels: int, message: bytes) -> bool:
        """What is not an ordinary chunk is left to `_read`, which tells the sender why."""
        try:
            chunk = decode_chunk(message, channels)
            return len(chunk.samples) > 0 and self._feed.offer(chunk)
        except (ChunkError, IngestError):
            return False

    async def _obey(self, message: Chunk | Literal["flush", "end"]) -> None:
        if isinstance(message, Chunk):
            if len(message.samples):
                await self._feed.send(message)
        elif message == "flush":
            await _say(self._websocket, await self._feed.flush())
        else:
            self._planned = True


async def _connect(beds: Beds, bed: str, description: StreamDescription) -> Feed:
    for _ in range(_IN_USE_TRIES):
        try:
            return await beds.connect(bed, description, transport="websocket")
        except IngestError as error:
            if error.code != "stream_in_use":
                raise
        await asyncio.sleep(_IN_USE_PAUSE_S)
    return await beds.connect(bed, description, transport="websocket")


def _read_text(text: str, channels: int) -> Chunk | Literal["flush", "end"]:
    message = _parse(text, "bad_chunk")
    kind = message.get("type")
    if kind in ("flush", "end"):
        return "flush" if kind == "flush" else "end"
    if kind is None or "samples" in message:
        return chunk_from_json(message, channels)
    raise IngestError(
        "bad_message", f'the type {kind!r:.40} is unknown; send a chunk, "flush" or "end"'
    )


async def _read_description(websocket: WebSocket) -> StreamDescription:
    code = "bad_description"
    try:
        async with asyncio.timeout(DESCRIPTION_TIMEOUT_S):
            message = await _receive(websocket)
    except TimeoutError:
        raise IngestError(code, f"no description came in {DESCRIPTION_TIMEOUT_S:g} s") from None
    if isinstance(message, bytes):
        raise IngestError(code, "the first message must be text: the stream's description in JSON")
    if len(message) > MAX_DESCRIPTION_CHARACTERS:
        limit = f"{len(message)} characters, and the limit is {MAX_DESCRIPTION_CHARACTERS}"
        raise IngestError(code, f"the description has {limit}; send fewer channels")
    try:
        return StreamDescription.model_validate(_parse(message, code))
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
            for problem in error.errors()[:_LISTED_PROBLEMS]
        ]
        raise IngestError(code, f"the description is not valid: {'; '.join(problems)}") from None


def _parse(text: str, code: str) -> dict[str, Any]:
    try:
        message = json.loads(text, **(_INTERRUPTIBLE if len(text) > _LONG_TEXT else {}))
    except (ValueError, RecursionError) as error:
        raise IngestError(code, f"the message is not valid JSON: {error}") from None
    if not isinstance(message, dict):
        raise IngestError(code, "a text message must be a JSON object")
    return message


async def _receive(websocket: WebSocket) -> bytes | str:
    message = await websocket.receive()
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect(message.get("code", status.WS_1006_ABNORMAL_CLOSURE))
    data: bytes | None = message.get("bytes")
    return message.get("text") or "" if data is None else data


async def _say(websocket: WebSocket, message: BaseModel) -> None:
    """A sender that has left needs no answer, but what it sent before is still to be read."""
    with suppress(WebSocketDisconnect, RuntimeError):
        await websocket.send_text(message.model_dump_json())


async def _close(websocket: WebSocket, code: int) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):
        await websocket.close(code)
