"""The web server, with what uvicorn and asyncio leave undone."""

import asyncio
import logging
import socket
import ssl
import struct
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame

from app.ingest.websocket import TAKE_DIRECTLY

_log = logging.getLogger(__name__)

_GRACE_S = 5
"""How long a shutdown waits for requests in progress."""
_KEEP_ALIVE_S = 75
"""Longer than httpx (5 s) and nginx (60 s) keep an idle connection. A request that crosses the
server's close is lost."""
_LINGER_S = 5.0
"""How long a socket that has been closed may take to send what it still holds."""
_ACCEPT_PAUSE_S = 0.05
GATHER_S, GATHER_FROM_CONNECTIONS = 0.025, 32
"""On a large ward, chunks wait for the next multiple of this time. One that follows another finds
the code in the processor's caches, and costs far less than one that is read alone."""
_BINARY_FRAME = b"\x82"

_Accepted = TypeVar("_Accepted")


class Server(uvicorn.Server):
    def __init__(self, app: FastAPI, tls: ssl.SSLContext | None, max_message_mb: float) -> None:
        config = uvicorn.Config(
            app,
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            ssl_context_factory=(lambda *_: tls) if tls else None,
            ws=partial(_WebSocketProtocol, holding=[]),  # type: ignore[arg-type]
            ws_per_message_deflate=False,  # It would double the cost of a bed's input.
            ws_max_size=round(max_message_mb * 2**20),
            ws_ping_timeout=None,  # A fast sender's answer queues behind its own samples.
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=_GRACE_S,
        )
        config.load()
        config.loaded_app = partial(_with_peer, config.loaded_app)
        super().__init__(config)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the service."""
        yield


async def _with_peer(app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> None:
    """Keep the connection's true address, before uvicorn replaces it by X-Forwarded-For."""
    scope["peer"] = scope["client"][0] if scope.get("client") else None
    await app(scope, receive, send)


class _WebSocketProtocol(WebSocketsSansIOProtocol):
    _held: bytes | None = None
    """At most one read waits, so that a fast sender is not slowed."""
    _take: Callable[[bytes], bool] | None = None
    _is_awaited = _may_take = False

    def __init__(self, *arguments: Any, holding: list["_WebSocketProtocol"], **named: Any) -> None:
        """`holding` is shared by a server's connections, and lists those with a read that waits."""
        super().__init__(*arguments, **named)
        self._holding = holding

    def data_received(self, data: bytes) -> None:
        is_large = len(self.connections) >= GATHER_FROM_CONNECTIONS
        if is_large and self._held is None and data.startswith(_BINARY_FRAME):
            if not self._holding:
                self.loop.call_later(GATHER_S - self.loop.time() % GATHER_S, self._release_all)
            self._held = data
            self._holding.append(self)
        else:
            self._release()
            self._read(data)

    def handle_bytes(self, event: Frame) -> None:
        """Only a read's first message can go the short way, so that a fast sender takes turns."""
        is_next = self._may_take and self._is_awaited and event.fin and self.queue.empty()
        self._may_take = False
        if not (is_next and self._take and self._take(bytes(event.data))):
            super().handle_bytes(event)

    async def receive(self) -> Any:
        self._is_awaited = True
        try:
            return await super().receive()
        finally:
            self._is_awaited = False

    def eof_received(self) -> None:
        self._release()
        super().eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._release()
        super().connection_lost(exc)

    def _release_all(self) -> None:
        for protocol in self._holding:
            protocol._release()
        self._holding.clear()

    def _release(self) -> None:
        if (held := self._held) is not None:
            self._held = None
            try:
                self._read(held)
            except Exception:  # As asyncio would. The other connections' reads must go on.
                if not self.transport.is_closing():
                    _log.exception("a WebSocket's message could not be taken")
                    self.transport.abort()

    def _read(self, data: bytes) -> None:
        self._may_take = True
        super().data_received(data)

    async def run_asgi(self) -> None:
        """uvicorn's close waits for ever on a peer that reads nothing."""
        self.scope[TAKE_DIRECTLY] = partial(setattr, self, "_take")  # type: ignore[literal-required]
        await super().run_asgi()
        if self in self.connections:
            self.loop.call_later(_LINGER_S, self._reset)

    def _reset(self) -> None:
        if self in self.connections:
            with suppress(OSError, AttributeError):
                at_once = struct.pack("ii", 1, 0)
                own = self.transport.get_extra_info("socket")
                own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
            self.transport.abort()


async def accept_patiently(
    accept: Callable[[socket.socket], Awaitable[_Accepted]], listener: socket.socket
) -> _Accepted:
    """A client that is gone before it is accepted is no fault of the listening socket."""
    while True:
        try:
            return await accept(listener)
        except OSError:
            if listener.fileno() == -1:
                raise
        await asyncio.sleep(_ACCEPT_PAUSE_S)


def loop_factory() -> Callable[[], asyncio.AbstractEventLoop] | None:
    """The fastest loop. On Windows, asyncio's own closes the port after one failed accept."""
    if sys.platform == "win32":

        class Proactor(asyncio.IocpProactor):
            def accept(self, listener: socket.socket) -> Any:
                return asyncio.ensure_future(accept_patiently(super().accept, listener))

        return lambda: asyncio.ProactorEventLoop(Proactor())
    return uvicorn.Config("", log_config=None).get_loop_factory()
