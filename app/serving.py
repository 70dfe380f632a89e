"""The web server, with what uvicorn and asyncio leave undone."""

import asyncio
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

_GRACE_S = 5
"""How long a shutdown waits for requests in progress."""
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
            ws=_WebSocketProtocol,
            ws_per_message_deflate=False,  # It would double the cost of a bed's input.
            ws_max_size=round(max_message_mb * 2**20),
            ws_ping_timeout=None,  # A fast sender's answer queues behind its own samples.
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

    def data_received(self, data: bytes) -> None:
        is_large = len(self.connections) >= GATHER_FROM_CONNECTIONS
        if is_large and self._held is None and data.startswith(_BINARY_FRAME):
            self._held = data
            self.loop.call_later(GATHER_S - self.loop.time() % GATHER_S, self._release)
        else:
            self._release()
            super().data_received(data)

    def eof_received(self) -> None:
        self._release()
        super().eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._release()
        super().connection_lost(exc)

    def _release(self) -> None:
        if (held := self._held) is not None:
            self._held = None
            with suppress(RuntimeError):  # It asks for an answer, and the socket is gone.
                super().data_received(held)

    async def run_asgi(self) -> None:
        """uvicorn's close waits for ever on a peer that reads nothing."""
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
