"""Finds lost packets by a board's packet counter."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints

_BUNCHED_S = 0.5
"""Samples are stamped as they arrive, in bunches, so a gap can look this much shorter."""


class Counter(NamedTuple):
    modulus: int
    step: int = 1
    samples: int = 1
    """In each packet."""


_MUSES = ("muse_2016", "muse_2016_bled", "muse_2", "muse_2_bled", "muse_s", "muse_s_bled")
COUNTERS = {
    "synthetic": Counter(256),
    "cyton": Counter(256),
    "cyton_wifi": Counter(256),
    "cyton_daisy": Counter(256, step=2),
    **dict.fromkeys(_MUSES, Counter(65536, samples=12)),
}
"""Other boards count in ways of their own. The service finds their gaps by the timestamps."""


class SampleNumbers:
    """Gives each sample of one session its running index, which skips what was lost."""

    def __init__(self, counter: Counter | None, rate_hz: float) -> None:
        self.lost = 0
        self._counter = counter
        self._rate_hz = rate_hz
        self._next = 0
        self._last: tuple[float, float] | None = None

    def number(self, counts: Floats, times: Floats) -> Ints:
        lost = np.zeros(len(counts), np.int64)
        if counter := self._counter:
            last_count, last_time = self._last or (counts[0], times[0])
            steps = np.diff(counts, prepend=last_count) % counter.modulus // counter.step
            missing = (steps - 1) * counter.samples
            # More than the time allows is a packet out of order, or a counter that began anew.
            possible = (np.diff(times, prepend=last_time) + _BUNCHED_S) * self._rate_hz
            lost = np.where((missing > 0) & (missing <= possible), missing, 0).astype(np.int64)
            self._last = (counts[-1], times[-1])
        indices: Ints = self._next + np.arange(len(counts)) + np.cumsum(lost)
        self._next, self.lost = int(indices[-1]) + 1, self.lost + int(lost.sum())
        return indices
