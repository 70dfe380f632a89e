"""What the open gate showed in one labelled stretch of signal: the material for fitting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.conditioning.layout import Derivation, Layout
from detectors.conditioning.seconds import SecondCutter
from detectors.eeg.analyzers import is_users_own
from detectors.eeg.analyzers.interface import Analyzer
from detectors.eeg.features.describer import FEATURES
from detectors.eeg.observer import Observer
from detectors.labelling import Span, excused, inside

Origin = Literal["whole", "start", "varied"]
"""A recording as it is, a calm piece of it as if the patient had just been connected, or a copy
that was changed."""

SEEN_AFTER_S = 3
"""A window must hold this much of a seizure to be an example of one."""
CALM_AFTER_S = 20
"""The slowing that follows a seizure is an example of what is none."""
ALARM_AFTER_S = 20
"""Stands in for the alarm, which holds the background at the bedside."""
MEASURED_EVERY_S = 5
"""The papers' analyzers are small, and need no more examples than this gives."""
_COLD_LEAD_S = 20


@dataclass(frozen=True, slots=True)
class Observation:
    """Rows are (second, usable derivation), in time order. Seconds are those with an open gate."""

    origin: Origin
    electrodes: Bools
    """(electrodes, derivations): which derivations hang on each electrode."""
    recorded_s: Ints
    seizures: Floats
    """(seizures, onset and end)."""
    times_s: Ints
    row_counts: Ints
    derivations: Ints
    cold: Bools
    """For each second: the background was still too short to rely on alone."""
    misjudged: Bools
    """For each row: its last seconds had just turned out to hold an artefact."""
    features: Floats
    measures: Mapping[str, Floats]
    """By analyzer: (measured seconds, measures) of the derivation that opened the gate."""

    @property
    def spans(self) -> tuple[Span, ...]:
        return tuple((onset_s, end_s) for onset_s, end_s in self.seizures.tolist())

    @property
    def seizing(self) -> Bools:
        return inside(self.times_s, *((start + SEEN_AFTER_S - 1, end) for start, end in self.spans))

    @property
    def calm(self) -> Bools:
        return ~excused(self.times_s, self.spans, aftermath_s=CALM_AFTER_S)

    def measured_by(self, name: str) -> Bools:
        measured: Bools = self.times_s % _every_s(name) == 0
        return measured

    @property
    def starts_in_seizure(self) -> bool:
        return any(start - _COLD_LEAD_S < self.recorded_s[0] < end for start, end in self.spans)


def observe(
    layout: Layout,
    pieces: Iterable[tuple[float, Floats]],
    seizures: tuple[Span, ...],
    analyzers: Sequence[Analyzer],
    origin: Origin,
) -> Observation:
    """Run the bedside's Observer over (start_s, samples).

    What the model feeds back at the bedside comes from the labels here, and the gate stays open
    while the background is young.
    """
    observer, cutter = Observer(layout), SecondCutter(len(layout.inputs), layout.rate_hz)
    recorded_s, times_s, counts, cold = [], [], [], []
    misjudged = [np.zeros(0, np.bool_)]
    derivations, features = [np.zeros(0, np.uint8)], [np.zeros((0, len(FEATURES)), np.float16)]
    measures: dict[str, list[Floats]] = {one.name: [] for one in analyzers}
    for start_s, samples in pieces:
        for end_s, rows in cutter.cut(start_s, samples):
            recorded_s.append(end_s)
            hold = any(onset_s + ALARM_AFTER_S <= end_s <= last_s for onset_s, last_s in seizures)
            window = observer.step(end_s, rows, wake=hold or observer.is_cold, hold=hold)
            if window is None:
                continue
            times_s.append(end_s)
            counts.append(len(window.derivations))
            derivations.append(window.derivations.astype(np.uint8))
            cold.append(window.cold)
            misjudged.append(observer.eeg.has_new_tone[window.derivations])
            features.append(window.features.astype(np.float16))
            for one in analyzers:
                if end_s % _every_s(one.name) == 0:
                    measured = one.measure(observer.openers()[:1], ANALYSIS_RATE_HZ)
                    measures[one.name].append(np.ravel(measured).astype(np.float32))
    return Observation(
        origin,
        electrodes_of(layout.derivations),
        np.array(recorded_s, np.int32),
        np.array(seizures, float).reshape(-1, 2),
        np.array(times_s, np.int32),
        np.array(counts, np.int32),
        np.concatenate(derivations),
        np.array(cold, np.bool_),
        np.concatenate(misjudged),
        np.concatenate(features),
        {name: np.array(values) for name, values in measures.items()},
    )


def _every_s(name: str) -> int:
    """A user's analyzer is weighed, and for that its whole course is needed."""
    return 1 if is_users_own(name) else MEASURED_EVERY_S


def electrodes_of(derivations: Sequence[Derivation]) -> Bools:
    ends = [one.electrodes or (one.label,) for one in derivations]
    return np.array([[site in own for own in ends] for site in sorted(set().union(*ends))])
