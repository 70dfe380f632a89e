"""The thesis's six features with LDA: by its own protocol, and by an honest one."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from benchmarks.papers.ecg_records import Record, records
from benchmarks.papers.splits import SPLITS, TRAINING_PER_SET, percent
from benchmarks.table import Table
from detectors.arrays import Bools, Floats
from detectors.ecg.model import Discriminant
from detectors.ecg.waves import WINDOW_S

PER_CLASS = 100
"""The thesis's number of windows of each kind."""
CALM_BEFORE_S, CALM_AFTER_S = 120, 600
"""A calm window keeps this far from a seizure."""


@dataclass(frozen=True, slots=True)
class Windows:
    """One record's measurable windows, each kind as (windows, 6)."""

    seizure: Floats
    calm: Floats
    tried: int


@cache
def windows(record: Record) -> Windows:
    """A window for each second that lies wholly in a seizure, and one for each calm minute."""
    seizures_s = record.seizures_s()
    kinds: tuple[list[Floats], list[Floats]] = ([], [])
    tried = 0
    for heart, state in record.play():
        end_s = state.time_s
        inside = any(onset + WINDOW_S <= end_s <= end for onset, end in seizures_s)
        near = any(
            onset - CALM_BEFORE_S < end_s < end + CALM_AFTER_S + WINDOW_S
            for onset, end in seizures_s
        )
        if inside or (end_s % WINDOW_S == 0 and not near):
            tried += 1
            if (features := heart.features(end_s)) is not None:
                kinds[0 if inside else 1].append(features)
    return Windows(np.reshape(kinds[0], (-1, 6)), np.reshape(kinds[1], (-1, 6)), tried)


def szdb_windows(data: Path) -> dict[str, Windows]:
    return {record.name: windows(record) for record in records(data, "szdb") if record.has_waveform}


def thesis_windows(data: Path) -> tuple[Floats, Bools]:
    """(200, 6) features and whether each is seizure: szdb against normal ECG, as in the thesis."""
    seizure = np.concatenate([each.seizure for each in szdb_windows(data).values()])
    normal = np.concatenate([windows(record).calm for record in records(data, "nsrdb")])
    return _labelled(_evenly(seizure), _evenly(normal))


def fit_waves(features: Floats, seizure: Bools) -> Discriminant:
    """LDA with equal priors. Shrinkage steadies it, as overlapping windows are nearly alike."""
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    scale = features.std(axis=0)
    lda.fit(features / scale, seizure)
    return Discriminant(tuple((lda.coef_[0] / scale).tolist()), float(lda.intercept_[0]))


def fit_on_records(chosen: list[Windows]) -> Discriminant:
    """Seizures against the calm of the same records, so that the recorder gives nothing away."""
    seizure, calm = [each.seizure for each in chosen], [each.calm for each in chosen]
    return fit_waves(*_labelled(np.concatenate(seizure), np.concatenate(calm)))


def thesis_scores(features: Floats, seizure: Bools) -> Floats:
    """(splits, 4): accuracy, sensitivity, specificity and AUC of random splits."""
    scores = []
    for seed in range(SPLITS):
        random = np.random.default_rng(seed)
        taught = np.zeros(len(seizure), bool)
        for label in (True, False):
            taught[random.permutation(np.flatnonzero(seizure == label))[:TRAINING_PER_SET]] = True
        discriminant = fit_waves(features[taught], seizure[taught])
        scores.append(_score(discriminant, features[~taught], seizure[~taught]))
    return np.array(scores)


def honest_scores(data: Path) -> dict[str, Floats]:
    """The same four figures for each record, left out of its own training."""
    everyone = szdb_windows(data)
    return {
        name: _score(
            fit_on_records([each for other, each in everyone.items() if other != name]),
            *_labelled(tested.seizure, tested.calm),
        )
        for name, tested in everyone.items()
        if len(tested.seizure)
    }


def wave_table(data: Path) -> Table:
    everyone, honest = szdb_windows(data), honest_scores(data)
    features, seizure = thesis_windows(data)
    calm = _evenly(np.concatenate([each.calm for each in everyone.values()]))
    control = thesis_scores(*_labelled(calm, features[~seizure]))
    both = f"{PER_CLASS} + {PER_CLASS}"
    rows: list[tuple[str, ...]] = [
        (
            "Thesis's",
            both,
            *map(percent, thesis_scores(features, seizure).T),
            "93.23; 96.49; 90.16",
        ),
        ("Control: calm szdb as the seizures", both, *map(percent, control.T), ""),
    ]
    for name, scores in honest.items():
        counts = f"{len(everyone[name].seizure)} + {len(everyone[name].calm)}"
        rows.append((f"Honest, {name} left out", counts, *(f"{100 * s:.1f}" for s in scores), ""))
    rows.append(("Honest, mean", "", *map(percent, np.array(list(honest.values())).T), ""))
    measured = sum(len(each.seizure) + len(each.calm) for each in everyone.values())
    note = (
        f"Percent; an offline experiment on {WINDOW_S} s windows. The thesis's protocol sets szdb's"
        f" seizures against nsrdb (here one person), with {SPLITS} random splits of"
        f" {TRAINING_PER_SET} + {TRAINING_PER_SET} for training. Only four seizures have waveforms,"
        " so their windows overlap by up to 59 s and near copies fall on both sides of a split."
        " The control has no seizure in it: it shows what the same protocol earns by telling people"
        " and recorders apart. The honest protocol sets each seizure against calm minutes of its"
        " own record, left out of training; two records may still be one person. Accuracy is the"
        f" mean of sensitivity and specificity. All six features were measurable in {measured} of"
        f" {sum(each.tried for each in everyone.values())} szdb windows."
    )
    header = ("Protocol", "Windows", "Accuracy", "Sensitivity", "Specificity", "AUC", "Published")
    return Table("ECG: six features and LDA", note, header, rows)


def _score(discriminant: Discriminant, features: Floats, seizure: Bools) -> Floats:
    opinions = np.array([discriminant.opinion(row) for row in features])
    right = np.mean(opinions[seizure] > 0.5), np.mean(opinions[~seizure] <= 0.5)
    return np.array([math.fsum(right) / 2, *right, roc_auc_score(seizure, opinions)])


def _labelled(seizure: Floats, calm: Floats) -> tuple[Floats, Bools]:
    return np.concatenate([seizure, calm]), np.arange(len(seizure) + len(calm)) < len(seizure)


def _evenly(features: Floats) -> Floats:
    if len(features) < PER_CLASS:
        raise ValueError(f"{len(features)} windows are measurable, and {PER_CLASS} are needed")
    return np.take(features, np.linspace(0, len(features) - 1, PER_CLASS).round().astype(int), 0)
