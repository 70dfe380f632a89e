"""Evidence builds up over seconds and across derivations, so that a clear seizure alarms early."""

import numpy as np

from detectors.arrays import Floats, Ints, kernel

REST = -3.0
"""The log-odds of a derivation that shows nothing. Lower would only delay the next alarm."""
SMOOTHING = (0.35, 0.2)
"""The newest second's weight for the warm forest, and for the cold one, which needs longer."""
AGREEING = (3, 2)
"""How many of a montage's derivations each forest's evidence is the mean of. One bad electrode
spoils two, and a focal seizure without a background often shows in no more."""


class Accumulator:
    """It starts afresh whenever a second is left out, as by a shut gate or a gap."""

    def __init__(self, derivations: int, analyzers: int) -> None:
        self.levels = np.full((2, derivations), REST)
        """Each forest's evidence in each derivation."""
        self._inputs = np.zeros(2 + analyzers)
        self._time_s: int | None = None

    def step(self, time_s: int, derivations: Ints, scores: Floats, opinions: Floats) -> Floats:
        """Take the forests' (2, derivations) and each analyzer's log-odds.

        Gives the combiner's inputs, which the next step overwrites.
        """
        if self._time_s != time_s - 1:
            self.levels[:] = REST
            self._inputs[:] = 0
        self._time_s = time_s
        _advance(self.levels, self._inputs, derivations, scores, opinions)
        return self._inputs


@kernel
def _advance(
    levels: Floats, inputs: Floats, derivations: Ints, scores: Floats, opinions: Floats
) -> None:
    count = len(derivations)
    for forest in range(2):
        level, smoothing = levels[forest], SMOOTHING[forest]
        agreeing = max(min(AGREEING[forest], 1 + count // 4), count // 12)
        for at in range(len(level)):
            level[at] += smoothing * (REST - level[at])
        for row, at in enumerate(derivations):
            level[at] += smoothing * max(scores[forest, row] - REST, 0.0)
        inputs[forest] = _mean_of_highest(level, agreeing)
    for at, opinion in enumerate(opinions):
        inputs[2 + at] += SMOOTHING[0] * (np.tanh(opinion / 4) - inputs[2 + at])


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
