"""Masses over {seizure, no seizure}, and Dempster's rule."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Mass:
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
    conflict = first.seizure * second.no_seizure + first.no_seizure * second.seizure
    seizure = first.seizure * (second.seizure + second.unknown) + first.unknown * second.seizure
    calm = (
        first.no_seizure * (second.no_seizure + second.unknown) + first.unknown * second.no_seizure
    )
    agreement = seizure + calm + first.unknown * second.unknown
    if agreement < 1e-12:
        return IGNORANCE, 1.0
    return Mass(seizure / agreement, calm / agreement), conflict
