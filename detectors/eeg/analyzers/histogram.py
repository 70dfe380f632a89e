"""Amplitude histograms and a minimum-distance classifier (Monisha 2015).

Departures from the paper:

- Its text picks the class at the greater distance. The smaller is meant.
- It gives no bins. The horizontal ones are octaves of the absolute amplitude about the window's
  mean, so that one set serves every unit.
- The vertical histogram is logarithmic, so that one artefact does not become the template.
- It gives no weights. Each distance is divided by its mean within the training classes.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel
from detectors.eeg.analyzers.classifiers import log_odds_slope, split_classes
from detectors.eeg.analyzers.interface import Parameters

OCTAVES = 14
LOWEST_EDGE = 0.25
"""The bins' edges run from here to 1,024: from calm bedside windows to Bonn's raw seizures."""
SLICES = 8


class Histogram:
    name = "histogram"

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """Each octave's share of the samples, then each slice's log mean amplitude."""
        return _histograms(np.ascontiguousarray(windows, float))

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        classes = split_classes(measures, seizure)
        templates = np.array([rows.mean(axis=0) for rows in classes])
        spread = sum(np.abs(rows - rows.mean(axis=0)).mean(axis=0) for rows in classes)
        totals = np.add.reduceat(spread, [0, OCTAVES])
        weights = np.repeat(1 / (totals + 1e-9), [OCTAVES, SLICES])
        unscaled = {"templates": templates, "weights": weights}
        slope = log_odds_slope(*(self.score(unscaled, rows) for rows in classes))
        return {"templates": templates, "weights": weights * slope}

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        distances = np.abs(measures[:, None] - parameters["templates"]) @ parameters["weights"]
        return distances[:, 0] - distances[:, 1]


@kernel
def _histograms(windows: Floats) -> Floats:
    length = windows.shape[1]
    measures = np.zeros((len(windows), OCTAVES + SLICES))
    for row in range(len(windows)):
        mean = windows[row].sum() / length
        for part in range(SLICES):
            start, stop = part * length // SLICES, (part + 1) * length // SLICES
            total = 0.0
            for sample in range(start, stop):
                amplitude = abs(windows[row, sample] - mean)
                total += amplitude
                octave = 0
                for edge in range(OCTAVES - 1):
                    octave += amplitude >= LOWEST_EDGE * (1 << edge)
                measures[row, octave] += 1 / length
            measures[row, OCTAVES + part] = np.log(total / max(stop - start, 1) + LOWEST_EDGE)
    return measures


ANALYZERS = (Histogram(),)
