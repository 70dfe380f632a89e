"""Fits the forests and analyzers, and scores each person with ones that never saw them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.accumulator import COLD_SMOOTHING, REST, WARM_SMOOTHING, Accumulator
from detectors.eeg.analyzers import is_users_own
from detectors.eeg.analyzers.interface import Analyzer, Parameters
from detectors.eeg.combiner import Forests
from detectors.eeg.features.describer import ABSOLUTE, RELATIVE, has_background
from detectors.eeg.features.evolution import EVOLUTION
from detectors.eeg.features.field import FIELD
from detectors.eeg.opinions import SmoothedOpinion
from detectors.labelling import excused
from detectors.models.boosting import average, fit_forest
from detectors.models.observations import Observation, Origin
from detectors.models.sampling import Examples
from detectors.models.weighing import weigh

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
    opinions: Mapping[str, Floats] = field(default_factory=dict)
    """Of a user's own analyzers, which never saw its person either."""


@dataclass(frozen=True, slots=True)
class Fitted:
    forests: Forests
    analyzers: Mapping[str, Parameters]
    held_out: list[HeldOut]
    analyzer_weights: Mapping[str, float] = field(default_factory=dict)
    """The held-out warm evidence includes what these add."""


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
    analyzers: Sequence[Analyzer],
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
    own_analyzers = [one for one in analyzers if is_users_own(one.name)]
    for group, own in zip(groups, examples, strict=True):
        others = [one for one in examples if one is not own]
        forests = Forests(
            fit_forest(*_gather(others, "warm"), _WARM_READS, rising=_RISING, seed=seed),
            fit_forest(*_gather(others, "cold"), _COLD_READS, rising=_RISING, seed=seed),
        )
        fitted = list(
            zip(own_analyzers, fit_analyzers(others, own_analyzers).values(), strict=True)
        )
        # A recording that starts in a seizure has no background that a threshold could be set by.
        held_out += [
            _replay(seen, forests, fitted, of_patient=person.seizures > 0)
            for person in group
            for seen in person.observations()
            if seen.origin == "start" or (seen.origin == "whole" and not seen.starts_in_seizure)
        ]
        parts.append(forests)
        step()
    whole = Forests(average([one.warm for one in parts]), average([one.cold for one in parts]))
    weights = _weights(held_out, [one.name for one in own_analyzers])
    for at, one in enumerate(held_out if weights else ()):
        added = sum(weight * one.opinions[name] for name, weight in weights.items())
        held_out[at] = replace(one, warm=np.maximum(one.warm + added, REST))
    return Fitted(whole, fit_analyzers(examples, analyzers), held_out, weights)


def _weights(held_out: Sequence[HeldOut], names: Sequence[str]) -> Mapping[str, float]:
    wholes = [one for one in held_out if one.origin == "whole"]
    if not (names and wholes):
        return {}
    known = np.concatenate([one.seizing | one.calm for one in wholes])
    return weigh(
        np.concatenate([one.warm for one in wholes])[known],
        {name: np.concatenate([one.opinions[name] for one in wholes])[known] for name in names},
        np.concatenate([one.seizing for one in wholes])[known],
    )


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


def fit_analyzers(
    examples: Sequence[Examples], analyzers: Sequence[Analyzer]
) -> dict[str, Parameters]:
    fitted = {one.name: one.fit(*_gather(examples, one.name)) for one in analyzers}
    for name, parameters in fitted.items():
        fitted[name] = {key: np.asarray(value) for key, value in parameters.items()}
        if any(value.dtype.kind not in "fiub" for value in fitted[name].values()):
            raise FitError(f"`fit` of the analyzer {name!r} must give arrays of numbers, by name")
    return fitted


def evidence_in(seen: Observation, scores: Floats, smoothing: float = WARM_SMOOTHING) -> Floats:
    """What the Assessor would make of one forest's scores for the rows, in each open second."""
    derivations, ends = seen.derivations.astype(np.int64), np.cumsum(seen.row_counts)
    accumulator = Accumulator(int(derivations.max(initial=0)) + 1, smoothing)
    evidence = np.zeros(len(seen.times_s))
    for at, time_s in enumerate(seen.times_s.tolist()):
        rows = slice(ends[at] - seen.row_counts[at], ends[at])
        accumulator.forget(derivations[rows][seen.misjudged[rows]])
        evidence[at] = accumulator.step(time_s, derivations[rows], scores[rows])
    return evidence


def _opinions_in(seen: Observation, method: Analyzer, parameters: Parameters) -> Floats:
    if not len(seen.times_s):
        return np.zeros(0)
    scores = np.nan_to_num(method.score(parameters, seen.measures[method.name]), posinf=0, neginf=0)
    return np.array(list(map(SmoothedOpinion().step, seen.times_s.tolist(), scores.tolist())))


def _replay(
    seen: Observation,
    forests: Forests,
    analyzers: Sequence[tuple[Analyzer, Parameters]],
    *,
    of_patient: bool,
) -> HeldOut:
    features, ends = seen.features.astype(np.float32), np.cumsum(seen.row_counts)
    return HeldOut(
        seen.origin,
        of_patient,
        int((~excused(seen.recorded_s, seen.spans)).sum()),
        np.searchsorted(seen.recorded_s, seen.times_s),
        evidence_in(seen, forests.score_warm(features)),
        np.where(seen.cold, evidence_in(seen, forests.cold.score(features), COLD_SMOOTHING), REST),
        seen.seizing & has_background(features[ends - 1]),
        ~excused(seen.times_s, seen.spans),
        {method.name: _opinions_in(seen, method, fitted) for method, fitted in analyzers},
    )
