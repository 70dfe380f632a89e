"""Whether a sender runs in real time, so that its timestamps can be held against the wall clock."""

_FASTEST = 1.1
"""Seconds of signal in a second. It leaves room for a rate that is a little off."""
_AHEAD_S = 1.0
"""A sender that gets this far ahead of the wall clock is a replay."""
_OWED_S = 30.0
"""After a stall of the network, this much may come at once."""
_PROOF_S = 5.0


class RealTimeCheck:
    """`now` is on the monotonic clock."""

    def __init__(self) -> None:
        self._heard_at: float | None = None
        self._ahead_s = self._steady_s = 0.0

    @property
    def real_time(self) -> bool:
        return self._steady_s >= _PROOF_S

    def waited_s(self, now: float) -> float:
        """Since the last samples."""
        return 0.0 if self._heard_at is None else now - self._heard_at

    def hear(self, signal_s: float, now: float) -> None:
        self._ahead_s = max(-_OWED_S, self._ahead_s + signal_s - _FASTEST * self.waited_s(now))
        self._heard_at = now
        self._steady_s += signal_s
        if self._ahead_s > _AHEAD_S:
            self._ahead_s = self._steady_s = 0.0
