"""Decides when an open episode is over, and whether its end was seen."""

from dataclasses import dataclass

from detectors.decisions import EndReason

MAX_BLIND_S = 1800
"""After a longer loss of signal, a seizure on the other side is taken for a new one."""
SEEN_TO_END_S = 10
"""This much calm right after the last sign of a seizure shows that its end was seen."""


@dataclass(slots=True)
class EpisodeEnd:
    """Follows one open episode. Only usable calm signal counts towards its end."""

    last_active_s: float
    calm_needed_s: int
    _last_seen_s: float = 0.0
    _calm_s: int = 0
    _blind_s: float = 0.0
    _lull: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self._last_seen_s = self.last_active_s

    def step(self, time_s: float, *, active: bool) -> bool:
        """Take one usable second. Gives whether the episode is over."""
        unseen_s = time_s - self._last_seen_s - 1
        if unseen_s < 0:
            return False
        self._last_seen_s = time_s
        if self._calm_s < SEEN_TO_END_S:
            self._blind_s += unseen_s
        if unseen_s > MAX_BLIND_S or self.has_lapsed(time_s - 1):
            return True
        if active:
            if self._calm_s >= SEEN_TO_END_S:
                self._lull = self.last_active_s, time_s
            self.last_active_s, self._calm_s, self._blind_s = time_s, 0, 0.0
        else:
            self._calm_s += 1
        return self._calm_s >= self.calm_needed_s

    def lull_before(self, onset_s: float) -> float | None:
        """When the episode was seen to stop, if it had stopped at about `onset_s`."""
        if self._lull and self._lull[0] < onset_s <= self._lull[1]:
            return self._lull[0]
        return None

    def has_lapsed(self, time_s: float) -> bool:
        """Once the end was seen, the wait for a relapse runs out with or without signal."""
        return self.end_reason == "resolved" and time_s - self.last_active_s >= self.calm_needed_s

    def unseen_s(self, time_s: float) -> float:
        """For how long the signal has told nothing about the episode."""
        return max(0.0, time_s - self._last_seen_s)

    @property
    def was_calm(self) -> bool:
        """The episode only waits for a relapse."""
        return self._calm_s >= SEEN_TO_END_S

    @property
    def end_reason(self) -> EndReason:
        """`resolved` only if the signal showed the seizure stop."""
        seen = self.was_calm and self._blind_s <= SEEN_TO_END_S
        return "resolved" if seen else "signal_ended"

    @property
    def end_s(self) -> float:
        return self.last_active_s
