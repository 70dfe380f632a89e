"""Fits a Forest with scikit-learn."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from detectors.arrays import Bools, Floats
from detectors.models.forest import Forest

DEPTH = 5


def fit_forest(
    rows: Floats, seizure: Bools, weights: Floats, *, trees: int, rising: Bools | None = None
) -> Forest:
    """`rising` marks the features that may only ever speak for a seizure as they grow."""
    classifier = HistGradientBoostingClassifier(
        max_iter=trees,
        learning_rate=min(0.3, 15 / trees),
        max_depth=DEPTH,
        max_leaf_nodes=None,
        max_features=0.2,
        max_bins=63,
        min_samples_leaf=60,
        l2_regularization=30.0,
        monotonic_cst=None if rising is None else rising.astype(int),
        early_stopping=False,
        random_state=0,
    )
    return export(classifier.fit(rows, seizure, sample_weight=weights))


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
