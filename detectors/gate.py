"""The coastline gate (Monisha 2015), which wakes the analyzers.

The paper has one fixed threshold, and names that as its weakness. Here each derivation is
compared with its own background.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, summing_kernel

OPENING_RATIO = 1.7
"""Low, because a seizure that leaves the gate shut is lost, and a false opening only costs time."""
HOLD_S = 10
"""The paper's time awake."""


def coastline(windows: Floats) -> Floats:
    """The mean absolute step between samples, for each row of (channels, samples)."""
    _measure(windows, lengths := np.empty(len(windows)))
    return lengths


@summing_kernel
def _measure(windows: Floats, lengths: Floats) -> None:
    for channel in range(len(windows)):
        total = 0.0
        for at in range(windows.shape[1] - 1):
            total += abs(windows[channel, at + 1] - windows[channel, at])
        lengths[channel] = total / (windows.shape[1] - 1)


@kernel
def highest_ratio(coastlines: Floats, usual: Floats, usable: Bools) -> tuple[float, bool]:
    """Of a usable coastline to its usual one, or NaN. And whether any has no usual one."""
    highest, unknown = np.nan, False
    for at in range(len(usable)):
        if usable[at]:
            ratio = coastlines[at] / usual[at]
            highest, unknown = np.fmax(highest, ratio), unknown or np.isnan(ratio)
    return highest, unknown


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
