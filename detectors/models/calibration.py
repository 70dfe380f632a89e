"""Sets the combiner's weights and the alarm thresholds, from people who were left out."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import find_peaks
from sklearn.linear_model import LogisticRegression

from detectors.arrays import Floats
from detectors.eeg.accumulator import REST
from detectors.eeg.brain import RELIABILITY
from detectors.eeg.combiner import COLD, OPINIONS, WARM, Combiner, MassRule
from detectors.fusion import ClassSpread
from detectors.models.fitting import FitError, Fitted, HeldOut
from detectors.models.model import Model
from detectors.tuning import Sensitivity

FALSE_ALARMS_PER_24H: Mapping[Sensitivity, float] = {"low": 0.4, "normal": 1.5, "high": 6.0}
"""What each preset allows once there is a background."""
FALSE_STARTS = 0.01
"""The share of newly connected calm patients whom the cold forest may alarm for, at `normal`."""
LEAST_STARTS, COLD_OFF = 30, -100.0
"""With fewer recordings to learn calm starts from, the cold forest alarms for ordinary EEG that it
has not seen. It then gets a shift that silences it."""
LEAST_THRESHOLDS: Mapping[Sensitivity, float] = {"low": 0.975, "normal": 0.935, "high": 0.6}
"""A few calm hours can miss the artefacts of a ward by luck, so no preset goes below these."""
HIGHEST_THRESHOLD = 0.995
OPINION_SHRINKAGE = 0.03
"""Scales the analyzers' inputs, so that the regression's penalty holds their weights near zero
unless they add to the forests. They follow amplitude, as artefacts do."""
_APART_S = 60
_TAIL_PEAKS = 10


def calibrate(
    fitted: Fitted,
    about: Mapping[str, Any],
    *,
    mass_rule: MassRule = "probability",
    without: Collection[str] = (),
) -> Model:
    """`without` names analyzers to leave out of the model."""
    analyzers = {name: one for name, one in fitted.analyzers.items() if name not in without}
    columns = [True, True, *(name in analyzers for name in fitted.analyzers)]
    everything = [replace(one, inputs=one.inputs[:, columns]) for one in fitted.held_out]
    originals = [one for one in everything if one.original]
    days = sum(one.calm_s for one in originals) / 86400
    inputs = np.concatenate([one.inputs[one.seizing | one.calm] for one in originals])
    seizure = np.concatenate([one.seizing[one.seizing | one.calm] for one in originals])
    if seizure.all() or not seizure.any():
        raise FitError("training needs usable EEG both with and without a seizure")

    warm_peaks = _peaks(originals, lambda inputs: inputs[:, WARM])
    starts = [one for one in originals if one.calm_s]
    cold_peaks = _peaks(starts, lambda inputs: inputs[:, COLD])
    cold_shift = _level(warm_peaks, FALSE_ALARMS_PER_24H["normal"] * days) - _level(
        cold_peaks, FALSE_STARTS * len(starts)
    )
    # Any more, and the cold forest's rest would drown the warm one's first evidence.
    cold_shift = min(cold_shift, 1.0) if len(starts) >= LEAST_STARTS else COLD_OFF

    evidence = np.maximum(inputs[:, WARM], inputs[:, COLD] + cold_shift)
    scales = np.array([1.0] + [OPINION_SHRINKAGE] * len(analyzers))
    terms = np.column_stack([evidence, inputs[:, OPINIONS]]) * scales
    regression = LogisticRegression(max_iter=1000).fit(terms, seizure)
    if regression.coef_[0, 0] <= 0:
        raise FitError("what was learnt from some people does not hold for the others")
    weights = np.concatenate([regression.intercept_, regression.coef_[0] * scales])
    classes = ClassSpread.fit(regression.decision_function(terms), seizure)
    combiner = Combiner(fitted.forests, analyzers, cold_shift, weights, mass_rule, classes)

    peaks = _peaks(originals, replace(combiner, cold_shift=-math.inf).log_odds)
    thresholds = {}
    for preset, per_day in FALSE_ALARMS_PER_24H.items():
        belief = RELIABILITY * combiner.mass(_level(peaks, per_day * days)).belief
        thresholds[preset] = float(np.clip(belief, LEAST_THRESHOLDS[preset], HIGHEST_THRESHOLD))
    return Model(combiner, thresholds, about)


def _peaks(held_out: Sequence[HeldOut], measure: Callable[[Floats], Floats]) -> Floats:
    """The height of each would-be false alarm, highest first."""
    heights = []
    for one in held_out:
        if one.calm.any():
            course = np.full(one.places[-1] + 3, -np.inf)
            course[one.places[one.calm] + 1] = measure(one.inputs[one.calm])
            heights.extend(course[find_peaks(course, distance=_APART_S)[0]])
    return np.sort(heights or [REST])[::-1]


def _level(peaks: Floats, allowed: float) -> float:
    """The height that `allowed` peaks are expected to pass.

    So few are allowed that the nth highest would be mostly luck. An exponential tail through
    many more is steadier, and it also reaches below one. Its scale comes from their median, so
    that a seizure which began before its mark cannot stretch it.
    """
    count = min(max(_TAIL_PEAKS, round(2 * allowed)), len(peaks))
    base = peaks[min(count, len(peaks) - 1)]
    scale = np.median(peaks[:count] - base) / math.log(2)
    level = float(base + scale * math.log(count / max(allowed, 1e-3)))
    return min(level, float(peaks[0])) if allowed >= 1 else level
