"""What the analyzers make of a window: evidence for the reader, and in part for the alarm."""

import math
from collections.abc import Mapping

from detectors.arrays import Floats
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.eeg.accumulator import WARM_SMOOTHING
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Analyzer, Parameters

MOST_WEIGHT = 3.0
"""In log-odds. No analyzer can raise an alarm alone, from a resting forest."""


class SmoothedOpinion:
    """From -1 to 1. It starts afresh after a second that was left out."""

    def __init__(self) -> None:
        self._value = 0.0
        self._time_s: int | None = None

    def step(self, time_s: int, log_odds: float) -> float:
        self._value *= self._time_s == time_s - 1
        self._value += WARM_SMOOTHING * (math.tanh(log_odds / 4) - self._value)
        self._time_s = time_s
        return self._value


class Opinions:
    def __init__(
        self, analyzers: Mapping[str, Parameters], methods: Mapping[str, Analyzer]
    ) -> None:
        """`methods` holds those analyzers that were handed in, and cannot be found by name."""
        self.analyzers = analyzers
        self.errors: dict[str, str] = {}
        """Why an analyzer failed, for whoever reports it and takes it out."""
        self._methods = methods
        self._smoothed: dict[str, SmoothedOpinion] = {}

    def ask(self, windows: Floats) -> dict[str, float]:
        """Each analyzer's log-odds. One that fails abstains, and the others carry on."""
        opinions = {name: self._ask(name, windows) for name in self.analyzers}
        return {name: opinion for name, opinion in opinions.items() if opinion is not None}

    def weighed(self, time_s: int, windows: Floats, weights: Mapping[str, float]) -> float:
        """What the analyzers that have a weight add to this second's evidence."""
        total = 0.0
        for name, weight in weights.items():
            if weight:
                smoothed = self._smoothed.setdefault(name, SmoothedOpinion())
                total += weight * smoothed.step(time_s, self._ask(name, windows) or 0.0)
        return total

    def _ask(self, name: str, windows: Floats) -> float | None:
        try:
            method = analyzer(self._methods.get(name, name))
            measures = method.measure(windows.copy(), ANALYSIS_RATE_HZ)
            scores = method.score(self.analyzers[name], measures)
            opinion: float = sum(scores.tolist()) / len(scores)
            if not math.isfinite(opinion):
                raise ValueError(f"its score is {opinion}")
        except Exception as error:
            self.errors[name] = f"{name}: {error!r}"
            return None
        return opinion
