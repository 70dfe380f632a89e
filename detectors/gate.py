"""The coastline gate (Monisha 2015), which wakes the analyzers.

The paper has one fixed threshold, and names that as its weakness. Here each derivation is
compared with its own background.
"""

import numpy as np

from detectors.arrays import Floats, summing_kernel

OPENING_RATIO = 1.7
"""Low, because a seizure that leaves the gate shut is lost, and a false opening only costs time."""
HOLD_S = 10
"""The paper's time awake."""


@summing_kernel
def coastline(windows: Floats) -> Floats:
    """The mean absolute step between samples, for each row of (channels, samples)."""
    lengths: Floats = np.zeros(len(windows))
    for channel in range(len(windows)):
        total = 0.0
        for at in range(windows.shape[1] - 1):
            total += abs(windows[channel, at + 1] - windows[channel, at])
        lengths[channel] = total / (windows.shape[1] - 1)
    return lengths


class Gate:
    def __init__(self) -> None:
        self._open_until_s = -np.inf

    def step(self, time_s: int, ratio: float, *, forced: bool) -> bool:
        """Whether the gate is open, given the highest ratio of a coastline to its background."""
        if forced or ratio >= OPENING_RATIO:
            self._open_until_s = time_s + HOLD_S
        return self.is_open(time_s)

    def is_open(self, time_s: int) -> bool:
        return time_s <= self._open_until_s
