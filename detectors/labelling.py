"""Which seconds and alarms belong to a labelled seizure, for fitting and for strict scoring."""

import numpy as np

from detectors.arrays import Bools, Ints

Span = tuple[float, float]
"""Start and end, in seconds from the start of a recording."""

EARLY_S = 5
"""An alarm this long before the marked onset still finds the seizure."""
AFTERMATH_S = 60
"""An alarm this soon after a seizure is not false."""


def inside(times_s: Ints, *spans: Span) -> Bools:
    """Which of the seconds that end at `times_s` lie in any span."""
    found = np.zeros(len(times_s), np.bool_)
    for start_s, end_s in spans:
        found |= (times_s > start_s) & (times_s <= end_s)
    return found


def excused(
    times_s: Ints | float, seizures: tuple[Span, ...], *, aftermath_s: float = AFTERMATH_S
) -> Bools:
    """Whether an alarm at these times would be no false alarm."""
    found = np.zeros(np.shape(times_s), np.bool_)
    for onset_s, end_s in seizures:
        found |= (times_s >= onset_s - EARLY_S) & (times_s <= end_s + aftermath_s)
    return found


def delay_s(seizure: Span, alarms_s: list[float]) -> float | None:
    onset_s, end_s = seizure
    return next((at_s - onset_s for at_s in alarms_s if onset_s - EARLY_S <= at_s <= end_s), None)
