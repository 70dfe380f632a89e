"""From each derivation's score to one probability a second."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.conditioning.layout import Derivation
from detectors.eeg.features import ABSOLUTE
from detectors.models.model import Model

REST = -5.0
"""The evidence of a derivation that shows nothing, in log-odds."""
SMOOTHING = 0.25


def score_derivations(model: Model, features: Floats) -> Floats:
    """(derivations, FEATURES) in, log-odds out."""
    cold = np.isnan(features[:, len(ABSOLUTE)])
    scores = model.warm.score(features)
    if cold.any():
        scores[cold] = model.cold.score(features[cold])
    return scores


class Accumulator:
    """Lets evidence build up in each derivation, and pools the strongest."""

    def __init__(self, derivations: Sequence[Derivation], analyzers: int) -> None:
        self.levels = np.full(len(derivations), REST)
        self._pooled = np.zeros(1 + analyzers)
        self._time_s: int | None = None

    def step(self, time_s: int, derivations: Ints, scores: Floats, opinions: Floats) -> Floats:
        """The combiner's inputs: the forests' evidence, then each analyzer's."""
        if self._time_s != time_s - 1:
            self.levels[:] = REST
            self._pooled[:] = 0
        self._time_s = time_s
        target = np.full(len(self.levels), REST)
        target[derivations] = np.maximum(scores, REST)
        self.levels += SMOOTHING * (target - self.levels)
        self._pooled[0] = np.sort(self.levels[derivations])[-3:].mean()
        self._pooled[1:] += SMOOTHING * (np.tanh(opinions / 4) - self._pooled[1:])
        return self._pooled.copy()


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
