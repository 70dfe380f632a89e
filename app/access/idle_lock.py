"""Locks a browser's sign-in that has been idle, until its user gives their PIN.

The browser holds a stamp: the time of its last activity, signed by the service. So the lock needs
no write to the database, and holds on every node and across restarts. No stamp means locked.
"""

import hmac
import math
import time
from functools import partial

from app.access.pins import read_signing_key, save_pin
from app.access.roles import User
from app.access.token_cache import TokenCache
from app.store.database import Database

FREE_TRIES = 5
PAUSE_S = 60
"""Before each further try, once that many PINs in a row were wrong."""


class IdleLock:
    """Lives on the event loop."""

    def __init__(self, database: Database, token_cache: TokenCache) -> None:
        self._database = database
        self._token_cache = token_cache
        self._key = database.read_now(read_signing_key)
        self._misses: dict[str, tuple[int, float]] = {}
        """By name: how many PINs in a row were wrong, and when the last one was."""

    def stamp(self, user: User) -> str:
        now_ms = str(round(time.time() * 1000))
        return f"{now_ms}.{self._signed('stamp', user.digest or user.name, now_ms)}"

    def left_s(self, user: User, stamp: str) -> float | None:
        """Until the sign-in locks. It is 0 for one that has, and None for one that never will."""
        if user.lock_after_s is None:
            return None
        active_ms, _, signature = stamp.partition(".")
        expected = self._signed("stamp", user.digest or user.name, active_ms)
        if not (signature.isascii() and hmac.compare_digest(signature, expected)):
            return 0.0
        return max(0.0, int(active_ms) / 1000 + user.lock_after_s - time.time())

    def has_pin(self, user: User) -> bool:
        return user.name in self._token_cache.pins

    async def set_pin(self, user: User, pin: str) -> None:
        """Raises StoreError."""
        digest = self._signed("pin", user.name, pin)
        await self._database.write(partial(save_pin, name=user.name, digest=digest))
        self._misses.pop(user.name, None)
        await self._token_cache.refresh()

    def wait_s(self, user: User) -> int:
        """Until the user may try a PIN."""
        count, missed_at = self._misses.get(user.name, (0, 0.0))
        left_s = missed_at + PAUSE_S - time.monotonic() if count >= FREE_TRIES else 0
        return max(0, math.ceil(left_s))

    def try_pin(self, user: User, pin: str) -> bool:
        count, _ = self._misses.pop(user.name, (0, 0.0))
        stored = self._token_cache.pins.get(user.name, "")
        if hmac.compare_digest(stored, self._signed("pin", user.name, pin)):
            return True
        self._misses[user.name] = (count + 1, time.monotonic())
        return False

    def _signed(self, *parts: str) -> str:
        return hmac.new(self._key, "\n".join(parts).encode(errors="replace"), "sha256").hexdigest()
