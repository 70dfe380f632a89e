"""Writes that the database takes only from the node that holds their bed."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from app.cluster.storage import leases
from app.store import tables
from app.store.database import Database, StoreError
from app.store.write_queue import Change, WriteQueue
from app.trends.rows import Stored, add_rows

_STALL_S = 2.5
"""A process that stood still for this long may have lost its beds without knowing."""
_DOUBT_S = 3.0
"""Time enough to be told so, by the database or by another node."""


class HeldLeases:
    """What this node believes that it holds. The database has the last word."""

    def __init__(self, node: str) -> None:
        self.node = node
        self.tokens: dict[str, str] = {}
        self._ticked_at = time.monotonic()
        self._woke_at = -math.inf

    @property
    def in_doubt(self) -> bool:
        """Whether the process has just woken, so that it must tell nothing that is not stored."""
        now = time.monotonic()
        return now - self._ticked_at > _STALL_S or now - self._woke_at < _DOUBT_S

    async def run(self) -> None:
        while True:
            now = time.monotonic()
            if now - self._ticked_at > _STALL_S:
                self._woke_at = now
            self._ticked_at = now
            await asyncio.sleep(_STALL_S / 10)


class FencedWriteQueue(WriteQueue):
    """A bed's change is written only under the token that the bed had when it was made."""

    def __init__(self, database: Database, held_leases: HeldLeases) -> None:
        super().__init__(database)
        self._held_leases = held_leases

    @property
    def fault(self) -> str | None:
        """The database ends a frozen node's transaction, which is no fault of the database."""
        return None if self._held_leases.in_doubt else super().fault

    def add(self, change: Change) -> None:
        if change.bed is not None:
            token = self._held_leases.tokens.get(change.bed)
            change.write = partial(_write_if_held, change.write, change.bed, token)
        super().add(change)

    async def stored(self) -> None:
        """Wait until each change so far is committed, however long that takes."""
        done = asyncio.Event()
        self.add(Change(lambda _: None, saved=lambda _: done.set()))
        await done.wait()


class ClipTable:
    """Clips in PostgreSQL, where they outlive the machine that made them."""

    def __init__(self, database: Database, node: str) -> None:
        self._database = database
        self._node = node

    def put(self, alert_id: str, body: bytes) -> None:
        def write(connection: sa.Connection) -> None:
            alerts = tables.alerts.c
            bed = connection.scalar(sa.select(alerts.bed).where(alerts.id == alert_id))
            if bed is None or leases.held_of(connection, self._node, [bed]):
                row = {"alert_id": alert_id, "saved_at": datetime.now(UTC), "body": body}
                tables.upsert(connection, tables.clips, row)

        self._database.write_now(write)

    def get(self, alert_id: str) -> bytes | None:
        select = sa.select(tables.clips.c.body).where(tables.clips.c.alert_id == alert_id)
        body: bytes | None = self._database.read_now(lambda connection: connection.scalar(select))
        return body

    def delete(self, alert_id: str) -> None:
        own = tables.clips.delete().where(tables.clips.c.alert_id == alert_id)
        self._database.write_now(lambda connection: connection.execute(own))

    def sweep(self, before: float) -> None:
        old = tables.clips.c.saved_at < datetime.fromtimestamp(before, UTC)
        with suppress(StoreError):
            self._database.write_now(lambda to: to.execute(tables.clips.delete().where(old)))


def add_own_trends(node: str, connection: sa.Connection, rows: Sequence[Stored]) -> None:
    """Those of beds that have gone are dropped, since their new node makes them again."""
    stays = tables.admissions.c
    select = sa.select(stays.id, stays.bed).where(stays.id.in_({row.admission_id for row in rows}))
    bed_of = {stay.id: stay.bed for stay in connection.execute(select)}
    lost = set(bed_of.values()) - leases.held_of(connection, node, list(bed_of.values()))
    if own := [row for row in rows if bed_of.get(row.admission_id) not in lost]:
        add_rows(connection, own)


def _write_if_held(
    write: Callable[[sa.Connection], Any], bed: str, token: str | None, connection: sa.Connection
) -> Any:
    return write(connection) if token and leases.holds(connection, bed, token) else None
