"""The library of earlier seizures, and what it says about a new one (Kumar 2013).

Departures from the paper:

- Its distance between raw energies would measure the recorder's gain. Ours is the Euclidean
  distance between the bands' shares of the energy, from 0 to √2.
- That distance hardly tells one person's seizures from another's, or from rest. So only the index
  uses it, and the list and the suggested type go by the likeness of the events' signatures.
- It matches on exact age. We match on bands of age, which also keeps patterns anonymous. An
  unknown age matches any.
- It calls `pf × log(tp)` a probability, but that can pass 1, and nobody has checked it against
  follow-up. It is an unvalidated index. The logarithm is the natural one.

As in the paper, sex, location and time of day are stored and shown, but enter no distance.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from detectors.decisions import Signature
from detectors.eeg.adaptation import likeness_of

BANDS = 6
ALIKE = 0.5
"""The likeness of two events that differ no more than the seconds within one seizure do."""
MATCH_DISTANCE = 0.5
"""The paper's limit for two patterns to count as alike."""
AGE_BANDS = ((1, "0"), (6, "1-5"), (13, "6-12"), (18, "13-17"), (40, "18-39"), (65, "40-64"))
"""Each band's label, after the age in years at which it ends."""
OLDEST_BAND = "65+"


def age_band(age_years: float | None) -> str | None:
    if age_years is None:
        return None
    if not 0 <= age_years < math.inf:
        raise ValueError(f"an age must be zero or more years, not {age_years}")
    return next((label for end, label in AGE_BANDS if age_years < end), OLDEST_BAND)


@dataclass(frozen=True, slots=True)
class Pattern:
    """One seizure, without anything that names its patient. None means unknown."""

    band_energies: tuple[float, ...]
    """Six wavelet energies, fastest band first."""
    age_band: str | None = None
    sex: str | None = None
    location: str | None = None
    hour: int | None = None
    """Of the day, from 0 to 23."""
    seizure_type: str | None = None
    id: str = ""
    """The caller's own. It means nothing here."""
    signature: Signature = ()

    def __post_init__(self) -> None:
        if not is_pattern(self.band_energies):
            raise ValueError(
                f"a pattern needs {BANDS} finite band energies, none negative and not all zero,"
                f" not {self.band_energies}"
            )
        if self.hour is not None and not 0 <= self.hour < 24:
            raise ValueError(f"a pattern's hour must be from 0 to 23, not {self.hour}")

    @property
    def shares(self) -> tuple[float, ...]:
        total = sum(self.band_energies)
        return tuple(energy / total for energy in self.band_energies)


@dataclass(frozen=True, slots=True)
class Match:
    pattern: Pattern
    distance: float
    likeness: float | None = None
    """Of the signatures, if both have one."""


@dataclass(frozen=True, slots=True)
class Comparison:
    """What the library says about a seizure."""

    library_size: int
    similar: tuple[Match, ...]
    """Nearest first."""
    suggested_type: str | None
    recurrence_index: float | None
    """Unvalidated, and no probability. None when the library is empty."""


def is_pattern(band_energies: Sequence[float]) -> bool:
    """Whether these energies can make a pattern. A seizure seen only in the ECG has none."""
    return (
        len(band_energies) == BANDS
        and all(energy >= 0 for energy in band_energies)
        and 0 < sum(band_energies) < math.inf
    )


def distance(first: Pattern, second: Pattern) -> float:
    return math.dist(first.shares, second.shares)


def compare(pattern: Pattern, library: Sequence[Pattern], *, count: int = 5) -> Comparison:
    """The caller leaves the seizure's own pattern out of the library."""
    similar = most_similar(pattern, library, count=count)
    return Comparison(
        len(library), similar, suggested_type(similar), recurrence_index(pattern, library)
    )


def most_similar(
    pattern: Pattern, library: Iterable[Pattern], *, count: int = 5
) -> tuple[Match, ...]:
    """The most alike of any age, and then the nearest. Equal ones keep the library's order."""
    matches = (
        Match(other, distance(pattern, other), likeness_of(pattern.signature, other.signature))
        for other in library
    )
    return tuple(heapq.nsmallest(count, matches, key=_rank))


def suggested_type(matches: Iterable[Match]) -> str | None:
    """The commonest type among the matches that are alike. The nearest settles a tie."""
    votes = Counter(
        match.pattern.seizure_type
        for match in sorted(matches, key=_rank)
        if (match.likeness or 0) >= ALIKE and match.pattern.seizure_type
    )
    return votes.most_common(1)[0][0] if votes else None


def recurrence_index(pattern: Pattern, library: Sequence[Pattern]) -> float | None:
    """The paper's `pf × log(tp)`: `pf` is the share of the `tp` patterns alike and of like age."""
    if not library:
        return None
    alike = sum(
        _ages_match(pattern, other) and distance(pattern, other) < MATCH_DISTANCE
        for other in library
    )
    return alike / len(library) * math.log(len(library))


def _rank(match: Match) -> tuple[float, float]:
    return -(match.likeness or 0), match.distance


def _ages_match(first: Pattern, second: Pattern) -> bool:
    return first.age_band is None or second.age_band in (None, first.age_band)
