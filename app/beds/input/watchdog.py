"""Whether a stream's signal is lost, stopped or late, by the wall clock."""

import math

RECONNECT_S = 2.0
"""A sender that drops its connection and is back within this time raises no alarm."""
RETURN_S = 2.0
"""A lost stream is back after this much signal, so that a stray chunk clears nothing."""
RELAPSE_S, STEADY_S = 60.0, 30.0
"""One that is lost again within the first needs the second, so that its alarm does not flap."""
LATE_S = 10.0
"""Signal that has fallen this far behind the wall clock doubles the delay of an alarm."""
_LATE_FOR_S = 5.0
"""A sender that catches up after an outage does so within this time."""
_FORGIVEN = 0.02
"""Of the time that passes. A rate that is a little off never adds up to lateness."""
_SHORT_RUN_S = 10.0
"""After a planned stop that came this soon, the next run must be longer to clear its alarm."""


class Watchdog:
    """It outlives a stream's connections and names. `now` is on the monotonic clock."""

    def __init__(self, now: float) -> None:
        self.run_s = 0.0
        """The signal since the last planned stop."""
        self._stop_clears_at_s = -math.inf
        self.expect(now)

    def expect(self, now: float) -> None:
        """Start afresh."""
        self.heard_at, self.dropped_at, self.lost = now, math.inf, False
        self._returned_s, self._needed_s = math.inf, RETURN_S
        self.forgive()

    def forgive(self) -> None:
        """What comes next is the present, however late the signal was."""
        self.behind_s, self._late_at = 0.0, math.inf

    @property
    def late(self) -> bool:
        return self.heard_at - self._late_at >= _LATE_FOR_S

    @property
    def keeps_stopping(self) -> bool:
        """Its sender has come back from a planned stop, but may stop again at once."""
        return self.run_s < self._stop_clears_at_s

    def hear(self, signal_s: float, covered_s: float, now: float) -> None:
        """New samples came. With the gap before them, they cover `covered_s`."""
        waited_s, self.heard_at = now - self.heard_at, now
        self.behind_s = max(0.0, self.behind_s + (1 - _FORGIVEN) * waited_s - covered_s)
        if self.behind_s > LATE_S:
            self._late_at = min(self._late_at, now)
        elif self.behind_s < LATE_S / 2 or not self.late:
            self._late_at = math.inf
        self.run_s += signal_s
        self._returned_s += signal_s
        self.lost = self.lost and self._returned_s < self._needed_s

    def stop(self) -> None:
        """The sender has ended by plan."""
        short = self.run_s < _SHORT_RUN_S
        self._stop_clears_at_s = 2 * self.run_s + RETURN_S if short else -math.inf
        self.run_s, self.lost = 0.0, False

    def fell_silent(self, timeout_s: float, now: float) -> bool:
        if now < min(self.heard_at + timeout_s, self.dropped_at + RECONNECT_S):
            return False
        if not self.lost:
            self.lose(STEADY_S if self._returned_s < RELAPSE_S else RETURN_S)
        self._returned_s = 0.0
        return True

    def lose(self, needed_s: float = RETURN_S) -> None:
        """It is back after that much unbroken signal."""
        self.lost, self._returned_s, self._needed_s = True, 0.0, needed_s
