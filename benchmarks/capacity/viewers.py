"""What a ward keeps open: an alert feed, the ward screen, and one bed in ten in full."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from websockets.asyncio.client import ClientConnection

from benchmarks.capacity.senders import open_socket

BEDS_PER_VIEWER = 10


class Viewers:
    """Times are on the monotonic clock."""

    def __init__(self) -> None:
        self.frames: list[tuple[int, float]] = []
        """The bed and the time of arrival of each frame in a bed's full view."""
        self.thinned = 0
        """Those of them that came without traces."""
        self.alerts: dict[str, tuple[float, dict[str, Any]]] = {}
        """By id: when an alert was first heard of, and what it said then."""

    async def read(self, socket: ClientConnection, *, parse: bool) -> None:
        while True:
            text = await socket.recv(decode=False)
            if not parse:  # The ward screen's messages are large, and would hold up the senders.
                continue
            now, message = time.monotonic(), json.loads(text)
            if message["type"] == "alert":
                self.alerts.setdefault(message["alert"]["id"], (now, message["alert"]))
            elif message["type"] == "frame":
                self.frames.append((int(message["bed"]), now))
                self.thinned += message["eeg_traces"] is None


@asynccontextmanager
async def watching(ws_url: str, beds: int) -> AsyncIterator[Viewers]:
    """Raises if a viewer is dropped."""
    viewers = Viewers()
    paths = [f"beds/{bed}/live" for bed in range(0, beds, BEDS_PER_VIEWER)]
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as group:
        tasks = []
        for path in ("events", "live", *paths):
            socket = await stack.enter_async_context(open_socket(f"{ws_url}/v1/{path}?backlog_s=0"))
            tasks.append(group.create_task(viewers.read(socket, parse=path != "live")))
        yield viewers
        for task in tasks:
            task.cancel()
