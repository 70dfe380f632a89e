"""The valid tokens, held in memory so that no request waits for the database or fails with it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

import sqlalchemy as sa

from app.access.pins import read_pins
from app.access.roles import LOCAL, User
from app.access.tokens import TokenRecord, digest_of, has_expired, list_tokens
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
        self.in_use = False
        """Whether a token was ever made."""
        self.pins: dict[str, str] = {}
        """Each PIN's digest, by the name of its user."""
        self._database = database
        self._users: dict[str | None, User] = {}
        self._visits: dict[asyncio.Timeout, User] = {}
        self._wanted = asyncio.Event()
        self._next_reading = asyncio.Event()
        self._take(*database.read_now(_read))

    def users(self) -> list[User]:
        """One for each valid token."""
        return [user for user in self._users.values() if not has_expired(user.expires_at)]

    def known(self, key: str) -> User | None:
        """The user with this browser key."""
        user = self._users.get(digest_of(key))
        return None if user is None or has_expired(user.expires_at) else user

    async def find(self, key: str) -> User | None:
        """Like `known`, but a token that was made a moment ago is found too."""
        if digest_of(key) not in self._users:
            await self.refresh()
        return self.known(key)

    async def refresh(self) -> None:
        """Wait for the next reading, but not for a database that hangs."""
        self._wanted.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(REFRESH_S):
                await self._next_reading.wait()

    @asynccontextmanager
    async def visit(self, user: User) -> AsyncIterator[None]:
        """Cancels the block, and raises RevokedError, once the user is no longer valid."""
        left_s = (user.expires_at - datetime.now(UTC)).total_seconds() if user.expires_at else None
        try:
            async with asyncio.timeout(left_s) as visit:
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
                self._take(*await self._database.read(_read))
                failing = False
            except StoreError as error:
                if not failing:
                    _log.error("tokens cannot be read, so the known ones stay valid: %s", error)
                failing = True
            reading.set()
            await asyncio.sleep(_REST_S)

    def _take(self, records: list[TokenRecord], pins: dict[str, str]) -> None:
        self.in_use |= bool(records)
        self.pins = pins
        self._users = {one.digest: _user_of(one) for one in records if one.revoked_at is None}
        for visit, user in self._visits.items():
            ended = self.in_use if user is LOCAL else user.digest not in self._users
            if ended and not visit.expired():
                visit.reschedule(0)


def _read(connection: sa.Connection) -> tuple[list[TokenRecord], dict[str, str]]:
    return list_tokens(connection), read_pins(connection)


def _user_of(token: TokenRecord) -> User:
    beds = None if token.beds is None else frozenset(token.beds)
    return User(token.name, token.role, beds, token.digest, token.expires_at, token.lock_after_s)
