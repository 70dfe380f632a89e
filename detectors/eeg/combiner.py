"""The fitted parts that turn features and the analyzers' opinions into one EEG belief."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers.interface import Parameters
from detectors.eeg.features import ABSOLUTE
from detectors.eeg.forest import Forest
from detectors.fusion import ClassSpread, Mass, distance_mass, margin_mass, probability_mass

MassRule = Literal["probability", "distance", "margin"]

EYE_DOUBT = 1.0
"""Log-odds taken from a frontopolar derivation. Eyelid flutter is rhythmic there, and shows in four
derivations of a montage at once, so their agreement is no guard against it."""

WARM, COLD, OPINIONS = 0, 1, slice(2, None)
"""The columns of the combiner's inputs."""


@dataclass(frozen=True, slots=True)
class Forests:
    warm: Forest
    """Trusts the background to be free of seizure."""
    cold: Forest
    """For a patient who may have been seizing since the signal began."""

    def score(self, features: Floats, young: Bools, near_eyes: Bools) -> Floats:
        """(rows, FEATURES) in, (2, rows) log-odds out: -inf where a forest doesn't apply."""
        scores = np.full((2, len(features)), -np.inf)
        if not young.any():
            scores[WARM] = self.warm.score(features)
        else:
            has_background = ~np.isnan(features[:, len(ABSOLUTE)])
            scores[WARM, has_background] = self.warm.score(features[has_background])
            scores[COLD, young] = self.cold.score(features[young])
        scores -= EYE_DOUBT * near_eyes
        return scores


@dataclass(frozen=True, slots=True)
class Combiner:
    forests: Forests
    analyzers: Mapping[str, Parameters]
    cold_shift: float
    """Puts the cold forest's evidence on the warm one's scale."""
    weights: Floats
    """A logistic regression: a constant, the forests' evidence, then each analyzer's opinion."""
    mass_rule: MassRule
    classes: ClassSpread
    """Of the log-odds, for distance masses."""

    def log_odds(self, inputs: Floats) -> Floats:
        """The accumulator's (seconds, inputs) in, calibrated log-odds of seizure out."""
        evidence = np.maximum(inputs[:, WARM], inputs[:, COLD] + self.cold_shift)
        log_odds: Floats = self.weights[0] + self.weights[1] * evidence
        return log_odds + inputs[:, OPINIONS] @ self.weights[2:]

    def mass(self, log_odds: float) -> Mass:
        if self.mass_rule == "distance":
            return distance_mass(log_odds, self.classes)
        rule = margin_mass if self.mass_rule == "margin" else probability_mass
        return rule(logistic(log_odds))


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
