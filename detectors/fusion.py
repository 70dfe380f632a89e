"""Masses over {seizure, no seizure}, and Dempster's rule."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats


class Mass(NamedTuple):
    """One source's evidence. What it gives to neither answer is "don't know"."""

    seizure: float = 0.0
    no_seizure: float = 0.0

    @property
    def unknown(self) -> float:
        return max(0.0, 1.0 - self.seizure - self.no_seizure)

    @property
    def belief(self) -> float:
        return self.seizure

    @property
    def plausibility(self) -> float:
        return 1.0 - self.no_seizure

    def discount(self, trust: float) -> "Mass":
        """Keep the share `trust` of the evidence, and move the rest to "don't know"."""
        return Mass(self.seizure * trust, self.no_seizure * trust)


IGNORANCE = Mass()


def combine(first: Mass, second: Mass) -> tuple[Mass, float]:
    """Join two independent sources, and give their conflict K.

    The divisor is 1 - K, which the thesis's equation 5.5 garbles. Under total conflict the rule
    is undefined, and the result is ignorance.
    """
    unknown, other_unknown = first.unknown, second.unknown
    conflict = first.seizure * second.no_seizure + first.no_seizure * second.seizure
    seizure = first.seizure * (second.seizure + other_unknown) + unknown * second.seizure
    calm = first.no_seizure * (second.no_seizure + other_unknown) + unknown * second.no_seizure
    agreement = seizure + calm + unknown * other_unknown
    if agreement < 1e-12:
        return IGNORANCE, 1.0
    return Mass(seizure / agreement, calm / agreement), conflict


def combine_all(first: Mass, others: Iterable[Mass]) -> tuple[Mass, float]:
    """Join any number of independent sources. The conflict is the mass that all steps took out."""
    fused, conflict = first, 0.0
    for other in others:
        fused, step = combine(fused, other)
        conflict += (1 - conflict) * step
    return fused, conflict


def probability_mass(probability: float) -> Mass:
    """All the mass goes to the two answers, so only a discount leaves any for "don't know".

    Dempster's rule then adds the sources' log-odds. NaN is ignorance, as in the other masses.
    """
    if math.isnan(probability):
        return IGNORANCE
    if not 0 <= probability <= 1:
        raise ValueError(f"a probability must be from 0 to 1, not {probability}")
    return Mass(probability, 1 - probability)


def margin_mass(probability: float) -> Mass:
    """Only the likelier answer's lead is evidence, so even odds are "don't know"."""
    whole = probability_mass(probability)
    lead = whole.seizure - whole.no_seizure
    return Mass(max(0.0, lead), max(0.0, -lead))


@dataclass(frozen=True, slots=True)
class ClassSpread:
    """The mean and standard deviation of a classifier's score in each class."""

    calm_mean: float
    calm_spread: float
    seizure_mean: float
    seizure_spread: float

    def __post_init__(self) -> None:
        if not np.isfinite(self.to_array()).all():
            raise ValueError(f"class means and spreads must be finite, not {self}")
        if min(self.calm_spread, self.seizure_spread) <= 0:
            raise ValueError(f"class spreads must be above zero, not {self}")

    @classmethod
    def fit(cls, scores: Floats, seizure: Bools) -> "ClassSpread":
        if seizure.all() or not seizure.any():
            raise ValueError(
                f"fitting needs both classes, but {seizure.sum()} of {len(seizure)} are seizures"
            )
        classes = scores[~seizure], scores[seizure]
        return cls.from_array(np.array([(one.mean(), max(one.std(), 1e-9)) for one in classes]))

    @classmethod
    def from_array(cls, values: Floats) -> "ClassSpread":
        if values.size != 4:
            raise ValueError(f"class means and spreads are 4 numbers, not {values.size}")
        return cls(*values.ravel().tolist())

    def to_array(self) -> Floats:
        return np.array([self.calm_mean, self.calm_spread, self.seizure_mean, self.seizure_spread])


def distance_mass(score: float, classes: ClassSpread) -> Mass:
    """The thesis's masses, from the normalised distance to each class mean.

    A normal curve with a peak of 1 turns each distance into a fit. The thesis does not say how
    two fits share one unit of mass. Here an answer gets the mass that its class fits and the
    other doesn't, and "don't know" gets both and neither. Two more departures: the divisor is
    the standard deviation, where it writes variance; and a score beyond a class mean fits that
    class fully, or else the plainest seizures would be "don't know".
    """
    if math.isnan(score):
        return IGNORANCE
    towards_seizure = math.copysign(1, classes.seizure_mean - classes.calm_mean)
    seizure = _fit(towards_seizure * (classes.seizure_mean - score) / classes.seizure_spread)
    calm = _fit(towards_seizure * (score - classes.calm_mean) / classes.calm_spread)
    return Mass(seizure * (1 - calm), calm * (1 - seizure))


def _fit(distance: float) -> float:
    return math.exp(-distance * distance / 2) if distance > 0 else 1.0
