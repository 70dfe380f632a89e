"""The fitted parts that turn features into one EEG belief."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.eeg.features.describer import has_background
from detectors.eeg.forest import Forest
from detectors.fusion import ClassSpread, Mass, distance_mass, margin_mass, probability_mass

MassRule = Literal["probability", "distance", "margin"]

RELIABILITY = 0.999
"""A calibrated belief carries its own error rate. This only keeps the EEG from being certain."""


@dataclass(frozen=True, slots=True)
class Forests:
    warm: Forest
    """Compares a derivation with its background."""
    cold: Forest
    """Needs no background, for a patient who may have been seizing since the signal began."""

    def score_warm(self, features: Floats) -> Floats:
        """(rows, FEATURES) in, log-odds out: -inf for a row without a background."""
        return np.where(has_background(features), self.warm.score(features), -np.inf)


@dataclass(frozen=True, slots=True)
class Combiner:
    forests: Forests
    cold_shift: float
    """Puts the cold forest's evidence on the warm one's scale."""
    possible_shift: float
    """The same for the lower grade, a possible seizure."""
    weights: Floats
    """A logistic regression from the evidence to the log-odds of a seizure: constant and slope."""
    mass_rule: MassRule
    classes: ClassSpread
    """Of the log-odds, for distance masses."""
    analyzer_weights: Mapping[str, float] = field(default_factory=dict)
    """How far each of a user's own analyzers can move the warm evidence."""

    def mass(self, evidence: float) -> Mass:
        return self.mass_of_odds(float(self.weights[0] + self.weights[1] * evidence))

    def mass_of_odds(self, log_odds: float) -> Mass:
        if self.mass_rule == "distance":
            return distance_mass(log_odds, self.classes).discount(RELIABILITY)
        rule = margin_mass if self.mass_rule == "margin" else probability_mass
        return rule(logistic(log_odds)).discount(RELIABILITY)


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
