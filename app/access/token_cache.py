"""The valid tokens, held in memory so that no request waits for the database or fails with it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from app.access.roles import LOCAL, User
from app.access.tokens import TokenRecord, digest_of, list_tokens
from app.store.database import Database, StoreError

_log = logging.getLogger(__name__)

REFRESH_S = 1.0
"""How long a revoked token may go on working."""
_REST_S = 0.1
"""Between two readings, however many unknown tokens ask for one."""


class RevokedError(Exception):
    """The user's right to be here has ended."""


class TokenCache:
    """Lives on the event loop. While the database cannot be read, it keeps what it last read."""

    def __init__(self, database: Database) -> None:
        self.locked = False
        """Whether tokens are asked for. Once true, it stays true."""
        self._database = database
        self._users: dict[str | None, User] = {}
        self._visits: dict[asyncio.Timeout, User] = {}
        self._wanted = asyncio.Event()
        self._next_reading = asyncio.Event()
        self._take(database.read_now(list_tokens))

    def known(self, key: str | None) -> User | None:
        """The user with this browser key, or with none."""
        if not self.locked:
            return LOCAL
        return self._users.get(digest_of(key)) if key else None

    async def find(self, key: str) -> User | None:
        """Like `known`, but a token that was made a moment ago is found too."""
        if digest_of(key) not in self._users:
            self._wanted.set()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._next_reading.wait(), REFRESH_S)
        return self.known(key)

    @asynccontextmanager
    async def visit(self, user: User) -> AsyncIterator[None]:
        """Cancels the block, and raises RevokedError, once the user is no longer valid."""
        try:
            async with asyncio.timeout(None) as visit:
                self._visits[visit] = user
                try:
                    yield
                finally:
                    del self._visits[visit]
        except TimeoutError:
            if not visit.expired():
                raise
            raise RevokedError from None

    async def run(self) -> None:
        failing = False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(REFRESH_S - _REST_S):
                    await self._wanted.wait()
            self._wanted.clear()
            reading, self._next_reading = self._next_reading, asyncio.Event()
            try:
                self._take(await self._database.read(list_tokens))
                failing = False
            except StoreError as error:
                if not failing:
                    _log.error("tokens cannot be read, so the known ones stay valid: %s", error)
                failing = True
            reading.set()
            await asyncio.sleep(_REST_S)

    def _take(self, records: list[TokenRecord]) -> None:
        self.locked |= bool(records)
        self._users = {
            one.digest: User(one.name, one.role, one.bed, one.digest)
            for one in records
            if one.revoked_at is None
        }
        for visit, user in self._visits.items():
            if self.locked and user.digest not in self._users and not visit.expired():
                visit.reschedule(0)
