"""Fits a model to one patient, on top of a general one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from detectors.arrays import Bools, Floats
from detectors.eeg.features.describer import ABSOLUTE, FEATURES, RELATIVE, has_background
from detectors.eeg.patient import MOST_GAINED, PatientFit
from detectors.labelling import excused
from detectors.models.fitting import FitError, evidence_in
from detectors.models.model import Model
from detectors.models.observations import Observation
from detectors.models.sampling import CALM_ROWS, Reservoir, most_ictal

LEAD_S, LAG_S = 8, 2
"""The examples lie this long before and after the general model's alarm. Much earlier, the scalp
often shows nothing, and much later nothing is gained."""
UNFOUND_S = 30
"""Stands in for the alarm of a seizure that the general model misses."""
CALM_EDGE = 0.98
"""This share of the patient's calm windows gains nothing."""
GAINS = (MOST_GAINED, 2.0, 1.0, 0.0)
"""The first is taken that adds no false alarm in the patient's own recordings."""

_READS = tuple(
    name
    for name in (*ABSOLUTE, *RELATIVE)
    if not name.startswith(("mean_", "drift", "jitter", "least", "spectrum", "amplitude"))
)
"""Those of the newest window alone, since a mean over 12 s is late. None depends on the gain."""
_COLUMNS = [FEATURES.index(name) for name in _READS]
_APART_S = 40


def fit_patient(
    base: Model, observations: Callable[[], Iterable[Observation]], seed: int = 0
) -> PatientFit:
    onsets, calm = [], Reservoir(CALM_ROWS, np.random.default_rng(seed))
    for seen in observations():
        features = seen.features.astype(np.float32)
        usable = has_background(features)
        rows = np.nan_to_num(features[:, _COLUMNS])
        calm.add(rows, (usable & np.repeat(seen.calm, seen.row_counts)).astype(float))
        times_s = np.repeat(seen.times_s, seen.row_counts)
        for first_s, last_s in _beginnings(base, seen):
            if (early := usable & (times_s >= first_s) & (times_s <= last_s)).any():
                onsets.append(rows[early][most_ictal(features[early], times_s[early])])
    if not onsets or calm.rows is None:
        raise FitError("a patient's model needs usable EEG with a seizure after 30 s of background")
    fit = _separate(np.concatenate(onsets), calm.rows)

    def false_alarms(gain: float) -> int:
        wholes = (one for one in observations() if one.origin == "whole")
        return sum(_false_alarms(base, one, replace(fit, gain=gain)) for one in wholes)

    before = false_alarms(0.0)
    return replace(fit, gain=next(gain for gain in GAINS if false_alarms(gain) <= before))


def _beginnings(base: Model, seen: Observation) -> Iterator[tuple[float, float]]:
    alarms_s = seen.times_s[_alarming(base, seen, None)].tolist() if seen.spans else []
    for onset_s, end_s in seen.spans:
        alarm_s = next((at_s for at_s in alarms_s if onset_s <= at_s <= end_s), onset_s + UNFOUND_S)
        last_s = min(alarm_s, end_s) + LAG_S
        yield max(onset_s + 2, last_s - LAG_S - LEAD_S), last_s


def _separate(onsets: Floats, calm: Floats) -> PatientFit:
    rows = np.concatenate([onsets, calm]).astype(float)
    mean, scale = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    # Neighbouring windows are alike, so the examples count for a few hundred, however many.
    counts = np.repeat([len(onsets), len(calm)], [len(onsets), len(calm)])
    regression = LogisticRegression(C=0.05, max_iter=500).fit(
        (rows - mean) / scale, np.arange(len(rows)) < len(onsets), 500 / counts
    )
    weights = regression.coef_[0] / scale
    edge = np.quantile(calm @ weights, CALM_EDGE)
    rise = max(np.median(onsets @ weights) - edge, 1.0)
    centre, spread = onsets.mean(axis=0), np.sqrt(onsets.var(axis=0) + (scale / 2) ** 2)
    spread *= np.sqrt(np.quantile(np.square((onsets - centre) / spread).mean(axis=1), 0.9) + 1e-3)
    weights, centre, spread = (tuple(one.tolist()) for one in (weights / rise, centre, spread))
    return PatientFit(_READS, weights, float(-edge / rise), centre, spread, MOST_GAINED)


def _alarming(base: Model, seen: Observation, fit: PatientFit | None) -> Bools:
    features = seen.features.astype(np.float32)
    scores = base.combiner.forests.score_warm(features) + (fit.shift(features) if fit else 0)
    beliefs = [base.combiner.mass(one).belief for one in evidence_in(seen, scores).tolist()]
    return np.array(beliefs) >= base.thresholds["normal"]


def _false_alarms(base: Model, seen: Observation, fit: PatientFit) -> int:
    times_s = seen.times_s[_alarming(base, seen, fit) & ~excused(seen.times_s, seen.spans)]
    return int((np.diff(times_s, prepend=-np.inf) > _APART_S).sum())
