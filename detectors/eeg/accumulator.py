"""Evidence builds up over seconds and across derivations, so that a clear seizure alarms early."""

import numpy as np

from detectors.arrays import Floats, Ints, kernel

REST = -3.0
"""The log-odds of a derivation that shows nothing. Lower would only delay the next alarm."""
WARM_SMOOTHING, COLD_SMOOTHING = 0.4, 0.2
"""The newest second's weight. Without a background, a rhythm must last longer to count."""
AGREEING = 2
"""The evidence of a montage is the mean of this many derivations, since a focal seizure may show
in no more. The artefact stage has already taken out what one bad electrode causes."""


class Accumulator:
    """One forest's evidence. It starts afresh after a second that was left out, as in a gap."""

    def __init__(self, derivations: int, smoothing: float, agreeing: int = AGREEING) -> None:
        self.levels: Floats = np.full(derivations, REST)
        """The evidence in each derivation."""
        self._smoothing = smoothing
        self._agreeing = agreeing
        self._time_s: int | None = None

    def step(self, time_s: int, derivations: Ints, scores: Floats) -> float:
        """Take the usable derivations' log-odds, and give the evidence of the whole montage."""
        if self._time_s != time_s - 1:
            self.levels[:] = REST
        self._time_s = time_s
        return _advance(self.levels, derivations, scores, self._smoothing, self._agreeing)

    def forget(self, derivations: Ints) -> None:
        """What these showed has turned out to be an artefact."""
        self.levels[derivations] = REST


@kernel
def _advance(
    levels: Floats, derivations: Ints, scores: Floats, smoothing: float, agreeing: int
) -> float:
    for at in range(len(levels)):
        levels[at] += smoothing * (REST - levels[at])
    for row, at in enumerate(derivations):
        levels[at] += smoothing * max(scores[row] - REST, 0.0)
    count = len(derivations)
    return _mean_of_highest(levels, max(min(agreeing, 1 + count // 4), count // 12))


@kernel
def _mean_of_highest(values: Floats, count: int) -> float:
    """Sorting would take seconds to compile."""
    left, total = values.copy(), 0.0
    for _ in range(count):
        best = 0
        for at in range(len(left)):
            best = at if left[at] > left[best] else best
        total += left[best]
        left[best] = -np.inf
    return total / count
