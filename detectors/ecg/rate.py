"""The heart rate and its baseline, from beat times alone."""

import bisect
import math
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

RATE_BEATS = 8
"""The rate is the median of this many overlapping pairs of intervals. A premature beat and its
pause cancel within a pair, and a missed or extra beat spoils too few pairs to matter."""
MIN_RATE_BEATS = 4
RHYTHM_BEATS = 16
MAX_IRREGULARITY = 0.08
"""The median change from one interval to the next, over the interval. A racing sinus rhythm is
steadier than a calm one; fibrillation and bigeminy lie well above this."""
MAX_INTERVAL_S = 4.0
"""A longer interval is a hole in the beats, not a rate."""
FORGET_S = 10.0
"""After a hole this long, the intervals before it no longer describe the present."""
BASELINE_LAG_S = 30
"""The newest rates stay out of the baseline, so that a slow climb doesn't lift its own baseline."""
MIN_BASELINE_S = 10


class Rate(NamedTuple):
    bpm: float
    regular: bool
    lasting_bpm: float
    """The rate, or the faster of the newest two beats if that is less: a run that is over."""
    resting_bpm: float
    """The rate for the baseline, which missed beats must not pull down."""

    def steady_rise_bpm(self, baseline_bpm: float) -> float:
        """The part of a rise that may be a seizure's."""
        return self.lasting_bpm - baseline_bpm if self.regular else 0.0


class RateTracker:
    def __init__(self) -> None:
        self._intervals_s: deque[float] = deque(maxlen=RATE_BEATS)
        self._pairs_s: deque[float] = deque(maxlen=RATE_BEATS)
        self._changes: deque[float] = deque(maxlen=RHYTHM_BEATS)
        self._last_s = -math.inf
        self._joined = False

    def step(self, end_s: int, beats_s: Iterable[float]) -> Rate | None:
        """None without enough recent beats."""
        for time_s in beats_s:
            self._add(time_s)
        if len(self._pairs_s) < MIN_RATE_BEATS or end_s - self._last_s > MAX_INTERVAL_S + 1:
            return None
        bpm, changes = 120 / median(self._pairs_s), list(self._changes)
        regular = max(median(changes), median(changes[-RATE_BEATS:])) < MAX_IRREGULARITY
        lasting_bpm = min(bpm, 60 / min(self._intervals_s[-1], self._intervals_s[-2]))
        resting_bpm = bpm if regular else max(bpm, 60 / median(self._intervals_s))
        return Rate(bpm, regular, lasting_bpm, resting_bpm)

    def interrupt(self) -> None:
        """Beats may have been lost, so the next one ends no interval."""
        self._joined = False

    def _add(self, time_s: float) -> None:
        interval_s = time_s - self._last_s
        if interval_s <= 0:
            return
        if interval_s > FORGET_S:
            for recent in (self._intervals_s, self._pairs_s, self._changes):
                recent.clear()
        elif self._joined and interval_s <= MAX_INTERVAL_S:
            if self._intervals_s:
                pair_s = interval_s + self._intervals_s[-1]
                self._pairs_s.append(pair_s)
                self._changes.append(2 * abs(interval_s - self._intervals_s[-1]) / pair_s)
            self._intervals_s.append(interval_s)
        self._last_s, self._joined = time_s, True


class Baseline:
    """A running quantile of the rate. Any rate that lasts becomes the baseline."""

    def __init__(self, span_s: int, quantile: float) -> None:
        self._span_s = span_s
        self._quantile = quantile
        self._waiting: deque[tuple[int, float]] = deque()
        self._counted: deque[tuple[int, float]] = deque()
        self._ordered: list[float] = []

    def step(self, end_s: int, rate_bpm: float) -> float | None:
        """Add this second's rate. None until there are enough, also after a long gap."""
        newest_s = end_s - BASELINE_LAG_S
        self._waiting.append((end_s, rate_bpm))
        while self._waiting and (
            self._waiting[0][0] <= newest_s or len(self._counted) < MIN_BASELINE_S
        ):
            self._counted.append(self._waiting.popleft())
            bisect.insort(self._ordered, self._counted[-1][1])
        while self._counted and self._counted[0][0] <= newest_s - self._span_s:
            del self._ordered[bisect.bisect_left(self._ordered, self._counted.popleft()[1])]
        if len(self._ordered) < MIN_BASELINE_S:
            return None
        return self._ordered[int(self._quantile * len(self._ordered))]
