"""What the four papers' analyzers make of a window. It is evidence for the reader of an alarm."""

import math
from collections.abc import Mapping

from detectors.arrays import Floats
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Parameters


class Opinions:
    def __init__(self, analyzers: Mapping[str, Parameters]) -> None:
        self.analyzers = analyzers
        self.errors: dict[str, str] = {}
        """Why an analyzer failed, for whoever reports it and takes it out."""

    def ask(self, windows: Floats) -> dict[str, float]:
        """Each analyzer's log-odds. One that fails abstains, and the others carry on."""
        opinions = {}
        for name, parameters in self.analyzers.items():
            method = analyzer(name)
            try:
                scores = method.score(parameters, method.measure(windows, ANALYSIS_RATE_HZ))
                opinion = sum(scores.tolist()) / len(scores)
                if not math.isfinite(opinion):
                    raise ValueError(f"its score is {opinion}")
                opinions[name] = opinion
            except Exception as error:
                self.errors[name] = f"{name}: {error!r}"
        return opinions
