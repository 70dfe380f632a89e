"""What one receiver has yet to take: the event log after a stored number.

An event is thus in the outbox by the very transaction that stores it. Only the oldest are held in
memory, together with the alerts that the database has not taken.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from functools import partial

import sqlalchemy as sa

from app.store import tables
from app.store.alerts import read_events
from app.store.broadcast import TooSlowError
from app.store.database import Database, StoreError
from app.store.log import HEARTBEAT_S, EventLog
from app.store.write_queue import Change, WriteQueue
from ictal.messages import AlertEvent

_log = logging.getLogger(__name__)

HELD_EVENTS = 1000
"""A few megabytes. The rest of a backlog waits in the database."""


@dataclass(slots=True, eq=False)
class PendingMessage:
    """Its times are on the monotonic clock."""

    event: AlertEvent
    added_at: float = field(default_factory=time.monotonic)
    due: float = 0.0
    refusals: int = 0
    failed_at: float | None = None
    """Its first failure."""
    tried_at: float | None = None
    singled_out_at: float | None = None
    """When it was first refused again although another had been taken meanwhile."""


class Outbox:
    """Lives on the event loop. A receiver that is new begins with the next event."""

    def __init__(
        self,
        name: str,
        wanted: Callable[[AlertEvent], bool],
        *,
        database: Database,
        write_queue: WriteQueue,
        log: EventLog,
        arrived: asyncio.Event,
        begins_as: str,
    ) -> None:
        """It sets `arrived` for each new message. A new name goes on where `begins_as` stands."""
        self.pending: dict[int | str, PendingMessage] = {}
        """Oldest first: by sequence number, or by the id of an alert that is not saved."""
        self._arrived = arrived
        self._name = name
        self._wanted = wanted
        self._database = database
        self._write_queue = write_queue
        self._log = log
        self._stored = database.read_now(partial(_load, name=name))
        known = (self._stored, database.read_now(partial(_load, name=begins_as)), log.seq)
        self._read = next(seq for seq in known if seq is not None)
        self._remember()

    @property
    def unread(self) -> int:
        """Events that are still only in the database. They may be of a kind that is not wanted."""
        return max(0, self._log.seq - self._read)

    def remove(self, event: AlertEvent) -> None:
        """It needs no further try. A newer revision that has taken its place stays."""
        if self.pending[_key(event)].event is event:
            del self.pending[_key(event)]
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
        return max(0, HELD_EVENTS - len(self.pending))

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
            _log.debug("the outbox of receiver %s cannot be read now", self._name)

    def _add(self, event: AlertEvent) -> None:
        self._read = event.seq or self._read
        if self._wanted(event):
            message = self.pending.setdefault(_key(event), PendingMessage(event))
            # A newer unsaved revision takes the place of an older one, and so also its page.
            page = event.page or (message.event.page and event.alert.sounding)
            message.event = event.model_copy(update={"page": page})
            self._arrived.set()

    def _remember(self) -> None:
        seq = min((key - 1 for key in self.pending if isinstance(key, int)), default=self._read)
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
