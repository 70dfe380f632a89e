"""Fits the forests and analyzers, and scores each person with ones that never saw them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.accumulator import Accumulator
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Parameters
from detectors.eeg.combiner import Forests
from detectors.labelling import excused
from detectors.models.boosting import average, fit_forest
from detectors.models.observations import Observation
from detectors.models.sampling import Examples

GROUPS = 4
"""Each is left out of one pair of forests. The model is the mean of the pairs."""

_RHYTHMIC = ("periodicity", "steadiness", "peak_share")
_RAISED = ("least", "excess", "rise_best")
_GAIN_DEPENDENT = ("amplitude", "mean_amplitude")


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
    """The combiner's inputs for the open seconds of one observation."""

    original: bool
    calm_s: int
    """Of all its seconds, open or shut."""
    places: Ints
    """Each open second's place among the recorded ones."""
    inputs: Floats
    seizing: Bools
    calm: Bools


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
    people: Mapping[str, Person], analyzers: Sequence[str], step: Callable[[], None] = lambda: None
) -> Fitted:
    """The same people give the same result. `step` is called after each of up to GROUPS parts."""
    patients = sum(one.seizures > 0 for one in people.values())
    if patients < 2:
        raise FitError(
            f"training needs seizures of at least 2 people, and has {patients}: "
            "thresholds are set on people who were left out"
        )
    groups = [[people[name] for name in names] for names in deal(people, min(GROUPS, patients))]
    random = np.random.default_rng(0)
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
            fit_forest(
                *_gather(others, "warm"), rising=_RHYTHMIC + _RAISED, hidden=_GAIN_DEPENDENT
            ),
            fit_forest(*_gather(others, "cold"), rising=_RHYTHMIC),
        )
        fitted = _fit_analyzers(others, analyzers)
        held_out += [_replay(seen, forests, fitted) for one in group for seen in one.observations()]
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


def _replay(seen: Observation, forests: Forests, analyzers: Mapping[str, Parameters]) -> HeldOut:
    """What the Brain would have computed from this observation."""
    seconds = len(seen.times_s)
    inputs, opinions = np.zeros((seconds, 2 + len(analyzers))), np.zeros((seconds, len(analyzers)))
    if seconds:
        scores = forests.score(seen.features.astype(np.float32), seen.young, seen.near_eyes)
        for at, (name, parameters) in enumerate(analyzers.items()):
            by_opener = seen.measures[name].swapaxes(0, 1)
            opinions[:, at] = np.mean([analyzer(name).score(parameters, x) for x in by_opener], 0)
        accumulator = Accumulator(seen.montage_size, len(analyzers))
        derivations, ends = seen.derivations.astype(np.int64), np.cumsum(seen.row_counts)
        for at, time_s in enumerate(seen.times_s.tolist()):
            rows = slice(ends[at] - seen.row_counts[at], ends[at])
            own = scores[:, rows].copy()
            inputs[at] = accumulator.step(time_s, derivations[rows], own, opinions[at])
    calm_s = int((~excused(seen.recorded_s, seen.spans)).sum())
    places = np.searchsorted(seen.recorded_s, seen.times_s)
    return HeldOut(seen.original, calm_s, places, inputs, seen.seizing, seen.calm)
