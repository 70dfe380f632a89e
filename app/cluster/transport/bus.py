"""Messages between nodes, over core NATS: news for all, and calls whose answers come in turn."""

import asyncio
import logging
import math
import struct
import time
import uuid
from collections.abc import AsyncGenerator, Callable, Collection, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any
from urllib.parse import unquote

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from app.store.broadcast import Inbox
from app.store.database import StoreError

_log = logging.getLogger(__name__)

PART_BYTES = 2**19
"""Half of what a NATS server takes in one message by default."""
_HELD_ANSWERS = 600
"""A caller that is this far behind gets TooSlowError."""
_CONNECT_S = 5.0
_HEAD = struct.Struct("<B16sI")
"""The kind, the call's id, and the message's number within the call."""

Handler = Callable[[bytes], AsyncGenerator[bytes, None]]


class AwayError(Exception):
    """NATS or the node cannot be reached, or the bed has moved. The same may work in a moment."""


class _Kind(IntEnum):
    CALL, CANCEL, PART, ANSWER, DONE, AWAY = range(6)


@dataclass(slots=True)
class _Call:
    node: str
    answers: Inbox[bytes | AwayError | None] = field(default_factory=lambda: Inbox(_HELD_ANSWERS))
    parts: list[bytes] = field(default_factory=list)
    received: int = 0


@contextmanager
def _staying_cancelled() -> Iterator[None]:
    """nats-py drops a cancellation that comes while it sends, or together with an answer."""
    task = asyncio.current_task()
    before = task.cancelling() if task else 0
    try:
        yield
    finally:
        if task and task.cancelling() > before:
            raise asyncio.CancelledError


class _Client(Client):
    async def _attempt_reconnect(self) -> None:
        """nats-py first waits for its unsent bytes, which a host that has vanished never takes."""
        if writer := getattr(self._transport, "_io_writer", None):
            writer.transport.abort()
        await super()._attempt_reconnect()

    async def request(self, *arguments: Any, **named: Any) -> Msg:
        with _staying_cancelled():
            return await super().request(*arguments, **named)

    async def _flush_pending(self, force_flush: bool = False) -> Any:
        with _staying_cancelled():
            return await super()._flush_pending(force_flush)


