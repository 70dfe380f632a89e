"""Fits a Forest with scikit-learn."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from detectors.arrays import Bools, Floats
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.forest import Forest

TREES, DEPTH = 80, 6


def fit_forest(
    rows: Floats, seizure: Bools, reads: Sequence[str], *, rising: Sequence[str], seed: int
) -> Forest:
    """It `reads` only these features. One in `rising` can only speak for a seizure as it grows."""
    columns = np.flatnonzero(np.isin(FEATURES, reads) & ~np.isnan(rows).all(axis=0))
    classifier = HistGradientBoostingClassifier(
        max_iter=TREES,
        learning_rate=0.2,
        max_depth=DEPTH,
        max_leaf_nodes=None,
        max_features=0.2,
        max_bins=63,
        min_samples_leaf=60,
        l2_regularization=30.0,
        monotonic_cst=np.isin(FEATURES, rising)[columns].astype(int),
        early_stopping=False,
        random_state=seed,
    )
    forest = export(classifier.fit(rows[:, columns], seizure))
    return replace(forest, features=columns[forest.features].astype(np.uint16))


def export(classifier: Any) -> Forest:
    """Unfold each tree to full depth. scikit-learn has no public view of these trees."""
    shape = (len(classifier._predictors), 2**DEPTH - 1)
    forest = Forest(
        np.zeros(shape, np.uint16),
        np.zeros(shape, np.float32),
        np.zeros(shape, np.bool_),
        np.zeros((shape[0], 2**DEPTH), np.float32),
    )
    for tree, (predictor,) in enumerate(classifier._predictors):
        nodes = [predictor.nodes[0]]
        for place in range(shape[1]):
            node = nodes[place]
            if node["is_leaf"]:
                nodes += [node, node]
                continue
            forest.features[tree, place] = node["feature_idx"]
            forest.thresholds[tree, place] = node["num_threshold"]
            forest.missing_goes_right[tree, place] = not node["missing_go_to_left"]
            nodes += [predictor.nodes[node["left"]], predictor.nodes[node["right"]]]
        forest.leaves[tree] = [node["value"] for node in nodes[shape[1] :]]
    forest.leaves[0] += classifier._baseline_prediction.item()
    return forest


def average(forests: Sequence[Forest]) -> Forest:
    """One forest whose log-odds is the mean of theirs."""
    joined = Forest(
        *(np.concatenate([getattr(one, part.name) for one in forests]) for part in fields(Forest))
    )
    return replace(joined, leaves=joined.leaves / np.float32(len(forests)))
