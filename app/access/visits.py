"""Tells a new visit from one that goes on, so that turning pages does not flood the audit trail."""

import time
from collections.abc import Hashable


class Visits:
    def __init__(self) -> None:
        self._ends_at: dict[Hashable, float] = {}

    def is_new(self, who: Hashable, length_s: float) -> bool:
        now = time.monotonic()
        if self._ends_at.get(who, now) > now:
            return False
        self._ends_at = {one: at for one, at in self._ends_at.items() if at > now}
        self._ends_at[who] = now + length_s
        return True
