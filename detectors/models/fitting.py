"""Fits the forests and analyzers, and scores each person with ones that never saw them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.accumulator import COLD_SMOOTHING, REST, WARM_SMOOTHING, Accumulator
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Parameters
from detectors.eeg.combiner import Forests
from detectors.eeg.features.describer import ABSOLUTE, RELATIVE, has_background
from detectors.eeg.features.evolution import EVOLUTION
from detectors.eeg.features.field import FIELD
from detectors.labelling import excused
from detectors.models.boosting import average, fit_forest
from detectors.models.observations import Observation, Origin
from detectors.models.sampling import Examples

GROUPS = 4
"""Each is left out of one pair of forests. The model is the mean of the pairs."""

_WARM_READS = (
    *(name for name in (*ABSOLUTE, *FIELD) if not name.endswith("amplitude")),
    *RELATIVE,
)
"""Nothing that depends on the recorder's gain."""
_COLD_READS = (*ABSOLUTE, *EVOLUTION, *(name for name in FIELD if "rise" not in name))
_RISING = [
    name
    for name in _WARM_READS
    if re.search("periodicity|steadiness|peak_share|least|excess|rise_best", name)
    and not name.startswith("above")
]
"""A more rhythmic or more raised derivation is never less like a seizure."""


class FitError(ValueError):
    """Too little material to fit a model. The message says what is missing."""


@dataclass(frozen=True, slots=True)
class Person:
    kind: str
    """People of one kind, such as a data set, are spread evenly over groups and folds."""
    seizures: int
    observations: Callable[[], Iterable[Observation]]


@dataclass(frozen=True, slots=True)
class HeldOut:
    """The evidence in the open seconds of one observation, by forests that never saw its person."""

    origin: Origin
    of_patient: bool
    """The person has seizures, in this recording or in another."""
    calm_s: int
    """Of all its seconds, open or shut."""
    places: Ints
    """Each open second's place among the recorded ones."""
    warm: Floats
    cold: Floats
    seizing: Bools
    """In a seizure that has a background."""
    calm: Bools
    """An alarm would be false."""


@dataclass(frozen=True, slots=True)
class Fitted:
    forests: Forests
    analyzers: Mapping[str, Parameters]
    held_out: list[HeldOut]


def deal(people: Mapping[str, Person], count: int) -> list[list[str]]:
    """Split names into groups that are alike in kinds and in seizures, the same way each time."""
    order = sorted(
        people,
        key=lambda name: (
            not people[name].seizures,
            people[name].kind,
            -people[name].seizures,
            name,
        ),
    )
    return [order[start::count] for start in range(count)]


def fit(
    people: Mapping[str, Person],
    analyzers: Sequence[str],
    step: Callable[[], None] = lambda: None,
    seed: int = 0,
) -> Fitted:
    """The same people and seed give the same result. `step` is called after each group."""
    patients = sum(one.seizures > 0 for one in people.values())
    if patients < 2:
        raise FitError(
            f"training needs seizures of at least 2 people, and has {patients}: "
            "thresholds are set on people who were left out"
        )
    groups = [[people[name] for name in names] for names in deal(people, min(GROUPS, patients))]
    random = np.random.default_rng(seed)
    examples = [Examples(random) for _ in groups]
    for group, own in zip(groups, examples, strict=True):
        for person in group:
            for seen in person.observations():
                # Someone with nine seizures counts for three with one, not for nine.
                own.add(seen, max(person.seizures, 1) ** -0.5)
    parts, held_out = [], []
    for group, own in zip(groups, examples, strict=True):
        others = [one for one in examples if one is not own]
        forests = Forests(
            fit_forest(*_gather(others, "warm"), _WARM_READS, rising=_RISING, seed=seed),
            fit_forest(*_gather(others, "cold"), _COLD_READS, rising=_RISING, seed=seed),
        )
        # A recording that starts in a seizure has no background that a threshold could be set by.
        held_out += [
            _replay(seen, forests, of_patient=person.seizures > 0)
            for person in group
            for seen in person.observations()
            if seen.origin == "start" or (seen.origin == "whole" and not seen.starts_in_seizure)
        ]
        parts.append(forests)
        step()
    whole = Forests(average([one.warm for one in parts]), average([one.cold for one in parts]))
    return Fitted(whole, _fit_analyzers(examples, analyzers), held_out)


def _gather(examples: Sequence[Examples], learner: str) -> tuple[Floats, Bools]:
    classes = []
    for seizure in (True, False):
        parts = [
            rows for one in examples if (rows := one.rows(learner, seizure=seizure)) is not None
        ]
        if not parts:
            wanted = "a seizure after 30 s of background" if seizure else "signal without seizure"
            raise FitError(f"training needs usable EEG with {wanted}, from at least 2 people")
        classes.append(np.concatenate(parts))
    return np.concatenate(classes), np.repeat([True, False], [len(one) for one in classes])


def _fit_analyzers(examples: Sequence[Examples], names: Sequence[str]) -> dict[str, Parameters]:
    return {name: analyzer(name).fit(*_gather(examples, name)) for name in names}


def _replay(seen: Observation, forests: Forests, *, of_patient: bool) -> HeldOut:
    """What the Assessor would have computed from this observation."""
    features, derivations = seen.features.astype(np.float32), seen.derivations.astype(np.int64)
    evidence, ends = np.zeros((2, len(seen.times_s))), np.cumsum(seen.row_counts)
    scores = forests.score_warm(features), forests.cold.score(features)
    for course, own, smoothing in zip(
        evidence, scores, (WARM_SMOOTHING, COLD_SMOOTHING), strict=True
    ):
        accumulator = Accumulator(int(derivations.max(initial=0)) + 1, smoothing)
        for at, time_s in enumerate(seen.times_s.tolist()):
            rows = slice(ends[at] - seen.row_counts[at], ends[at])
            accumulator.forget(derivations[rows][seen.misjudged[rows]])
            course[at] = accumulator.step(time_s, derivations[rows], own[rows])
    return HeldOut(
        seen.origin,
        of_patient,
        int((~excused(seen.recorded_s, seen.spans)).sum()),
        np.searchsorted(seen.recorded_s, seen.times_s),
        evidence[0],
        np.where(seen.cold, evidence[1], REST),
        seen.seizing & has_background(features[ends - 1]),
        ~excused(seen.times_s, seen.spans),
    )
