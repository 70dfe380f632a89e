"""The one interface that every EEG analyzer has."""

from collections.abc import Mapping
from typing import Protocol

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
