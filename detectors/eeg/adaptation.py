"""Fits the detector to one patient, from the events that a clinician confirmed or rejected."""

from collections import deque

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.eeg import TRACE_S
from detectors.decisions import Signature
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.spectrum import BANDS
from detectors.eeg.tuning import Tuning

SIGNATURE_VERSION = 1
MOST_GAINED = 2.0
MOST_LOST = 1.5
"""Both in log-odds. A plain seizure still alarms, however much it resembles a rejected event."""
REACH = 0.3
"""The RMS difference between traits at which two windows are half alike: about the spread
within one seizure."""
REMEMBERED_EVENTS = 10
"""Of each verdict, the newest."""
EXAMPLES_PER_EVENT = 16

_TRAITS = (
    *(f"share_{band}" for band in BANDS),
    *("sharpness", "periodicity", "slope_periodicity", "steadiness", "slope_steadiness"),
    *("rise_coastline", "rise_amplitude", "rise_best_band"),
)
_COLUMNS = np.array([FEATURES.index(name) for name in _TRAITS])
_WEIGHTS = np.array([1.5 if name.startswith("rise") else 1.0 for name in _TRAITS], np.float32)


class Adaptation:
    """Moves a derivation's score by its likeness to reviewed events."""

    def __init__(self) -> None:
        self._tuning = Tuning()
        self._confirmed = self._rejected = _examples(())
        self._recent: deque[tuple[int, Floats]] = deque(maxlen=TRACE_S)

    def shift(self, tuning: Tuning, features: Floats) -> Floats | float:
        """Log-odds to add for each row of features. Likeness to a confirmed seizure cancels as
        much likeness to a rejected event, so what was confirmed keeps alarming."""
        if not (tuning.confirmed or tuning.rejected):
            return 0.0
        if tuning is not self._tuning:
            self._tuning = tuning
            self._confirmed = _examples(tuning.confirmed)
            self._rejected = _examples(tuning.rejected)
        traits = _traits(features)
        confirmed, rejected = _likeness(traits, self._confirmed), _likeness(traits, self._rejected)
        shift: Floats = MOST_GAINED * confirmed - MOST_LOST * np.maximum(rejected - confirmed, 0)
        return shift

    def remember(self, time_s: int, features: Floats) -> None:
        """Keep the leading derivation's features, in case this second is reviewed."""
        self._recent.append((time_s, features[_COLUMNS]))

    def signature(self, onset_s: float, end_s: float) -> Signature:
        """The first seconds of an event, since those decide how soon the next one alarms."""
        if not self._recent or self._recent[0][0] > onset_s + EXAMPLES_PER_EVENT:
            return ()
        rows = [row for time_s, row in self._recent if onset_s + 2 <= time_s <= end_s]
        values = np.nan_to_num(np.array(rows[:EXAMPLES_PER_EVENT], float)).round(2)
        return (SIGNATURE_VERSION, *values.ravel().tolist()) if rows else ()


def likeness_of(one: Signature, other: Signature) -> float | None:
    """From 0 to 1: how alike two events began. None unless both have a signature."""
    first, second = _examples((one,)), _examples((other,))
    if not (len(first) and len(second)):
        return None
    return float(np.concatenate([_likeness(first, second), _likeness(second, first)]).mean())


def _traits(features: Floats) -> Floats:
    traits: Floats = np.nan_to_num(features[:, _COLUMNS]) * _WEIGHTS
    return traits


def _examples(signatures: tuple[Signature, ...]) -> Floats:
    known = [one for one in signatures if one[:1] == (SIGNATURE_VERSION,)]
    values = [value for one in known[-REMEMBERED_EVENTS:] for value in one[1:]]
    examples: Floats = np.array(values, np.float32).reshape(-1, len(_TRAITS)) * _WEIGHTS
    return examples


def _likeness(traits: Floats, examples: Floats) -> Floats:
    """From 0 to 1, to the nearest example."""
    squares = ((traits[:, None] - examples) ** 2).mean(axis=2).min(axis=1, initial=np.inf)
    likeness: Floats = 0.5 ** (squares / REACH**2)
    return likeness
