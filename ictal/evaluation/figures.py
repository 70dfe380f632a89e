"""The figures of a group of recordings, with 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from detectors.arrays import Floats
from detectors.labelling import inside
from ictal.evaluation.outcome import FULL_MONTAGE, Outcome

_RESAMPLES = 2000
_TAILS = (0.025, 0.975)


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class SzCore:
    """SzCORE's event scores. It counts gaps as recorded time, which flatters the rate."""

    sensitivity: float | None
    precision: float | None
    f1: float | None
    false_alarms_per_24h: float | None


@dataclass(frozen=True, slots=True)
class Figures:
    """By strict scoring. A figure is None where there is nothing to measure it on."""

    people: int
    seizures: int
    found: int
    sensitivity: Estimate | None
    median_delay_s: Estimate | None
    seizure_free_h: float
    usable_share: float
    """Of all recorded time and derivations. A blind detector raises no false alarm either."""
    false_alarms: int
    false_alarms_per_24h: Estimate | None
    false_possible_seizures: int
    """Alerts of the lower grade where there was no seizure."""
    full_montage_h: float
    full_montage_false_alarms: int
    gate_recall: float | None
    gate_duty: float | None
    szcore: SzCore


def group(outcomes: Iterable[Outcome], key: Callable[[Outcome], str]) -> dict[str, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(sorted(groups.items()))


def summarise(outcomes: Sequence[Outcome]) -> Figures:
    """A person's events are alike, so each interval is the wider of an exact one and a
    bootstrap over people."""
    people = group(outcomes, lambda one: one.entry.person).values()
    delays = [[at for one in own for at in one.delays_s if at is not None] for own in people]
    found = np.array([len(own) for own in delays], float)
    seizures = np.array([sum(len(one.delays_s) for one in own) for own in people], float)
    alarms = np.array([sum(one.false_alarms for one in own) for own in people], float)
    days = np.array([sum(one.calm.sum() for one in own) / 86400 for own in people])
    full = [one for one in outcomes if one.derivations >= FULL_MONTAGE]
    opened = sum(
        bool(one.gate_open[inside(one.times_s, seizure)].any())
        for one in outcomes
        for seizure in one.entry.seizures
    )
    return Figures(
        people=len(people),
        seizures=int(seizures.sum()),
        found=int(found.sum()),
        sensitivity=_ratio(found, seizures, _binomial),
        median_delay_s=_median([own for own in delays if own]),
        seizure_free_h=float(24 * days.sum()),
        usable_share=sum(one.usable_share * len(one.times_s) for one in outcomes)
        / max(1, sum(len(one.times_s) for one in outcomes)),
        false_alarms=int(alarms.sum()),
        false_alarms_per_24h=_ratio(alarms, days, _poisson),
        false_possible_seizures=sum(one.false_possible_seizures for one in outcomes),
        full_montage_h=sum(int(one.calm.sum()) for one in full) / 3600,
        full_montage_false_alarms=sum(one.false_alarms for one in full),
        gate_recall=_share(opened, seizures.sum()),
        gate_duty=_share(
            sum(one.gate_open[one.calm].sum() for one in outcomes), 86400 * days.sum()
        ),
        szcore=_szcore(outcomes),
    )


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _binomial(count: float, trials: float) -> tuple[float, float]:
    low, high = stats.binomtest(int(count), int(trials)).proportion_ci()
    return low, high


def _poisson(count: float, days: float) -> tuple[float, float]:
    low = stats.gamma.ppf(_TAILS[0], count) if count else 0.0
    return low / days, stats.gamma.ppf(_TAILS[1], count + 1) / days


def _ratio(
    parts: Floats, wholes: Floats, exact: Callable[[float, float], tuple[float, float]]
) -> Estimate | None:
    parts, wholes = parts[wholes > 0], wholes[wholes > 0]
    if not len(wholes):
        return None
    draws = np.random.default_rng(0).integers(len(parts), size=(_RESAMPLES, len(parts)))
    drawn = np.quantile(parts[draws].sum(axis=1) / wholes[draws].sum(axis=1), _TAILS)
    bounds = (*drawn, *exact(parts.sum(), wholes.sum()))
    return Estimate(float(parts.sum() / wholes.sum()), float(min(bounds)), float(max(bounds)))


def _median(by_person: list[list[float]]) -> Estimate | None:
    if not by_person:
        return None
    values = np.concatenate(by_person)
    draws = np.random.default_rng(0).integers(len(by_person), size=(_RESAMPLES, len(by_person)))
    medians = [np.median(np.concatenate([by_person[at] for at in draw])) for draw in draws]
    exact = stats.quantile_test(values).confidence_interval()
    # Fewer than six values bound no median at this level, so their range stands in.
    bounds = (*np.quantile(medians, _TAILS), *(values if math.isnan(exact.low) else exact))
    return Estimate(float(np.median(values)), float(min(bounds)), float(max(bounds)))


def _szcore(outcomes: Sequence[Outcome]) -> SzCore:
    seizures = found = false = length_s = 0
    for one in outcomes:
        seconds = max(1, math.ceil(one.duration_s))
        events = [(event.onset_s, event.end_s) for event in one.episodes]
        scores = EventScoring(
            Annotation(list(one.entry.seizures), 1, seconds), Annotation(events, 1, seconds)
        )
        seizures, found, false = seizures + scores.refTrue, found + scores.tp, false + scores.fp
        length_s += seconds
    return SzCore(
        _share(found, seizures),
        _share(found, found + false),
        _share(2 * found, seizures + found + false),
        _share(86400 * false, length_s),
    )
