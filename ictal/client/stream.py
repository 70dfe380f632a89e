"""Sends one stream to a bed, and keeps each chunk until the service has acknowledged it."""

import json
import operator
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from time import monotonic
from time import time as unix_time
from types import TracebackType
from typing import Self
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from ictal.client.link import Link, ServiceError, UnreachableError
from ictal.streams import Ready, StreamDescription, check_time, encode_chunk

MESSAGE_BYTES = 256 << 10
"""Larger arrays are sent in parts, well within the service's limit."""
BUFFER_BYTES = 8 << 20
"""With this much unacknowledged, `send` waits."""
ACK_EVERY_S = 5.0
_READY_TIMEOUT_S = 30.0
_REFUSALS = (CloseCode.POLICY_VIOLATION, CloseCode.MESSAGE_TOO_BIG)


class Stream:
    """Made by `Client.stream`. Use it from one thread, in a `with` block.

    `ready` says how the service understood the channels.
    """

    ready: Ready

    def __init__(self, link: Link, bed: str, description: StreamDescription) -> None:
        self._link = link
        self._bed_path = f"/v1/beds/{quote(bed, safe='')}"
        self._description = description
        self._kept: deque[tuple[int, bytes]] = deque()
        """Each unacknowledged message, with the index after its last sample."""
        self._kept_bytes = 0
        self._flushes: deque[int] = deque()
        """For each unanswered flush, the index that its answer acknowledges."""
        self._flushed_at = monotonic()
        self._next_index = 0
        self._anchor: tuple[int, float] | None = None
        """An index and its time, from which later times are counted."""
        self._complaint: ServiceError | None = None
        self._closed = False
        self._connect()

    def send(
        self, samples: ArrayLike, *, time: float | None = None, index: int | None = None
    ) -> None:
        """Send (samples, channels). Waits while the service is behind or being reconnected.

        `time` is the Unix time of the first sample, and `index` its running index: skip ahead to
        say that samples were lost. By default both follow on from the chunk before, and the first
        chunk ends now. Raises ValueError, with nothing sent, for a malformed chunk.
        """
        channels, rate_hz = len(self._description.channels), self._description.rate_hz
        rows = np.asarray(samples, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != channels:
            raise ValueError(f"samples have the shape {rows.shape}, not (samples, {channels})")
        index = self._next_index if index is None else operator.index(index)
        if index < self._next_index:
            raise ValueError(f"the index {index} is before the next one, {self._next_index}")
        if time is None:
            known_index, known_time = self._anchor or (index + len(rows), unix_time())
            time = known_time + (index - known_index) / rate_hz
        check_time(time)
        self._anchor = (index, time)
        step = max(1, MESSAGE_BYTES // (4 * channels))
        for first in range(0, len(rows), step):
            part = rows[first : first + step]
            self._next_index = index + first + len(part)
            message = encode_chunk(time + first / rate_hz, index + first, part)
            self._kept.append((self._next_index, message))
            self._kept_bytes += len(message)
            self._unsent.append(message)
            self._keep_at(self._transmit)

    def note(
        self, text: str, *, time: float | None = None, duration_s: float | None = None
    ) -> None:
        """Put a note on the patient's time line, at this Unix time or else now."""
        moment = None if time is None else datetime.fromtimestamp(time, UTC).isoformat()
        body = {"text": text, "time": moment, "duration_s": duration_s}
        post = partial(self._link.request, "POST", f"{self._bed_path}/notes", json=body)
        try:
            post()
        except UnreachableError:
            self._link.persist(post)

    def flush(self) -> None:
        """Wait until all that was sent is analysed, and its alerts are stored."""
        self._keep_at(self._await_acknowledgement)

    def close(self) -> None:
        """Flush, then stop as planned, so that the bed raises no `signal_lost`."""
        if not self._closed:
            try:
                self.flush()
            finally:
                self._leave(planned=True)

    def abandon(self) -> None:
        """Leave at once and not as planned, so that the bed raises `signal_lost`."""
        self._leave(planned=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """Ctrl-C, or a generator that is closed, is a planned stop. An error is a lost signal."""
        if error is None:
            self.close()
        else:
            self._leave(planned=isinstance(error, KeyboardInterrupt | GeneratorExit))

    def _connect(self) -> None:
        self._socket = self._link.connect(f"{self._bed_path}/ingest")
        try:
            with suppress(ConnectionClosed):  # A refusal may be waiting to be read.
                self._socket.send(self._description.model_dump_json())
            while self._hear(_READY_TIMEOUT_S) != "ready":
                pass
        except (ConnectionClosed, TimeoutError) as error:
            raise self._explain(error) from None
        received = self.ready.next_index or 0
        self._unsent = deque(message for end, message in self._kept if end > received)
        self._flushes.clear()

    def _keep_at(self, step: Callable[[], None]) -> None:
        if self._closed:
            raise ServiceError("the stream is closed")
        while True:
            try:
                step()
                break
            except ConnectionClosed as closed:
                error = self._explain(closed)
            if not isinstance(error, UnreachableError):
                self._closed = True
                raise error
            self._link.persist(self._connect)

    def _transmit(self) -> None:
        self._send_unsent()
        due = monotonic() - self._flushed_at > ACK_EVERY_S or self._kept_bytes > BUFFER_BYTES / 2
        if due and not self._flushes:
            self._ask_for_acknowledgement()
        with suppress(TimeoutError):
            while True:
                self._hear(0)
        if self._kept_bytes > BUFFER_BYTES:
            self._await_acknowledgement()

    def _await_acknowledgement(self) -> None:
        self._send_unsent()
        self._ask_for_acknowledgement()
        while self._flushes:
            self._hear(None)

    def _send_unsent(self) -> None:
        while self._unsent:
            self._socket.send(self._unsent.popleft())

    def _ask_for_acknowledgement(self) -> None:
        self._socket.send('{"type": "flush"}')
        self._flushes.append(self._next_index)
        self._flushed_at = monotonic()

    def _hear(self, timeout_s: float | None) -> str:
        """An error is held until the next message shows whether the connection outlives it."""
        message = json.loads(self._socket.recv(timeout_s))
        kind = str(message.get("type"))
        if kind == "ready":
            self.ready = Ready.model_validate(message)
        elif kind == "error":
            self._complaint = ServiceError(message["message"], message["code"])
        elif kind == "ack":
            acknowledged = self._flushes.popleft()
            while self._kept and self._kept[0][0] <= acknowledged:
                self._kept_bytes -= len(self._kept.popleft()[1])
            complaint, self._complaint = self._complaint, None
            if complaint:
                raise complaint
        return kind

    def _explain(self, error: ConnectionClosed | TimeoutError) -> ServiceError:
        with suppress(ConnectionClosed, TimeoutError, ServiceError):
            while True:
                self._hear(0)
        self._socket.close()
        complaint, self._complaint = self._complaint, None
        frame = error.rcvd if isinstance(error, ConnectionClosed) else None
        if frame and frame.code in _REFUSALS:
            return complaint or ServiceError(f"the service closed the stream: {frame}")
        if complaint:
            return UnreachableError(str(complaint), complaint.code)
        return self._link.failure(error)

    def _leave(self, *, planned: bool) -> None:
        self._closed = True
        if planned:
            with suppress(ConnectionClosed, TimeoutError):
                self._socket.send('{"type": "end"}')
                while True:  # The service closes once the bed knows.
                    self._socket.recv(ACK_EVERY_S)
        self._socket.close()
