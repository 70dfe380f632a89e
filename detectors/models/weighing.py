"""How much a user's own analyzers add to the forests' evidence, judged on people left out."""

from collections.abc import Mapping, Sequence

import numpy as np
from sklearn.linear_model import LogisticRegression

from detectors.arrays import Bools, Floats
from detectors.eeg.opinions import MOST_WEIGHT


def weigh(evidence: Floats, opinions: Mapping[str, Floats], seizure: Bools) -> Mapping[str, float]:
    """Each array has one value a second. The weights are on the scale of the evidence.

    An analyzer that says nothing new, or the opposite of what it should, gets about none.
    """
    names: Sequence[str] = list(opinions)
    if not names or seizure.all() or not seizure.any():
        return dict.fromkeys(names, 0.0)
    rows = np.column_stack([evidence, *opinions.values()])
    [[own, *others]] = LogisticRegression(class_weight="balanced").fit(rows, seizure).coef_
    weights = np.clip(np.array(others) / max(own, 1e-3), 0, MOST_WEIGHT).round(3)
    return dict(zip(names, weights.tolist(), strict=True))
