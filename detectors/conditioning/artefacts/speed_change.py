"""A machine that changes its speed.

Meanwhile no fixed sine fits its tone, and what is left looks like a rhythm that evolves. But a
seizure adds to the signal, and the machine only moves its own power to another frequency.
"""

import math

import numpy as np

from detectors.arrays import Floats

ESTABLISHED_S = 20
"""Only a tone that has lasted this long is known to be a machine's."""
MOVED_HZ = 0.1
SETTLED_S = 6
"""A change is over once the tone has kept its new frequency for this long."""
LONGEST_S = 40
LEAST_POWER, MOST_POWER = 0.5, 2.0
"""Against the time before. With less over all, the machine has stopped. With more in any
derivation, something has been added."""


class SpeedChange:
    def __init__(self) -> None:
        self.going_on = False
        self._hz = math.nan
        self._steady_from_s = self._steady_to_s = self._moved_s = -math.inf
        self._usual: Floats = np.zeros(0)

    def step(self, end_s: int, hz: float, windows: Floats) -> None:
        """`hz` is the lowest tone that this second shows, or NaN. `windows` still hold it."""
        if end_s - self._steady_to_s > LONGEST_S:
            self._steady_from_s = self._steady_to_s = end_s
        if not abs(hz - self._hz) <= MOVED_HZ:
            self._moved_s = end_s
        self._hz, self.going_on = hz, False
        established = self._steady_to_s - self._steady_from_s >= ESTABLISHED_S
        if end_s - self._moved_s >= SETTLED_S:
            self._steady_to_s, self._usual = end_s, np.square(windows).mean(axis=1)
        elif not established:
            self._steady_from_s = self._steady_to_s = end_s
        else:
            powers = np.square(windows).mean(axis=1)
            lasts = np.nansum(powers) > LEAST_POWER * np.nansum(self._usual)
            self.going_on = bool(lasts and not (powers > MOST_POWER * self._usual).any())
