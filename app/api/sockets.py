"""The WebSockets: signals in, and events and traces out."""

import asyncio
from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from typing import Annotated

from fastapi import APIRouter, Query, WebSocket, WebSocketDisconnect, status
from pydantic import BaseModel

from app.analysis.bed_analysis import BACKLOG_S
from app.api.context import Caller, Name, Parts, Service
from app.beds.audience import TILE_BACKLOG_S
from app.errors import NotFoundError
from app.ingest.websocket import serve_stream
from app.live.own_beds import own_events, own_frames
from app.store.broadcast import TooSlowError
from ictal.streams import ErrorMessage

router = APIRouter(prefix="/v1")

SEND_TIMEOUT_S = 15.0
"""A viewer whose socket takes nothing for this long is dropped."""
_GOODBYE_S = 1.0


@router.websocket("/beds/{bed}/ingest")
async def ingest(websocket: WebSocket, service: Service, bed: str) -> None:
    await websocket.accept()
    settings = service.settings
    with _counted(websocket, "senders") as count:
        # Twice the streams, since a sender may be back before its old connection has died.
        if count > 2 * settings.max_beds * settings.max_streams_per_bed:
            await _refuse(websocket, "too_many_clients", "too many senders are connected")
        else:
            await serve_stream(websocket, bed, service.beds)


@router.websocket("/events")
async def events(
    websocket: WebSocket,
    service: Service,
    user: Caller,
    after: int | None = None,
    bed: Name | None = None,
    log_id: Name | None = None,
) -> None:
    told = service.log.follow(after=after, log_id=log_id, bed=bed)
    if user.beds is not None or bed is not None:
        told = own_events(service.log, told, user, bed)
    await _serve(websocket, service, told)


@router.websocket("/beds/{bed}/live")
async def live_bed(
    websocket: WebSocket,
    service: Service,
    bed: str,
    light: bool = False,
    backlog_s: Annotated[int, Query(ge=0)] = 30,
) -> None:
    backlog_s = min(backlog_s, BACKLOG_S)
    try:
        frames = await service.overview.follow_bed(bed, light=light, backlog_s=backlog_s)
    except NotFoundError as error:
        await websocket.accept()
        await _refuse(websocket, "unknown_bed", str(error), status.WS_1008_POLICY_VIOLATION)
        return
    await _serve(websocket, service, frames)


@router.websocket("/live")
async def live_ward(
    websocket: WebSocket,
    service: Service,
    user: Caller,
    backlog_s: Annotated[int, Query(ge=0)] = TILE_BACKLOG_S,
) -> None:
    frames = service.overview.follow_ward(backlog_s=min(backlog_s, TILE_BACKLOG_S))
    await _serve(websocket, service, frames if user.beds is None else own_frames(frames, user))


@contextmanager
def _counted(websocket: WebSocket, kind: str) -> Iterator[int]:
    sockets: Counter[str] = websocket.app.state.sockets
    sockets[kind] += 1
    try:
        yield sockets[kind]
    finally:
        sockets[kind] -= 1


async def _serve(
    websocket: WebSocket, service: Parts, messages: AsyncGenerator[str | BaseModel, None]
) -> None:
    """Send until the viewer leaves or falls behind."""
    await websocket.accept()
    with _counted(websocket, "viewers") as count:
        if count > (limit := service.settings.max_clients):
            await _refuse(websocket, "too_many_clients", f"the limit of {limit} viewers is reached")
            return
        sending = asyncio.create_task(_send_all(websocket, messages))
        leaving = asyncio.create_task(_await_close(websocket))
        try:
            done, _ = await asyncio.wait((sending, leaving), return_when=asyncio.FIRST_COMPLETED)
        finally:
            sending.cancel()
            leaving.cancel()
        for task in done:
            task.result()


async def _send_all(websocket: WebSocket, messages: AsyncGenerator[str | BaseModel, None]) -> None:
    try:
        async with aclosing(messages):
            async for message in messages:
                text = message if isinstance(message, str) else message.model_dump_json()
                async with asyncio.timeout(SEND_TIMEOUT_S):
                    await websocket.send_text(text)
    except (TooSlowError, TimeoutError):
        await _refuse(websocket, "too_slow", "this viewer fell behind; connect again and resume")
    except (WebSocketDisconnect, RuntimeError):
        pass  # The viewer has left.


async def _await_close(websocket: WebSocket) -> None:
    while (await websocket.receive())["type"] != "websocket.disconnect":
        pass


async def _refuse(
    websocket: WebSocket, code: str, message: str, close: int = status.WS_1013_TRY_AGAIN_LATER
) -> None:
    with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
        async with asyncio.timeout(_GOODBYE_S):
            await websocket.send_text(ErrorMessage(code=code, message=message).model_dump_json())
            await websocket.close(close)
