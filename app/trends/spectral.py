"""Measures of a hemisphere's stored spectrum, which so cost a live bed nothing."""

from collections.abc import Sequence

import numpy as np

from app.trends.rows import Side
from detectors.arrays import Floats
from detectors.trends import FREQUENCIES_HZ

MEASURES = ("alpha_delta_ratio", "dominant_hz", "rhythmicity")

_DELTA = (FREQUENCIES_HZ >= 1) & (FREQUENCIES_HZ < 4)
_ALPHA = (FREQUENCIES_HZ >= 8) & (FREQUENCIES_HZ <= 13)
_WEIGHTS = FREQUENCIES_HZ * (FREQUENCIES_HZ >= 1)
"""Every EEG's power falls with the frequency, so without these the lowest would always dominate."""
_PEAK_HZ = 0.7


def measures_of(sides: Sequence[Side] | Floats) -> Floats:
    """(rows, MEASURES). Rhythmicity is the share of the weighted power near the dominant peak."""
    power = 10 ** (np.asarray(sides)[:, 2:] / 10)
    weighted = power * _WEIGHTS
    dominant_hz = FREQUENCIES_HZ[weighted.argmax(axis=1)]
    near = np.abs(FREQUENCIES_HZ - dominant_hz[:, None]) < _PEAK_HZ
    ratio = power[:, _ALPHA].sum(axis=1) / power[:, _DELTA].sum(axis=1)
    return np.column_stack(
        [ratio, dominant_hz, (weighted * near).sum(axis=1) / weighted.sum(axis=1)]
    )
