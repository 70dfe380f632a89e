"""How much of the last hour was seizure, and how much of it was really monitored."""

from collections.abc import Iterable

from ictal.messages import Burden

WINDOW_S = 3600


class Coverage:
    """Which of the last hour's seconds had usable EEG. One thread adds, and any may count."""

    def __init__(self) -> None:
        self.first_s: int | None = None
        self._usable = bytearray(WINDOW_S)
        self._newest_s = 0

    def add(self, time_s: float, *, usable: bool) -> None:
        second = round(time_s)
        if self.first_s is None:
            self.first_s = self._newest_s = second - 1
        for skipped in range(max(self._newest_s, second - WINDOW_S) + 1, second):
            self._usable[skipped % WINDOW_S] = False
        if second > self._newest_s - WINDOW_S:
            self._usable[second % WINDOW_S] = usable
        self._newest_s = max(self._newest_s, second)

    def usable_s(self, now_s: float) -> int:
        """Within the hour up to `now_s`."""
        expired = max(0, int(now_s) - self._newest_s)
        oldest = (self._newest_s + 1) % WINDOW_S
        return (self._usable[oldest:] + self._usable[:oldest]).count(1, expired)


def measure(
    spans_s: Iterable[tuple[float, float]], now_s: float, *, stay_s: float, monitored_s: float
) -> Burden:
    """`spans_s` are seizures as (onset, end). Where they overlap, time counts once."""
    window_s = max(1.0, min(WINDOW_S, stay_s))
    counted_to_s, seizure_s, count = now_s - window_s, 0.0, 0
    for onset_s, end_s in sorted(spans_s):
        if end_s >= now_s - window_s:
            count += 1
            seizure_s += max(0.0, min(end_s, now_s) - max(onset_s, counted_to_s))
            counted_to_s = max(counted_to_s, end_s)
    return Burden(
        window_s=round(window_s),
        seizures=count,
        seizure_s=round(seizure_s, 1),
        seizure_share=round(seizure_s / window_s, 4),
        monitored_share=round(min(1.0, monitored_s / window_s), 4),
    )
