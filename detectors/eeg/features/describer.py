"""What the combiner knows about each derivation: its window, its recent course, its background."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel, summing_kernel
from detectors.conditioning.eeg import WINDOW_S, ConditionedEeg
from detectors.conditioning.layout import Layout
from detectors.eeg.background import Background
from detectors.eeg.features.evolution import EVOLUTION, EVOLUTION_S, evolution
from detectors.eeg.features.field import COMPARED, FIELD, Field
from detectors.eeg.features.rhythm import SHAPES, shapes
from detectors.eeg.spectrum import BANDS, LEVELS, Measures, measure
from detectors.gate import coastline

_STEP_S = 2
LOOK_BACK_S = range(0, 10, _STEP_S)
"""The ends of the windows that describe a rhythm's course: 12 s of signal in all."""

_FORM = ("amplitude", "sharpness", *(f"share_{band}" for band in BANDS), *SHAPES)
_EVOLVING = ("amplitude", "sharpness", "peak_hz", "slope_peak_hz")
_RISE = (*(f"rise_{level}" for level in LEVELS), "rise_best_band", "rise_narrowness")
ABSOLUTE = (
    *_FORM,
    *(f"mean_{name}" for name in _FORM),
    *(f"{change}_{name}" for name in _EVOLVING for change in ("drift", "jitter")),
    "spectrum_likeness",
)
"""Features that need no background."""
RELATIVE = (
    *_RISE,
    *(f"mean_{name}" for name in _RISE),
    *(
        f"{when}_{name}"
        for name in ("coastline", "amplitude", "best_band")
        for when in ("least", "excess", "mean_excess")
    ),
)
FEATURES = (*ABSOLUTE, *RELATIVE, *EVOLUTION, *FIELD)

_EVOLVING_AT = np.array([_FORM.index(name) for name in _EVOLVING])
_LEVELS, _FORMS, _RISES = len(LEVELS), len(_FORM), len(_RISE)
_ABSOLUTES, _FEATURES, _LOOKS_BACK = len(ABSOLUTE), len(FEATURES), len(LOOK_BACK_S)
_EVOLUTION_AT, _FIELD_AT = FEATURES.index(EVOLUTION[0]), FEATURES.index(FIELD[0])
_RELATIVE_AT = [at for at, name in enumerate(FEATURES) if name in RELATIVE or "_rise_" in name]
_COMPARED_AT = np.array([FEATURES.index(name) for name in COMPARED])


def has_background(features: Floats) -> Bools:
    """For each of (rows, FEATURES)."""
    return ~np.isnan(features[:, _ABSOLUTES])


def drop_background(features: Floats) -> None:
    """Make (rows, FEATURES) as they would be without a background."""
    features[:, _RELATIVE_AT] = np.nan


class _Window(NamedTuple):
    values: Floats
    """(derivations, levels + shapes)."""
    power: Floats


class Describer:
    """Measures each window once. When the gate has just opened, it catches up from the ring."""

    def __init__(self, layout: Layout, eeg: ConditionedEeg) -> None:
        self._field = Field(layout.derivations)
        self._eeg = eeg
        self._measured: dict[int, _Window] = {}

    def remember(self, end_s: int, measures: Measures) -> None:
        """Take what has already been measured of a window."""
        windows = self._eeg.window(end_s)
        values = np.concatenate((measures.levels, shapes(windows, measures.power)), axis=1)
        self._measured[end_s] = _Window(values, measures.power)

    def describe(self, end_s: int, derivations: Ints, background: Background) -> Floats:
        """(derivations, FEATURES). The relative ones are NaN where there is no background."""
        oldest_s = end_s if self._eeg.has_new_tone.any() else end_s - EVOLUTION_S
        self._measured = {at: one for at, one in self._measured.items() if at >= oldest_s}
        course = [self._measure(end_s - back_s) for back_s in LOOK_BACK_S]
        while (earlier := self._measured.get(end_s - _STEP_S * len(course))) is not None:
            course.append(earlier)
        depths = (self._eeg.sound_s - WINDOW_S) // _STEP_S + 1
        usual, high = background.usual, background.high
        values, power = np.array([one.values for one in course]), course[0].power
        features = np.zeros((len(derivations), _FEATURES), np.float32)
        _describe(values, power, course[2].power, derivations, depths, usual, high, features)
        windows = self._eeg.window(end_s)
        if len(derivations) < len(windows):
            windows, power = windows[derivations], power[derivations]
        own = features.take(_COMPARED_AT, axis=1)
        features[:, _FIELD_AT:] = self._field.describe(derivations, windows, power, own)
        return features

    def _measure(self, end_s: int) -> _Window:
        if end_s not in self._measured:
            windows = self._eeg.window(end_s)
            self.remember(end_s, measure(windows, coastline(windows)))
        return self._measured[end_s]


