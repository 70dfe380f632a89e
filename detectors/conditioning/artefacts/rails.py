"""An amplifier that is driven to the ends of its range.

Its filters round the corners and make them ring, so the samples at a rail are seldom equal. A large
seizure touches the rails too, but it leaves them again within each wave.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel
from detectors.conditioning.ranges import HIGH, LOW, MISSING, TOTAL

LEAST_SWING_UV = 80.0
"""No amplifier's rails are closer together than this."""
LEAST_SQUARE_UV = 15.0
"""A calibration signal jumps between two levels too, and can be this small."""
NEAR_RAIL = 0.1
"""A sample within this share of the second's range from its highest or lowest is at a rail."""
SWINGING_SHARE = 0.72
"""Of a second at the rails. A sine spends 0.41 there, and one clipped at half its height 0.70."""
STILL = 0.02
"""While it rests on a rail, the signal moves by less than this share of the second's range."""
REST_S = 0.2
"""Longer than a clipped half wave of a seizure's rhythm."""
RESTING_SHARE = 0.3
"""Of a second, in such rests."""
_CENTRE_S = 8.0
_OUTER = 2 * NEAR_RAIL + 2 * STILL
"""A sample that swings or rests is within this share of the range from the highest or lowest."""


class Rails:
    def __init__(self, scales: Floats) -> None:
        """`scales` holds the microvolts per unit of each input."""
        self._scales = scales
        self._centres = np.full(len(scales), np.nan)

    def step(self, rows: Floats, ranges: Floats) -> Bools:
        """Which of one second's (samples, inputs) rest on their rails or swing between them."""
        railed = np.zeros(len(self._scales), np.bool_)
        _find_railed(rows, ranges, self._scales, self._centres, railed)
        return railed


@kernel
def _find_railed(
    rows: Floats, ranges: Floats, scales: Floats, centres: Floats, railed: Bools
) -> None:
    outer = _count_outer(rows, ranges[LOW], ranges[HIGH])
    for at in range(rows.shape[1]):
        if ranges[MISSING, at]:
            continue
        low, high, mean = ranges[LOW, at], ranges[HIGH, at], ranges[TOTAL, at] / len(rows)
        centre = mean if np.isnan(centres[at]) else centres[at]
        centres[at] = centre + (mean - centre) / _CENTRE_S
        if outer[at] > RESTING_SHARE * len(rows):  # With fewer, it can do neither.
            values, span_uv = rows[:, at], (high - low) * scales[at]
            railed[at] = (span_uv > LEAST_SQUARE_UV and _swings(values, low, high)) or (
                span_uv > LEAST_SWING_UV and _rests(values, low, high, centre)
            )


@kernel
def _count_outer(rows: Floats, lows: Floats, highs: Floats) -> Floats:
    counts = np.zeros(rows.shape[1])
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            from_rail = min(rows[row, at] - lows[at], highs[at] - rows[row, at])
            counts[at] += from_rail < _OUTER * (highs[at] - lows[at])
    return counts


@kernel
def _swings(values: Floats, low: float, high: float) -> bool:
    """It must use both rails: under one large spike, ordinary EEG lies near the lowest value."""
    margin, at_low, at_high = NEAR_RAIL * (high - low), 0, 0
    for value in values:
        at_low += value < low + margin
        at_high += value > high - margin
    both = min(at_low, at_high) > 0.15 * len(values)
    return both and at_low + at_high > SWINGING_SHARE * len(values)


@kernel
def _rests(values: Floats, low: float, high: float, centre: float) -> bool:
    """A rest near the input's usual level is only a quiet stretch beside a large wave."""
    span, first, resting = high - low, 0, 0
    for at in range(1, len(values) + 1):
        level = values[first]
        if at < len(values) and abs(values[at] - level) <= STILL * span:
            continue
        if at - first >= REST_S * len(values) and abs(level - centre) > 0.3 * span:
            resting += (at - first) * (min(level - low, high - level) < 2 * NEAR_RAIL * span)
        first = at
    return resting > RESTING_SHARE * len(values)
