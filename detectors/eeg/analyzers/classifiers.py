"""Fitting that several analyzers share. Both classes count equally, however few the seizures."""

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers.interface import Parameters

SHRINKAGE = 0.01
"""The share of the mean variance added to each measure's: some are constant, or sums of others."""


def split_classes(measures: Floats, seizure: Bools) -> tuple[Floats, Floats]:
    """The rows without and with seizure, in double precision."""
    seizure = np.asarray(seizure, bool)
    if seizure.all() or not seizure.any():
        raise ValueError(
            f"fitting needs both classes, but {seizure.sum()} of {len(seizure)} rows are seizures"
        )
    if not np.isfinite(measures).all():
        raise ValueError("fitting needs finite measures, but some are NaN or infinite")
    return measures[~seizure].astype(float), measures[seizure].astype(float)


def fit_discriminant(measures: Floats, seizure: Bools) -> Parameters:
    """Fisher's linear discriminant (LDA), with its boundary midway between the class means."""
    calm, ictal = split_classes(measures, seizure)
    within = np.atleast_2d(np.cov(calm.T, bias=True) + np.cov(ictal.T, bias=True)) / 2
    within += np.eye(len(within)) * (SHRINKAGE * within.diagonal().mean() + 1e-12)
    weights = np.linalg.solve(within, ictal.mean(axis=0) - calm.mean(axis=0))
    middle = (ictal.mean(axis=0) + calm.mean(axis=0)) / 2
    return {"weights": weights, "offset": np.array([-middle @ weights])}


def discriminate(parameters: Parameters, measures: Floats) -> Floats:
    scores: Floats = measures @ parameters["weights"] + parameters["offset"]
    return scores


def log_odds_slope(calm: Floats, ictal: Floats) -> float:
    """The factor that turns two classes' margins into log-odds without moving the boundary.

    Platt's softened targets keep it finite when the classes don't overlap.
    """
    margins = np.concatenate([-calm, ictal])
    sizes = np.repeat([len(calm), len(ictal)], [len(calm), len(ictal)])
    target = 1 - 1 / (min(len(calm), len(ictal)) + 2)
    slope = 0.0
    for _ in range(25):  # Newton's steps rise to the optimum from below.
        right = 0.5 + 0.5 * np.tanh(slope * margins / 2)
        curvature = np.sum(right * (1 - right) * margins**2 / sizes) + 1e-12
        slope += float(np.sum((target - right) * margins / sizes) / curvature)
    return max(slope, 0.0)
