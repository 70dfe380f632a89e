"""What one receiver has yet to take: the event log after a stored number.

An event is thus in the outbox by the very transaction that stores it. Only the oldest are held in
memory, together with the alerts that the database has not taken.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sa

from app.store import tables
from app.store.alerts import read_events
from app.store.broadcast import TooSlowError
from app.store.database import Database, StoreError
from app.store.log import HEARTBEAT_S, EventLog
from app.store.write_queue import Change, WriteQueue
from ictal.messages import Alert, AlertEvent

_log = logging.getLogger(__name__)

HELD_EVENTS = 1000
"""A few megabytes. The rest of a backlog waits in the database."""


@dataclass(slots=True, eq=False)
class PendingMessage:
    """Its times are on the monotonic clock."""

    event: AlertEvent
    due: float = 0.0
    refusals: int = 0
    failed_at: float | None = None
    """Its first failure."""
    tried_at: float | None = None
    singled_out_at: float | None = None
    """When it was first refused again although another had been taken meanwhile."""


class Outbox:
    """Lives on the event loop. A name that is new begins with the next event."""

    def __init__(
        self,
        name: str,
        wanted: Callable[[Alert], bool],
        *,
        database: Database,
        write_queue: WriteQueue,
        log: EventLog,
    ) -> None:
        self.letters: dict[int | str, PendingMessage] = {}
        """Oldest first: by sequence number, or by the id of an alert that is not saved."""
        self.arrived = asyncio.Event()
        self._name = name
        self._wanted = wanted
        self._database = database
        self._write_queue = write_queue
        self._log = log
        self._stored = database.read_now(partial(_load, name=name))
        self._read = log.seq if self._stored is None else self._stored
        self._remember()

    @property
    def waiting(self) -> int:
        """At most: those that are still in the database may be of a kind that is not wanted."""
        return len(self.letters) + max(0, self._log.seq - self._read)

    def remove(self, event: AlertEvent) -> None:
        """It needs no further try. A newer revision that has taken its place stays."""
        if self.letters[_key(event)].event is event:
            del self.letters[_key(event)]
            self._remember()

    async def fill(self) -> None:
        while True:
            await self._catch_up()
            with suppress(TooSlowError):
                async with aclosing(self._log.follow(after=self._log.seq)) as events:
                    async for event in events:
                        if not isinstance(event, AlertEvent):
                            await self._catch_up()
                            self._remember()
                        elif event.seq is None or (event.seq == self._read + 1 and self._room):
                            self._add(event)

    @property
    def _room(self) -> int:
        return max(0, HELD_EVENTS - len(self.letters))

    async def _catch_up(self) -> None:
        """A database that fails must not keep unsaved alarms waiting. The next beat tries again."""
        try:
            async with asyncio.timeout(HEARTBEAT_S / 2):
                while self._room and self._read < (head := self._log.seq):
                    read = partial(read_events, after=self._read, limit=self._room)
                    page = await self._database.read(read)
                    for event in page:
                        self._add(event)
                    if not page:
                        self._read = head
        except (StoreError, TimeoutError):
            _log.debug("the outbox of webhook %s cannot be read now", self._name)

    def _add(self, event: AlertEvent) -> None:
        self._read = event.seq or self._read
        if self._wanted(event.alert):
            self.letters.setdefault(_key(event), PendingMessage(event)).event = event
            self.arrived.set()

    def _remember(self) -> None:
        seq = min((key - 1 for key in self.letters if isinstance(key, int)), default=self._read)
        if seq != self._stored:
            self._stored = seq
            save = partial(
                tables.upsert, table=tables.webhooks, row={"name": self._name, "seq": seq}
            )
            self._write_queue.add(Change(save, key=("webhook", self._name)))


def _key(event: AlertEvent) -> int | str:
    return event.alert.id if event.seq is None else event.seq


def _load(connection: sa.Connection, name: str) -> int | None:
    columns = tables.webhooks.c
    seq: int | None = connection.scalar(sa.select(columns.seq).where(columns.name == name))
    return seq
