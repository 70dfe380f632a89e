"""A slow test signal, which repeats itself as no brain does.

Faster ones are tones, and on three inputs or more any of them is a common wave.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, mean_product

LONGEST_PERIOD_S = 4
COMPARED_S = 4
LIKENESS = 0.96
"""The correlation of the newest seconds with those one period earlier."""


@kernel
def repeating(recent: Floats, rate_hz: int) -> Bools:
    """Which of (derivations, samples) repeat. It takes the last LONGEST_PERIOD_S + COMPARED_S."""
    found, length = np.zeros(len(recent), np.bool_), COMPARED_S * rate_hz
    for at in range(len(recent)):
        newest = recent[at, -length:]
        power = mean_product(newest, newest)
        allowed = 2 * (1 - LIKENESS) * power * length
        # Every period has a multiple in the upper half of the range.
        for lag in range(LONGEST_PERIOD_S * rate_hz // 2, LONGEST_PERIOD_S * rate_hz + 1):
            earlier = recent[at, -length - lag : -lag]
            difference = 0.0
            for sample in range(length):
                difference += (newest[sample] - earlier[sample]) ** 2
                if not difference < allowed:  # A brain's waves get here within a few samples.
                    break
            if difference < allowed:
                found[at] = True
                break
    return found
