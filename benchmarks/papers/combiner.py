"""One score from the four analyzers, as a logistic regression over their own scores."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from detectors.arrays import Bools, Floats
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Parameters

Measures = Mapping[str, Floats]
"""By analyzer, each (rows, channels, measures)."""


def select(measures: Measures, rows: Bools) -> Measures:
    return {name: values[rows] for name, values in measures.items()}


@dataclass(frozen=True)
class Combiner:
    parameters: Mapping[str, Parameters]
    regression: LogisticRegression

    @classmethod
    def fit(cls, measures: Measures, seizure: Bools) -> "Combiner":
        parameters = {
            name: analyzer(name).fit(np.vstack(list(values)), seizure.repeat(values.shape[1]))
            for name, values in measures.items()
        }
        regression = LogisticRegression(class_weight="balanced", max_iter=1000)
        return cls(parameters, regression.fit(_opinions(parameters, measures), seizure))

    def score(self, measures: Measures) -> Floats:
        """Log-odds for equal priors."""
        return np.asarray(self.regression.decision_function(_opinions(self.parameters, measures)))


def _opinions(parameters: Mapping[str, Parameters], measures: Measures) -> Floats:
    """(rows, analyzers), each the mean over the channels."""
    return np.column_stack(
        [
            np.mean(
                [analyzer(name).score(parameters[name], one) for one in values.swapaxes(0, 1)], 0
            )
            for name, values in measures.items()
        ]
    )
