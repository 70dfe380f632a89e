"""Boosted trees as plain arrays."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel


@dataclass(frozen=True, slots=True)
class Forest:
    """Complete binary trees of one depth, so that node n leads to 2n + 1 and 2n + 2.

    All but `leaves` are (trees, inner nodes). A row's log-odds is the sum of its leaves.
    """

    features: Ints
    thresholds: Floats
    missing_goes_right: Bools
    leaves: Floats

    def check(self, feature_count: int) -> None:
        """Raise ValueError unless `score` would stay within its arrays."""
        trees, inner = self.features.shape
        shapes = (self.thresholds.shape, self.missing_goes_right.shape, self.leaves.shape)
        if inner & (inner + 1) or shapes != ((trees, inner), (trees, inner), (trees, inner + 1)):
            raise ValueError("a forest's arrays do not form complete trees")
        if self.features.min() < 0 or self.features.max() >= feature_count:
            raise ValueError("a tree reads a feature that does not exist")
        if not np.isfinite(self.leaves).all():
            raise ValueError("a tree's leaf is not a number")

    def score(self, rows: Floats) -> Floats:
        """(rows, features) in, log-odds out."""
        return _score(rows, self.features, self.thresholds, self.missing_goes_right, self.leaves)


@kernel
def _score(
    rows: Floats, features: Ints, thresholds: Floats, missing_goes_right: Bools, leaves: Floats
) -> Floats:
    trees, inner = features.shape
    scores = np.zeros(len(rows))
    nodes = np.zeros(len(rows), np.uint32)  # Unsigned indices are not checked for a minus sign.
    for tree in range(trees if len(rows) else 0):
        nodes[:] = 0
        # Level by level, so that the processor walks many rows at once.
        while nodes[0] < inner:
            for at in range(len(rows)):
                node = nodes[at]
                value = rows[at, features[tree, node]]
                right = value > thresholds[tree, node]
                if np.isnan(value):
                    right = missing_goes_right[tree, node]
                nodes[at] = 2 * node + 1 + right
        for at in range(len(rows)):
            scores[at] += leaves[tree, np.uint32(nodes[at] - inner)]
    return scores
