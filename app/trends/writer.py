"""Gathers each bed's trend rows from the analysis, and saves them in batches."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice

import sqlalchemy as sa

from app.analysis.results import Trend
from app.store.database import Database, StoreError
from app.trends.rows import Stored, add_rows, delete_rows, pack

_log = logging.getLogger(__name__)

RETENTION = timedelta(hours=48)
"""The least. They are kept for as long as the signal that they lead to."""
_SAVE_EVERY_S = 10.0
"""All that a crash can lose."""
_BATCH = 2000
"""Rows in one transaction. Alerts share the writer, and wait for at most one batch."""
_HELD_ROWS = 50_000
"""About 30 MB wait for a failing database. Beyond that, trends get a gap."""


class TrendWriter:
    """Lives on the event loop."""

    def __init__(
        self,
        database: Database,
        add: Callable[[sa.Connection, Sequence[Stored]], None] = add_rows,
        *,
        days: float = 0,
    ) -> None:
        self._retention = max(RETENTION, timedelta(days=days))
        self._database = database
        self._add = add
        self._saving = asyncio.Lock()
        self._unsaved: deque[Stored] = deque()

    def add(self, admission_id: str, trend: Trend, now: datetime) -> None:
        if len(self._unsaved) < _HELD_ROWS:
            self._unsaved.append(Stored(admission_id, round(trend.end), now, pack(trend.row)))

    def unsaved(self, admission_id: str) -> list[Stored]:
        """Oldest first. Ask before reading the database, so that no row falls between the two."""
        return [row for row in self._unsaved if row.admission_id == admission_id]

    async def run(self) -> None:
        while True:
            with suppress(StoreError):  # The write queue reports a failing database.
                await self._sweep()
            await asyncio.sleep(_SAVE_EVERY_S)
            await self.save()

    async def save(self) -> None:
        """What the database refuses waits for the next call."""
        async with self._saving:
            await self._save()

    async def _save(self) -> None:
        while batch := list(islice(self._unsaved, _BATCH)):
            try:
                await self._database.write(lambda connection: self._add(connection, batch))
            except StoreError:
                return
            except Exception:  # Trends must never take the alarms down with them.
                _log.exception("%d trend rows cannot be stored", len(batch))
            for _ in batch:
                self._unsaved.popleft()
            if len(batch) < _BATCH:
                return

    async def _sweep(self) -> None:
        delete = partial(delete_rows, before=datetime.now(UTC) - self._retention, limit=_BATCH)
        while await self._database.write(delete):
            pass
