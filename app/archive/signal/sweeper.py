"""Deletes the oldest signal when its time is over or its room is needed."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

import sqlalchemy as sa

from app.alerts.technical import Condition
from app.archive.signal import index
from app.archive.signal.index import Entry
from app.archive.signal.settings import ArchiveSettings
from app.archive.signal.store import PieceStore
from app.archive.store import Archive
from app.store.alerts import find_by_ids
from app.store.database import Database, StoreError

_log = logging.getLogger(__name__)

AROUND_SEIZURE_S = 300.0
"""This much before and after a confirmed seizure is kept for good."""
_TOO_YOUNG = timedelta(hours=1)
"""An archive that must delete younger signal than this is of no use for reading the night."""
_EVERY_S = 5.0
_COUNTING_SHARE = 0.01
"""Of the time. It spaces the sweeps of an archive with millions of pieces."""
_TOLD_S = 3600.0
_BATCH = 500


class Sweeper:
    """Lives on the event loop. Each node of a cluster has one, and all choose the same pieces."""

    def __init__(
        self, store: PieceStore, blocks: Archive, database: Database, settings: ArchiveSettings
    ) -> None:
        self._store = store
        self._blocks = blocks
        self._database = database
        self._settings = settings
        self._crowded_at = -math.inf
        self._counting_s = 0.0
        self._started_at = datetime.now(UTC)

    def faults(self) -> list[Condition]:
        message = (
            "The archive is full, and keeps less than an hour of new signal. "
            "Raise archive.quota_gb, free the disk, or stop keeping some stays"
        )
        is_crowded = time.monotonic() - self._crowded_at < _TOLD_S
        return [Condition("storage_fault", message, "low", subject="archive")] if is_crowded else []

    async def run(self) -> None:
        while True:
            try:
                await self.sweep()
            except (OSError, StoreError) as error:  # The writers report a store that fails.
                _log.debug("the archive is not swept: %s", error)
            except Exception:  # The archive must never take the alarms down with it.
                _log.exception("the archive is not swept")
            await asyncio.sleep(max(_EVERY_S, min(600, self._counting_s / _COUNTING_SHARE)))

    async def sweep(self) -> None:
        used, now = await self._database.read(self._count), datetime.now(UTC)
        limit = min(self._settings.quota_gb * 1e9, await self._store.capacity(used))
        excess = used - limit
        if used < limit / 2:
            self._crowded_at = -math.inf
        expired = now - timedelta(days=self._settings.retention_days)
        while True:
            entries, protected = await self._database.read(_oldest)
            deleted, kept = [], []
            for entry in entries:
                if excess <= 0 and entry.made_at >= expired:
                    break
                if entry.key in protected:
                    kept.append(entry.key)
                    continue
                await self._blocks.delete(entry.key)
                deleted.append(entry.key)
                excess -= entry.size
                if entry.made_at >= max(expired, now - _TOO_YOUNG, self._started_at):
                    self._crowded_at = time.monotonic()
            if not (deleted or kept):
                break
            await self._database.write(partial(index.settle, deleted=deleted, kept=kept))

    def _count(self, connection: sa.Connection) -> int:
        began = time.monotonic()
        used = index.total_size(connection)
        self._counting_s = time.monotonic() - began
        return used


def _oldest(connection: sa.Connection) -> tuple[Sequence[Entry], set[str]]:
    """With the keys of those among them that are kept for good."""
    entries = index.oldest_entries(connection, _BATCH)
    stays = {one.admission_id for one in entries}
    kept = index.kept_among(connection, stays)
    seizures = find_by_ids(connection, index.with_confirmed_seizures(connection, stays - kept))
    spans: dict[str | None, list[tuple[float, float]]] = {one: [] for one in stays}
    for one in seizures.values():
        onset_s = one.onset.timestamp() if one.onset else -math.inf
        end_s = one.ended_at.timestamp() if one.ended_at else math.inf
        spans[one.admission_id].append((onset_s - AROUND_SEIZURE_S, end_s + AROUND_SEIZURE_S))
    return entries, {
        one.key
        for one in entries
        if one.admission_id in kept
        or any(first < one.end_s and one.start_s < last for first, last in spans[one.admission_id])
    }
