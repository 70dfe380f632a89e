"""What the open gate showed in one labelled stretch of signal: the material for fitting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.conditioning.layout import Layout
from detectors.conditioning.seconds import SecondCutter
from detectors.eeg.analyzers import analyzer
from detectors.eeg.features import FEATURES
from detectors.eeg.observer import OPENERS, Observer
from detectors.labelling import Span, excused, inside

SEEN_AFTER_S = 3
"""A window must hold this much of a seizure to be an example of one."""
ALARM_AFTER_S = 10
"""Stands in for the alarm, which holds the background at the bedside."""
_COLD_LEAD_S = 20


@dataclass(frozen=True, slots=True)
class Observation:
    """Rows are (second, usable derivation), in time order. Seconds are those with an open gate."""

    original: bool
    """The recording as it is, and not a varied copy."""
    montage_size: int
    recorded_s: Ints
    seizures: Floats
    """(seizures, onset and end)."""
    times_s: Ints
    row_counts: Ints
    derivations: Ints
    young: Bools
    near_eyes: Bools
    features: Floats
    measures: Mapping[str, Floats]
    """By analyzer: (seconds, OPENERS, measures)."""

    @property
    def spans(self) -> tuple[Span, ...]:
        return tuple((onset_s, end_s) for onset_s, end_s in self.seizures.tolist())

    @property
    def seizing(self) -> Bools:
        return inside(self.times_s, *((start + SEEN_AFTER_S - 1, end) for start, end in self.spans))

    @property
    def calm(self) -> Bools:
        return ~excused(self.times_s, self.spans)

    @property
    def starts_in_seizure(self) -> bool:
        return any(start - _COLD_LEAD_S < self.recorded_s[0] < end for start, end in self.spans)


def observe(
    layout: Layout,
    pieces: Iterable[tuple[float, Floats]],
    seizures: tuple[Span, ...],
    analyzers: Sequence[str],
    *,
    original: bool,
) -> Observation:
    """Run the bedside's Observer over (start_s, samples).

    What the model feeds back at the bedside comes from the labels here, and the gate stays open
    while the background is young.
    """
    observer, cutter = Observer(layout), SecondCutter(len(layout.inputs), layout.rate_hz)
    recorded_s, times_s, counts = [], [], []
    young, near_eyes = [np.zeros(0, np.bool_)], [np.zeros(0, np.bool_)]
    derivations, features = [np.zeros(0, np.uint8)], [np.zeros((0, len(FEATURES)), np.float16)]
    measures: dict[str, list[Floats]] = {name: [] for name in analyzers}
    for start_s, samples in pieces:
        for end_s, rows in cutter.cut(start_s, samples):
            recorded_s.append(end_s)
            hold = any(
                recorded_s[0] + _COLD_LEAD_S <= onset_s
                and onset_s + ALARM_AFTER_S <= end_s <= last_s
                for onset_s, last_s in seizures
            )
            young_now = bool((observer.background.young & observer.usable).any())
            look = observer.step(end_s, rows, wake=hold or young_now, hold=hold)
            if look is None:
                continue
            times_s.append(end_s)
            counts.append(len(look.derivations))
            derivations.append(look.derivations.astype(np.uint8))
            young.append(look.young)
            near_eyes.append(look.near_eyes)
            features.append(look.features.astype(np.float16))
            openers = look.openers[np.arange(OPENERS) % len(look.openers)]
            for name, values in measures.items():
                values.append(analyzer(name).measure(openers, ANALYSIS_RATE_HZ).astype(np.float32))
    return Observation(
        original,
        len(layout.derivations),
        np.array(recorded_s, np.int32),
        np.array(seizures, float).reshape(-1, 2),
        np.array(times_s, np.int32),
        np.array(counts, np.int32),
        np.concatenate(derivations),
        np.concatenate(young),
        np.concatenate(near_eyes),
        np.concatenate(features),
        {name: np.array(values) for name, values in measures.items()},
    )
