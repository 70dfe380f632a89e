"""Mean and standard deviation, and an SVM with a Gaussian kernel (Sarhan 2017).

Departures from the paper:

- A live mean is only the amplifier's offset, so the bedside measures the conditioned signal.
- The SVM sees both moments on a logarithmic scale, because seizures' amplitudes span decades.
- It learns from a bounded sample of each class, which keeps the support vectors few.
- Beyond the training range a moment counts as that range's end. A Gaussian kernel would
  otherwise forget what it knows about the very largest seizures.
"""

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers.classifiers import log_odds_slope, split_classes
from detectors.eeg.analyzers.interface import Parameters

ROWS_PER_CLASS = 200
"""Plenty for a boundary in two dimensions."""
PENALTY = 10.0
GAMMA = 0.5
"""The kernel is about as wide as a factor of e in amplitude."""
BLOCK_ROWS = 1024
"""Bounds the kernel matrix when a whole corpus is scored."""


class Moments:
    name = "moments"

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """The mean and the standard deviation."""
        moments = np.empty((len(windows), 2))
        moments[:, 0] = windows.sum(axis=1, dtype=float) / windows.shape[1]
        centred = windows - moments[:, :1]
        moments[:, 1] = np.sqrt(np.vecdot(centred, centred) / windows.shape[1])
        return moments

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        from sklearn.svm import SVC

        random = np.random.default_rng(0)
        classes = split_classes(measures, seizure)
        calm, ictal = (random.permutation(rows)[:ROWS_PER_CLASS] for rows in classes)
        unit = np.array([np.median(calm[:, 1]) + 1e-9])
        points = np.arcsinh(np.concatenate([calm, ictal]) / unit)
        svm = SVC(C=PENALTY, gamma=GAMMA, class_weight="balanced")
        svm.fit(points, np.arange(len(points)) >= len(calm))
        slope = log_odds_slope(*np.split(svm.decision_function(points), [len(calm)]))
        return {
            "unit": unit,
            "range": np.array([points.min(axis=0), points.max(axis=0)]),
            "vectors": np.ascontiguousarray(svm.support_vectors_.T),
            "gamma": np.array([GAMMA]),
            "weights": svm.dual_coef_[0] * slope,
            "offset": svm.intercept_ * slope,
        }

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        points = np.arcsinh(measures / parameters["unit"]).clip(*parameters["range"])
        scores = np.empty(len(points))
        for start in range(0, len(points), BLOCK_ROWS):
            block = slice(start, start + BLOCK_ROWS)
            squares = np.square(points[block, :, None] - parameters["vectors"]).sum(axis=1)
            scores[block] = np.exp(-parameters["gamma"] * squares) @ parameters["weights"]
        return scores + parameters["offset"]


ANALYZERS = (Moments(),)