@kernel
def _describe(
    course: Floats,
    power: Floats,
    earlier_power: Floats,
    derivations: Ints,
    depths: Ints,
    usual: Floats,
    high: Floats,
    features: Floats,
) -> None:
    """`earlier_power` is of the last window that does not overlap the newest."""
    for row, at in enumerate(derivations):
        windows = course[: depths[at], at]
        features[row, _ABSOLUTES - 1] = _likeness(power[at], earlier_power[at])
        _absolute(windows[:_LOOKS_BACK], features[row, :_ABSOLUTES])
        relative = features[row, _ABSOLUTES:_EVOLUTION_AT]
        _relative(windows[:_LOOKS_BACK], usual[at], high[at], relative)
        evolution(windows, features[row, _EVOLUTION_AT:_FIELD_AT])


@kernel
def _absolute(windows: Floats, features: Floats) -> None:
    """`windows` is one derivation's measures, newest first."""
    count = len(windows)
    forms = np.empty((count, _FORMS), np.float32)
    for back in range(count):
        measures = windows[back]
        forms[back, 0], forms[back, 1] = measures[1], measures[0] - measures[1]
        for at in range(2, _FORMS):
            forms[back, at] = measures[at] - (measures[1] if at < _LEVELS else 0)
        for at in range(_FORMS):
            features[at] = forms[0, at]
            features[_FORMS + at] += forms[back, at] / count
    for back in range(1, count):
        for place, at in enumerate(_EVOLVING_AT):
            step = (forms[back - 1, at] - forms[back, at]) / (count - 1)
            features[2 * _FORMS + 2 * place] += step
            features[2 * _FORMS + 2 * place + 1] += abs(step)
    if count < 3:
        features[2 * _FORMS :] = np.nan


@summing_kernel
def _likeness(first: Floats, second: Floats) -> float:
    """The cosine between two power spectra, each weighted by frequency."""
    product = first_norm = second_norm = 1e-20
    for at in range(len(first)):
        product += at * at * first[at] * second[at]
        first_norm += (at * first[at]) ** 2
        second_norm += (at * second[at]) ** 2
    return float(product / (first_norm * second_norm) ** 0.5)


@kernel
def _relative(windows: Floats, usual: Floats, high: Floats, features: Floats) -> None:
    if np.isnan(usual[0]):
        features[:] = np.nan
        return
    count = len(windows)
    rise, excess = np.empty(_RISES), np.empty(3)
    for back in range(count):
        best = best_excess = -np.inf
        mean = 0.0
        for at in range(_LEVELS):
            rise[at] = windows[back, at] - usual[at]
            if at >= 2:
                best, mean = max(best, rise[at]), mean + rise[at] / (_LEVELS - 2)
                best_excess = max(best_excess, windows[back, at] - high[at])
        rise[_LEVELS], rise[_LEVELS + 1] = best, best - mean
        excess[0], excess[1] = windows[back, 0] - high[0], windows[back, 1] - high[1]
        excess[2] = best_excess
        for at in range(_RISES):
            features[_RISES + at] += rise[at] / count
            if back == 0:
                features[at] = rise[at]
        for place, at in enumerate((0, 1, _LEVELS)):
            least = 2 * _RISES + 3 * place
            features[least] = rise[at] if back == 0 else min(features[least], rise[at])
            features[least + 2] += excess[place] / count
            if back == 0:
                features[least + 1] = excess[place]
