"""What one patient's seizures look like as they begin, so that the next one alarms sooner."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.eeg.features.describer import FEATURES, has_background

MOST_GAINED = 3.0
"""In log-odds. The general model must still find a window suspect, or nothing alarms."""


@dataclass(frozen=True, slots=True)
class PatientFit:
    """A window gains as far as it is unlike the patient's calm EEG, and like their onsets."""

    features: tuple[str, ...]
    weights: tuple[float, ...]
    offset: float
    """With the weights it gives 0 at the edge of the calm EEG, and 1 for a usual onset."""
    centre: tuple[float, ...]
    spread: tuple[float, ...]
    """Of the onsets. A mean square distance of 1 holds nine in ten, and from 2 nothing gains."""
    gain: float

    def __post_init__(self) -> None:
        parts = (self.weights, self.centre, self.spread)
        if not set(self.features) <= set(FEATURES):
            raise ValueError("a patient's model reads features that this Ictal does not know")
        if {len(one) for one in parts} != {len(self.features)} or not self.features:
            raise ValueError("the parts of a patient's model differ in length")
        if not (np.isfinite([*np.ravel(parts), self.offset]).all() and min(self.spread) > 0):
            raise ValueError("a patient's model holds values that are no numbers")
        if not 0 <= self.gain <= MOST_GAINED:
            raise ValueError(f"a patient's model may gain 0 to {MOST_GAINED:g}")

    def shift(self, features: Floats) -> Floats:
        """Log-odds to add for each of (rows, FEATURES)."""
        values = np.nan_to_num(features[:, [_AT[name] for name in self.features]])
        unusual = np.clip(values @ np.array(self.weights) + self.offset, 0, 1)
        distance = np.square((values - self.centre) / self.spread).mean(axis=1)
        shift: Floats = self.gain * unusual * np.clip(2 - distance, 0, 1) * has_background(features)
        return shift


_AT = {name: at for at, name in enumerate(FEATURES)}
