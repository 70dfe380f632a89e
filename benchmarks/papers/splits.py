"""Random splits as the thesis makes them, and how figures over them are written."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints

SPLITS = 20
TRAINING_PER_SET = 45


def training_masks(sets: Ints) -> Iterator[Bools]:
    """For each seeded split, which rows train: `TRAINING_PER_SET` of each set."""
    for seed in range(SPLITS):
        random = np.random.default_rng(seed)
        training = np.zeros(len(sets), bool)
        for one in np.unique(sets):
            training[random.permutation(np.flatnonzero(sets == one))[:TRAINING_PER_SET]] = True
        yield training


def rates(called: Bools, seizure: Bools) -> Floats:
    """Accuracy, sensitivity, specificity, and ADR, which is the mean of the last two."""
    found, spared = called[seizure].mean(), (~called[~seizure]).mean()
    return np.array([(called == seizure).mean(), found, spared, (found + spared) / 2])


def percent(shares: ArrayLike) -> str:
    """The mean and standard deviation over the splits."""
    values = 100 * np.asarray(shares, float)
    return f"{values.mean():.1f} ± {values.std():.1f}"
