"""The rate of a flashing lamp, from the channel on which an amplifier records its flashes."""

import numpy as np

from detectors.arrays import Floats

RECENT_S = 3.0
LEAST_FLASHES = 3
EVENNESS = 0.2
"""The intervals of a train differ from their mean by less than this share. Noise does not."""


class Flashes:
    def __init__(self) -> None:
        self._times_s: Floats = np.zeros(0)

    def step(self, end_s: int, values: Floats) -> float | None:
        """Take one second of the channel. Gives the flashes a second, or None outside a train."""
        lit = np.abs(values - np.median(values))
        lit = lit > lit.max() / 2
        starts = np.flatnonzero(lit[1:] & ~lit[:-1]) + 1
        times_s = np.append(self._times_s, end_s - 1 + starts / len(values))
        self._times_s = times_s = times_s[times_s > end_s - RECENT_S]
        if len(times_s) < LEAST_FLASHES or not len(starts):
            return None
        intervals_s = np.diff(times_s)
        usual_s = np.median(intervals_s)
        even = intervals_s[np.abs(intervals_s - usual_s) < EVENNESS * usual_s]
        return float(1 / even.mean()) if len(even) >= 0.75 * len(intervals_s) else None
