"""How much a user's own analyzers add to the forests' evidence, judged on people left out."""

from collections.abc import Mapping, Sequence

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from detectors.arrays import Bools, Floats
from detectors.eeg.opinions import MOST_WEIGHT

GAIN = 0.98
"""An analyzer must bring the loss down to this share, or it has only fitted chance."""


def weigh(evidence: Floats, opinions: Mapping[str, Floats], seizure: Bools) -> Mapping[str, float]:
    """Each array has one value a second. The weights are on the scale of the evidence.

    An analyzer that says nothing new, or the opposite of what it should, gets none.
    """
    names: Sequence[str] = list(opinions)
    if not names or seizure.all() or not seizure.any():
        return dict.fromkeys(names, 0.0)
    _, alone = _regress([evidence], seizure)
    useful = [n for n in names if _regress([evidence, opinions[n]], seizure)[1] < GAIN * alone]
    (own, *others), _ = _regress([evidence, *(opinions[name] for name in useful)], seizure)
    weights = np.clip(np.array(others) / max(own, 1e-3), 0, MOST_WEIGHT).round(3).tolist()
    return dict.fromkeys(names, 0.0) | dict(zip(useful, weights, strict=True))


def _regress(columns: Sequence[Floats], seizure: Bools) -> tuple[list[float], float]:
    """The coefficients, and the loss that is left."""
    rows, counts = np.column_stack(columns), np.where(seizure, seizure.sum(), (~seizure).sum())
    regression = LogisticRegression(class_weight="balanced").fit(rows, seizure)
    loss = log_loss(seizure, regression.predict_proba(rows), sample_weight=1 / counts)
    return regression.coef_[0].tolist(), float(loss)
