"""An amplifier that is driven to the ends of its range.

Its filters round the corners and make them ring, so the samples at a rail are seldom equal. A large
seizure touches the rails too, but it leaves them again within each wave.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel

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


class Rails:
    def __init__(self, scales: Floats) -> None:
        """`scales` holds the microvolts per unit of each input."""
        self._scales = scales
        self._centres = np.full(len(scales), np.nan)

    def step(self, rows: Floats) -> Bools:
        """Which of one second's (samples, inputs) rest on their rails or swing between them."""
        return _railed(rows, self._scales, self._centres)


@kernel
def _railed(rows: Floats, scales: Floats, centres: Floats) -> Bools:
    railed = np.zeros(rows.shape[1], np.bool_)
    for at in range(rows.shape[1]):
        values, low, high, mean = rows[:, at], np.inf, -np.inf, 0.0
        for value in values:
            low, high, mean = min(low, value), max(high, value), mean + value / len(values)
        if not abs(mean) < 1e12:
            continue
        centre = mean if np.isnan(centres[at]) else centres[at]
        centres[at] = centre + (mean - centre) / _CENTRE_S
        span_uv = (high - low) * scales[at]
        railed[at] = (span_uv > LEAST_SQUARE_UV and _swings(values, low, high)) or (
            span_uv > LEAST_SWING_UV and _rests(values, low, high, centre)
        )
    return railed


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
