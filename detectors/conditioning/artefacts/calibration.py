"""A slow test signal, which repeats itself as no brain does.

Faster ones are tones, and on three inputs or more any of them is a common wave.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, mean_product

LONGEST_PERIOD_S = 4
COMPARED_S = 4
LIKENESS = 0.96
"""The correlation of the newest seconds with those one period earlier."""
_BLOCK = 8


@kernel
def repeating(recent: Floats, rate_hz: int) -> Bools:
    """Which of (derivations, samples) repeat. It takes the last LONGEST_PERIOD_S + COMPARED_S."""
    found, length = np.zeros(len(recent), np.bool_), COMPARED_S * rate_hz
    # Every period has a multiple in the upper half of the range.
    longest = LONGEST_PERIOD_S * rate_hz
    differences = np.zeros(longest // 2 + 1)
    for at in range(len(recent)):
        newest, earlier = recent[at, -length:], recent[at, -length - longest :]
        allowed = 2 * (1 - LIKENESS) * mean_product(newest, newest) * length
        differences[:] = 0
        for sample in range(length):
            value = newest[sample]
            for shift in range(len(differences)):  # All lags at once, from the longest down.
                differences[shift] += (value - earlier[sample + shift]) ** 2
            if sample % _BLOCK == _BLOCK - 1 or sample == length - 1:
                found[at] = _count_below(differences, allowed) > 0
                if not found[at]:  # A brain's waves get here within a few blocks.
                    break
    return found


@kernel
def _count_below(values: Floats, limit: float) -> int:
    count = 0
    for at in range(len(values)):
        count += values[at] < limit
    return count