class Bus:
    """Lives on the event loop, and reconnects for ever. `prefix` keeps installations apart."""

    def __init__(self, node: str, prefix: str) -> None:
        self.node = node
        self.prefix = prefix
        self.client = _Client()
        self.handlers: dict[str, Handler] = {}
        self.on_lost: list[Callable[[], None]] = []
        self.lost_at = -math.inf
        """When the connection last broke, on the monotonic clock."""
        self._calls: dict[bytes, _Call] = {}
        self._answering: dict[bytes, tuple[str, asyncio.Task[None]]] = {}
        self._error = "no answer"

    @property
    def up(self) -> bool:
        return self.client.is_connected

    async def connect(self, servers: list[str]) -> None:
        """Raises StoreError."""
        try:
            async with asyncio.timeout(_CONNECT_S):
                await self.client.connect(
                    **_addresses_of(servers),
                    name=f"ictal-{self.node}",
                    error_cb=self._note,
                    disconnected_cb=self._lost,
                    max_reconnect_attempts=-1,
                    reconnect_time_wait=1,
                    connect_timeout=1,
                    ping_interval=1,
                    max_outstanding_pings=3,
                )
                await self.client.subscribe(f"{self.prefix}.node.{self.node}", cb=self._receive)
                await self.client.jetstream().account_info()
        except (nats.errors.Error, OSError) as error:
            cause = "JetStream is off; start nats-server with -js" if self.up else None
            await self.close()
            raise StoreError(f"cannot use nats_url: {cause or str(error) or self._error}") from None

    async def close(self) -> None:
        for _, task in self._answering.values():
            task.cancel()
        with suppress(nats.errors.Error, OSError):
            async with asyncio.timeout(_CONNECT_S):
                await self.client.close()

    async def announce(self, topic: str, body: bytes) -> None:
        """To whoever listens now, this node too. It may be lost."""
        with suppress(AwayError):
            await self._publish(f"{self.prefix}.{topic}", body)

    async def listen(self, topic: str, hear: Callable[[bytes], None]) -> None:
        async def receive(message: Msg) -> None:
            hear(message.data)

        await self.client.subscribe(f"{self.prefix}.{topic}", cb=receive)

    async def call(
        self, node: str, method: str, body: bytes, *, patience_s: float
    ) -> AsyncGenerator[bytes, None]:
        """What that node's handler yields. Raises AwayError, also if one answer is overdue."""
        if node == self.node:
            async with aclosing(self.handlers[method](body)) as answers:
                async for own in answers:
                    yield own
            return
        call_id, answer = uuid.uuid4().bytes, None
        call = self._calls[call_id] = _Call(node)
        try:
            request = f"{self.node} {method} ".encode() + body
            await self._send(node, _Kind.CALL, call_id, 0, request)
            while (answer := await _next_answer(call, patience_s)) is not None:
                yield answer
        finally:
            del self._calls[call_id]
            with suppress(AwayError):
                await self._send(node, _Kind.CANCEL, call_id)

    def give_up_on(self, nodes: Collection[str]) -> None:
        """End all calls to and from them."""
        for call in self._calls.values():
            if call.node in nodes:
                call.answers.put(AwayError("the node that holds it is gone"))
        for caller, task in self._answering.values():
            if caller in nodes:
                task.cancel()

    async def _receive(self, message: Msg) -> None:
        kind, call_id, number = _HEAD.unpack_from(message.data)
        body = message.data[_HEAD.size :]
        if kind == _Kind.CALL:
            caller, method, body = body.split(b" ", 2)
            task = asyncio.create_task(
                self._answer(caller.decode(), call_id, method.decode(), body)
            )
            self._answering[call_id] = caller.decode(), task
            task.add_done_callback(lambda _: self._answering.pop(call_id, None))
        elif kind == _Kind.CANCEL:
            if answering := self._answering.get(call_id):
                answering[1].cancel()
        elif call := self._calls.get(call_id):
            _take(call, kind, number, body)

    async def _answer(self, caller: str, call_id: bytes, method: str, body: bytes) -> None:
        number, ending = 0, (_Kind.DONE, b"")
        try:
            async with aclosing(self.handlers[method](body)) as answers:
                async for answer in answers:
                    for first in range(0, max(1, len(answer)), PART_BYTES):
                        kind = _Kind.PART if first + PART_BYTES < len(answer) else _Kind.ANSWER
                        part = answer[first : first + PART_BYTES]
                        await self._send(caller, kind, call_id, number, part)
                        number += 1
        except AwayError as error:
            ending = _Kind.AWAY, str(error).encode()
        except Exception:
            _log.exception("the call %s of node %s failed", method, caller)
            ending = _Kind.AWAY, b"the node that holds it failed; its log has the cause"
        with suppress(AwayError):
            await self._send(caller, ending[0], call_id, number, ending[1])

    async def _send(
        self, node: str, kind: _Kind, call_id: bytes, number: int = 0, body: bytes = b""
    ) -> None:
        await self._publish(f"{self.prefix}.node.{node}", _HEAD.pack(kind, call_id, number) + body)

    async def _publish(self, subject: str, body: bytes) -> None:
        if not self.up:  # The client would keep it, and send it when it is no longer true.
            raise AwayError("NATS cannot be reached")
        try:
            await self.client.publish(subject, body)
        except nats.errors.Error as error:
            raise AwayError(str(error)) from None

    async def _lost(self) -> None:
        if not self.client.is_closed:
            _log.error("the connection to NATS is lost")
        self.lost_at = time.monotonic()
        callers = {caller for caller, _ in self._answering.values()}
        self.give_up_on(callers | {call.node for call in self._calls.values()})
        for listener in self.on_lost:
            listener()

    async def _note(self, error: Exception) -> None:
        cause = str(error) or type(error).__name__
        if cause != self._error:
            _log.warning("NATS: %s", cause)
        self._error = cause


def _addresses_of(servers: list[str]) -> dict[str, Any]:
    """The options of `connect`. nats-py neither decodes a password nor takes one with `/`."""
    parts = [(url.partition("://")[0], *url.partition("://")[2].rpartition("@")) for url in servers]
    login = next((login for _, login, _, _ in parts if set(login) & set("%@/?#,[]")), None)
    if login is None:
        return {"servers": servers}
    user, has_password, password = map(unquote, login.partition(":"))
    secret = {"user": user, "password": password} if has_password else {"token": user}
    return {"servers": [f"{scheme}://{host}" for scheme, _, _, host in parts], **secret}


def _take(call: _Call, kind: int, number: int, body: bytes) -> None:
    if number != call.received:
        call.answers.put(AwayError("a part of the answer was lost"))
        return
    call.received += 1
    if kind == _Kind.PART:
        call.parts.append(body)
    elif kind == _Kind.ANSWER:
        call.answers.put(b"".join((*call.parts, body)))
        call.parts.clear()
    else:
        call.answers.put(AwayError(body.decode()) if kind == _Kind.AWAY else None)


async def _next_answer(call: _Call, patience_s: float) -> bytes | None:
    try:
        async with asyncio.timeout(patience_s):
            answer = await call.answers.get()
    except TimeoutError:
        raise AwayError("the node that holds it does not answer") from None
    if isinstance(answer, AwayError):
        raise answer
    return answer
