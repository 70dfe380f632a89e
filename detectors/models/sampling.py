"""Chooses the examples that the forests and analyzers learn from, in bounded memory."""

from collections import defaultdict

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.features.describer import FEATURES, RELATIVE, has_background
from detectors.eeg.features.field import FIELD
from detectors.models.observations import Observation

SEIZURE_ROWS, CALM_ROWS = 3500, 17000
"""Per group of people, for each forest."""
LEADING_SHARE = 0.3
"""Seizure marks name no channels, so only this share of the derivations counts as seizing."""
KEPT_SHARE = 0.9
"""The weakest seconds are left out: many seizures are marked before the scalp shows them."""
LEAST_EXCESS = 0.5
"""A row that in no band passes its background's 90th percentile by this much, as a logarithm,
shows no seizure. Learning from it would teach that ordinary EEG is one."""
EARLY_S = {"warm": 40.0, "cold": 80.0}
"""A second's weight falls by e in this time, since early seconds are what shorten the delay."""
PATIENTS_CALM_WEIGHT = 4.0
"""For the cold forest, or it would learn that a patient's ordinary EEG is a seizure."""
MONTAGE_SHARE = 0.45
"""In both classes, only this share of the rows keeps what the rest of its montage says. Otherwise
the number of channels that a data set happens to have would be a cue."""
RISE_JITTER = 0.3
"""A seizure is also shown as if it rose a little more or less above its background."""

_AT = {name: at for at, name in enumerate(FEATURES)}
_FIELD = [_AT[name] for name in FIELD]
_RISES = [
    at
    for name, at in _AT.items()
    if (name in RELATIVE and "narrowness" not in name) or name.startswith("near_mean_rise")
]


class Reservoir:
    """A weighted sample, with replacement, of all the rows that were ever added."""

    def __init__(self, size: int, random: np.random.Generator) -> None:
        self._size = size
        self._random = random
        self._total = 0.0
        self.rows: Floats | None = None

    def add(self, rows: Floats, weights: Floats) -> None:
        weight = float(weights.sum(dtype=float))
        if weight <= 0:
            return
        if self.rows is None:
            self.rows = np.empty((self._size, rows.shape[1]), np.float32)
        self._total += weight
        slots = self._random.random(self._size) < weight / self._total
        chances = weights.astype(float) / weight
        self.rows[slots] = rows[self._random.choice(len(rows), slots.sum(), p=chances)]


class Examples:
    """One group of people's examples, by learner and by whether they are seizure."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._reservoirs: dict[bool, dict[str, Reservoir]] = {
            True: defaultdict(lambda: Reservoir(SEIZURE_ROWS, random)),
            False: defaultdict(lambda: Reservoir(CALM_ROWS, random)),
        }

    def add(self, seen: Observation, seizure_weight: float) -> None:
        features = seen.features.astype(np.float32)
        calm = np.repeat(seen.calm, seen.row_counts)
        # A full montage counts for more than one channel, but not for eighteen.
        weights = np.repeat(seen.row_counts, seen.row_counts) ** -0.3 * calm
        patients_own = PATIENTS_CALM_WEIGHT if len(seen.seizures) else 1.0
        self._reservoirs[False]["cold"].add(features, weights * patients_own)
        rises = features[:, _AT["mean_rise_amplitude"]]
        self._reservoirs[False]["warm"].add(features, weights * _hardness(rises))
        for name, measures in seen.measures.items():
            for seizure, chosen in ((True, seen.seizing), (False, seen.calm)):
                if len(rows := measures[chosen[seen.measured_by(name)]]):
                    weight = seizure_weight / len(rows) if seizure else 1.0
                    self._reservoirs[seizure][name].add(rows, np.full(len(rows), weight))
        for onset_s, end_s in seen.spans:
            self._add_seizure(seen, features, onset_s, end_s, seizure_weight)

    def rows(self, learner: str, *, seizure: bool) -> Floats | None:
        """Varied anew on each call. None if this group has no such example."""
        rows = self._reservoirs[seizure][learner].rows
        if rows is None or learner not in EARLY_S:
            return rows
        rows, random = rows.copy(), self._random
        if learner == "warm" and seizure:
            rows[:, _RISES] += random.uniform(-RISE_JITTER, RISE_JITTER, (len(rows), 1))
        with_montage = np.mean(~np.isnan(rows[:, _AT["above_montage_mean_amplitude"]]))
        hidden = np.flatnonzero(with_montage * random.random(len(rows)) > MONTAGE_SHARE)
        rows[hidden[:, None], _FIELD] = np.nan
        return rows

    def _add_seizure(
        self, seen: Observation, features: Floats, onset_s: float, end_s: float, weight: float
    ) -> None:
        times_s = np.repeat(seen.times_s, seen.row_counts)
        within = np.repeat(seen.seizing, seen.row_counts) & (times_s > onset_s) & (times_s <= end_s)
        within &= ~(features[:, _AT["excess_best_band"]] < LEAST_EXCESS)
        # The cold forest keeps fast activity: without a rise to go by, muscle misleads it less.
        for_warm = within & has_background(features) & ~_is_muscle(features)
        for learner, usable in (("warm", for_warm), ("cold", within)):
            if not usable.any():
                continue
            chosen = usable.nonzero()[0][most_ictal(features[usable], times_s[usable])]
            since_s = times_s[chosen] - onset_s
            decay = np.exp(-np.minimum(since_s / EARLY_S[learner], 3))
            share = min(1.0, len(np.unique(since_s)) / 10)
            self._reservoirs[True][learner].add(
                features[chosen], weight * share * decay / decay.sum()
            )


def _hardness(rises: Floats) -> Floats:
    """Large artefacts are rare, and they are what raises false alarms."""
    hardness: Floats = np.nan_to_num(np.exp(0.5 * np.clip(rises, 0, 2)))
    return hardness


def _is_muscle(rows: Floats) -> Bools:
    """Fast and broadband. A model that learns such rows alarms for every clenched jaw."""
    return (rows[:, _AT["sharpness"]] > -0.2) & (rows[:, _AT["slope_entropy"]] > 3.0)


def most_ictal(rows: Floats, times_s: Ints) -> Ints:
    """The rows that are most rhythmic, steady and raised.

    The largest would be the wrong choice: those hold the seizure's blinks, movements and muscle.
    """

    def column(name: str) -> Floats:
        return np.nan_to_num(rows[:, _AT[name]])

    merit = np.minimum(column("rise_best_band"), 2) + np.minimum(column("rise_coastline"), 1.5)
    merit += 2 * (column("steadiness") + column("slope_steadiness") + column("periodicity"))
    merit += column("slope_periodicity")
    merit += 0.5 * column("amplitude") * ~has_background(rows)
    fast = np.clip(column("sharpness") / 0.4 + 0.75, 0, 1)
    broadband = np.clip(column("slope_entropy") - 2.5, 0, 1)
    merit -= 4 * fast * broadband
    order = np.lexsort((-merit, times_s))
    _, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
    ranks = np.arange(len(rows)) - np.repeat(firsts, counts)
    leading = order[ranks < LEADING_SHARE * np.repeat(counts, counts)]
    kept: Ints = leading[merit[leading] >= np.quantile(merit[leading], 1 - KEPT_SHARE)]
    return kept
