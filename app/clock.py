"""The wall clock. Watchdogs and alarm timers are handed one, so that a test can move it."""

import time
from datetime import UTC, datetime


class Clock:
    def monotonic(self) -> float:
        """Times named `_at` are on this clock."""
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)
