"""The extent of each input in one second, which several checks start from."""

import numpy as np

from detectors.arrays import Floats, kernel

LOW, HIGH, TOTAL, MISSING = range(4)
"""The rows of the ranges. The first three are of the samples that are not missing."""


def ranges_of(rows: Floats) -> Floats:
    """(4, inputs) from (samples, inputs)."""
    _measure(rows, ranges := np.zeros((4, rows.shape[1])))
    return ranges


@kernel
def _measure(rows: Floats, ranges: Floats) -> None:
    low, high, total, missing = ranges[LOW], ranges[HIGH], ranges[TOTAL], ranges[MISSING]
    for at in range(rows.shape[1]):
        low[at], high[at] = np.inf, -np.inf
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            value = rows[row, at]
            known = abs(value) < 1e12
            low[at] = min(low[at], value if known else np.inf)
            high[at] = max(high[at], value if known else -np.inf)
            total[at] += value if known else 0.0
            missing[at] += 0.0 if known else 1.0
