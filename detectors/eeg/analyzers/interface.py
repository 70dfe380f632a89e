"""What an EEG analyzer provides."""

import re
from collections.abc import Mapping
from typing import Any, Protocol, cast

import numpy as np

from detectors.arrays import Bools, Floats

Parameters = Mapping[str, Floats]
"""What fitting gives: plain arrays, stored in the model file."""


class Analyzer(Protocol):
    """Measures windows of single channels, and classifies the measures.

    Measuring needs no fitted parameters, so measures can be cached across folds. At the bedside
    a window is 4 s at 64 Hz, band-passed, in units of the channel's background amplitude.
    """

    @property
    def name(self) -> str: ...

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        """(windows, samples) in, (windows, measures) out."""

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        """Learn from labelled measures. The same input gives the same parameters."""

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        """(windows,) on a log-odds scale for equal priors: above zero means seizure."""


class ReadyAnalyzer(Protocol):
    """A model that was fitted elsewhere, or a rule that needs no fitting."""

    @property
    def name(self) -> str: ...

    def opinion(self, windows: Floats, rate_hz: float) -> Floats:
        """(windows, samples) in, (windows,) out, on the scale of `Analyzer.score`."""


class Unfitted:
    """A ReadyAnalyzer as an Analyzer, whose one measure is its opinion."""

    def __init__(self, ready: ReadyAnalyzer) -> None:
        self.name = ready.name
        self._ready = ready

    def measure(self, windows: Floats, rate_hz: float) -> Floats:
        return np.asarray(self._ready.opinion(windows, rate_hz), float).reshape(len(windows), 1)

    def fit(self, measures: Floats, seizure: Bools) -> Parameters:
        return {}

    def score(self, parameters: Parameters, measures: Floats) -> Floats:
        return measures[:, 0]


def as_analyzer(own: Any) -> Analyzer:
    """From an object of either kind, or from its class."""
    own = own() if isinstance(own, type) else own
    name = getattr(own, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII)):
        raise ValueError(
            f"an analyzer needs a `name` of up to 40 letters, digits, - and _, and has {name!r}"
        )
    if all(hasattr(own, method) for method in ("measure", "fit", "score")):
        return cast(Analyzer, own)
    if hasattr(own, "opinion"):
        return Unfitted(own)
    raise TypeError(f"the analyzer {name!r} needs `opinion`, or else `measure`, `fit` and `score`")
