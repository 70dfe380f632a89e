"""Saves changes in order, and keeps them for as long as the database refuses."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import sqlalchemy as sa

from app.store.database import Database, StoreError

_log = logging.getLogger(__name__)

PATIENCE_S = 1.5
"""How long an alarm waits to be stored before it goes out unsaved."""
_STALL_S = 5.0
"""A write that neither fails nor returns in this time is a fault too."""
_RETRY_S = 0.5
_BATCH = 200
"""Changes in one transaction: a ward-wide event costs one sync, not hundreds."""
_CAPACITY = 100_000
"""Days of a large ward's changes. Beyond it, those without a key (audit entries) are dropped."""


@dataclass(slots=True, eq=False)
class Change:
    write: Callable[[sa.Connection], Any]
    key: Hashable | None = None
    """While the database is down, a change replaces an earlier one with the same key."""
    saved: Callable[[Any], None] | None = None
    """Called with the result of `write`, once that is committed."""
    overdue: Callable[[], None] | None = None
    """Called once, if it was not committed in time."""
    bed: str | None = None
    """In a cluster, only the node that holds this bed may write it."""
    added_at: float = 0.0
    replaced: bool = False


class WriteQueue:
    """Lives on the event loop. `add` never waits and never fails."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._pending: deque[Change] = deque()
        self._waiting: dict[Change, None] = {}
        """The pending changes that are not yet overdue, in order."""
        self._overdue: dict[Hashable, Change] = {}
        self._error: str | None = None
        self._added = asyncio.Event()
        self._progress = asyncio.Event()

    @property
    def fault(self) -> str | None:
        """Why changes are not being saved, if they aren't."""
        stalled = self._pending and time.monotonic() - self._pending[0].added_at > _STALL_S
        return self._database.fault or self._error or ("it does not answer" if stalled else None)

    def __len__(self) -> int:
        return len(self._pending)

    def add(self, change: Change) -> None:
        if change.key is None and len(self._pending) >= _CAPACITY:
            _log.error("too many changes wait for the database; one was dropped")
            return
        change.added_at = time.monotonic()
        self._pending.append(change)
        self._waiting[change] = None
        self._added.set()
        if self._error:
            self._give_up_waiting(change)
        else:
            asyncio.get_running_loop().call_later(PATIENCE_S, self._give_up_waiting, change)

    async def settled(self) -> None:
        """Wait until each change so far is committed or overdue."""
        last = next(reversed(self._waiting), None)
        while last in self._waiting:
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        self.add(Change(lambda _: None))  # A database that is locked at the start shows at once.
        while True:
            await self._added.wait()
            self._added.clear()
            if not await self._drain():
                await asyncio.sleep(_RETRY_S)
                self._added.set()

    async def _drain(self) -> bool:
        """Try once to save all that is pending."""
        try:
            while self._pending:
                await self._commit(list(islice(self._pending, _BATCH)))
        except StoreError as error:
            if not self._error:
                _log.error("the database refuses writes: %s", error)
            self._error = str(error)
            self._give_up_waiting(self._pending[-1])
            self._pending = deque(change for change in self._pending if not change.replaced)
            return False
        if self._error:
            _log.info("the database takes writes again")
        self._error = None
        return True

    async def _commit(self, batch: list[Change]) -> None:
        live = [change for change in batch if not change.replaced]
        try:
            results = await self._database.write(partial(_write_all, live))
        except StoreError:
            raise
        except Exception:  # A change that can never be written must not hold back the others.
            if len(batch) > 1:
                for change in batch:
                    await self._commit([change])
                return
            _log.exception("a change cannot be stored")
            self._give_up_waiting(batch[0])
            live, results = [], []
        for change in batch:
            self._pending.popleft()
            self._waiting.pop(change, None)
            if self._overdue.get(change.key) is change:
                del self._overdue[change.key]
        for change, result in zip(live, results, strict=True):
            if change.saved:
                change.saved(result)
        self._progress.set()

    def _give_up_waiting(self, last: Change) -> None:
        """Declare `last` overdue, with all before it, so that the order holds."""
        while last in self._waiting:
            change = next(iter(self._waiting))
            del self._waiting[change]
            if change.key is not None:
                if earlier := self._overdue.get(change.key):
                    earlier.replaced = True
                self._overdue[change.key] = change
            if change.overdue:
                change.overdue()
            self._progress.set()


def _write_all(changes: list[Change], connection: sa.Connection) -> list[Any]:
    return [change.write(connection) for change in changes]
