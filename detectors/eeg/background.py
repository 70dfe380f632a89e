"""What is usual for each of this patient's derivations."""

from collections import deque

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.eeg.spectrum import LEVELS

EVERY_S = 2
MEMORY_S = 300
"""Of signal that was taken in. A lasting change takes over the median in half this time."""
DELAY_S = 20
"""A seizure's first seconds wait this long, so they are still outside when it is recognised."""
READY_S = 16
"""The least signal whose median is of use."""
SETTLED_S = 80
"""Until a background holds this much, it may be nothing but the start of a seizure."""
_REFRESH_ENTRIES = 5


class Background:
    """Running quantiles of each level, per derivation. It outlasts gaps.

    `usual` (the median) and `high` (the 90th percentile) are (derivations, LEVELS), and NaN for
    a derivation that has no background yet.
    """

    def __init__(self, derivations: int) -> None:
        shape = (derivations, len(LEVELS))
        self.usual: Floats = np.full(shape, np.nan, np.float32)
        self.high: Floats = np.full(shape, np.nan, np.float32)
        self.young: Bools = np.ones(derivations, np.bool_)
        self._entries = np.full((*shape, MEMORY_S // EVERY_S), np.nan, np.float32)
        self._count = 0
        self._waiting: deque[Floats] = deque()

    def offer(self, levels: Floats) -> None:
        """Take in one window's (derivations, LEVELS), NaN where unusable, after the delay."""
        self._waiting.append(levels)
        # At the start the delay is halved, since a short one beats having no background.
        delay_s = DELAY_S if self._count * EVERY_S >= 2 * READY_S else DELAY_S // 2
        if len(self._waiting) * EVERY_S <= delay_s:
            return
        self._entries[:, :, self._count % self._entries.shape[2]] = self._waiting.popleft()
        self._count += 1
        if self._count % _REFRESH_ENTRIES == 0 or self._count * EVERY_S <= 2 * READY_S:
            self.usual, self.high, counts = _quantiles(np.sort(self._entries), READY_S // EVERY_S)
            self.young = counts * EVERY_S < SETTLED_S

    def hold(self) -> None:
        """A seizure is under way, so what is still waiting may belong to it."""
        self._waiting.clear()


@kernel
def _quantiles(ordered: Floats, least: int) -> tuple[Floats, Floats, Ints]:
    """`ordered` is sorted along its last axis, with NaN at the end."""
    usual = np.full(ordered.shape[:2], np.nan, np.float32)
    high = usual.copy()
    counts = np.zeros(len(ordered), np.int64)
    for derivation in range(len(ordered)):
        count = 0
        for value in ordered[derivation, 0]:
            count += not np.isnan(value)
        counts[derivation] = count
        if count >= least:
            for level in range(ordered.shape[1]):
                usual[derivation, level] = ordered[derivation, level, (count - 1) // 2]
                high[derivation, level] = ordered[derivation, level, int(0.9 * (count - 1) + 0.5)]
    return usual, high, counts
