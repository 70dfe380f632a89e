"""Sets the combiner's weights and the alarm thresholds, from people who were left out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.signal import find_peaks
from sklearn.linear_model import LogisticRegression

from detectors.arrays import Floats
from detectors.eeg.accumulator import REST
from detectors.eeg.combiner import Combiner, MassRule
from detectors.eeg.tuning import Sensitivity
from detectors.fusion import ClassSpread
from detectors.models.fitting import FitError, Fitted, HeldOut
from detectors.models.model import Model

FALSE_ALARMS_PER_24H: Mapping[Sensitivity, float] = {"low": 0.6, "normal": 2.0, "high": 8.0}
"""What each preset allows once there is a background. It is counted on single forests that each
saw three quarters of the people, and the model, which is their mean, errs less often."""
LEAST_EVIDENCE: Mapping[Sensitivity, float] = {"low": 2.6, "normal": 1.6, "high": 0.2}
"""A few calm hours can miss the artefacts of a ward by luck, so no preset goes below these."""
HIGHEST_THRESHOLD = 0.998
FALSE_STARTS, DOUBTFUL_STARTS = 0.02, 0.1
"""The shares of newly connected, calm patients in whom `normal` may find a seizure, and a
possible seizure."""
LEAST_COLD_EVIDENCE = (2.4, 1.1)
"""For the same two grades. A dozen patients can lack, by luck, one whose calm EEG is rhythmic."""
LEAST_STARTS, COLD_OFF = 30, -100.0
"""With fewer calm starts of patients to learn from, the cold forest alarms for ordinary EEG that it
has not seen. It then gets a shift that silences it."""
LARGEST_SHIFT = 1.0
"""With more, the cold forest's rest would drown the warm one's first evidence."""
SEIZURE_SHARE = 0.04
"""Of the seconds with an open gate, for the belief. A corpus cut around seizures has far more."""
_APART_S = 60
_TAIL_PEAKS = 20


def calibrate(
    fitted: Fitted, about: Mapping[str, Any], *, mass_rule: MassRule = "probability"
) -> Model:
    wholes = [one for one in fitted.held_out if one.origin == "whole"]
    days = sum(one.calm_s for one in wholes) / 86400
    peaks = np.sort([height for one in wholes for height in _peaks(one)] or [REST])[::-1]
    levels = {
        preset: max(_level(peaks, per_day * days), LEAST_EVIDENCE[preset])
        for preset, per_day in FALSE_ALARMS_PER_24H.items()
    }
    weights, classes = _regress(wholes)
    shifts = _cold_shifts(fitted.held_out, levels["normal"])
    combiner = Combiner(
        fitted.forests, *shifts, weights, mass_rule, classes, fitted.analyzer_weights
    )
    thresholds = {
        preset: min(combiner.mass(level).belief, HIGHEST_THRESHOLD)
        for preset, level in levels.items()
    }
    return Model(combiner, fitted.analyzers, thresholds, about)


def _regress(wholes: Sequence[HeldOut]) -> tuple[Floats, ClassSpread]:
    """From the warm forest's evidence to the log-odds of a seizure."""
    evidence = np.concatenate([one.warm[one.seizing | one.calm] for one in wholes])[:, None]
    seizure = np.concatenate([one.seizing[one.seizing | one.calm] for one in wholes])
    if seizure.all() or not seizure.any():
        raise FitError(
            "training needs usable EEG without a seizure, and a seizure after 30 s of background"
        )
    shares = np.where(seizure, SEIZURE_SHARE / seizure.mean(), 1 / (1 - seizure.mean()))
    regression = LogisticRegression(max_iter=1000).fit(evidence, seizure, shares)
    if regression.coef_[0, 0] <= 0:
        raise FitError("what was learnt from some people does not hold for the others")
    weights = np.concatenate([regression.intercept_, regression.coef_[0]])
    return weights, ClassSpread.fit(regression.decision_function(evidence), seizure)


def _cold_shifts(held_out: Sequence[HeldOut], alarm_level: float) -> tuple[float, float]:
    """For a seizure and for a possible one. Healthy people would make both look safer."""
    starts = [one for one in held_out if one.origin == "start" and one.of_patient]
    if len(starts) < LEAST_STARTS:
        return COLD_OFF, COLD_OFF
    peaks = np.sort([one.cold.max(initial=REST) for one in starts])[::-1]
    seizure, possible = (
        min(alarm_level - max(_level(peaks, share * len(peaks)), least), LARGEST_SHIFT)
        for share, least in zip((FALSE_STARTS, DOUBTFUL_STARTS), LEAST_COLD_EVIDENCE, strict=True)
    )
    return seizure, possible


def _peaks(one: HeldOut) -> Floats:
    """The height of each would-be false alarm."""
    course = np.full(one.places.max(initial=0) + 3, -np.inf)
    course[one.places[one.calm] + 1] = one.warm[one.calm]
    heights: Floats = course[find_peaks(course, distance=_APART_S)[0]]
    return heights


def _level(peaks: Floats, allowed: float) -> float:
    """The height that `allowed` of the peaks, which are sorted highest first, are expected to pass.

    So few are allowed that the nth highest would be mostly luck, so it is the mean of those around
    the nth. Below two, an exponential tail through many more has to reach beyond the highest. Its
    scale comes from their median, so that a seizure which began before its mark cannot stretch it.
    """
    if 2 <= allowed <= len(peaks):
        return float(peaks[round(allowed / 2) - 1 : round(2 * allowed)].mean())
    count = min(_TAIL_PEAKS, len(peaks))
    base = peaks[min(count, len(peaks) - 1)]
    scale = np.median(peaks[:count] - base) / math.log(2)
    level = float(base + scale * math.log(count / max(allowed, 1e-3)))
    return min(level, float(peaks[0])) if allowed >= 1 else level
