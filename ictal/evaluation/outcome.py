"""What the live pipeline made of one labelled recording, and its strict score."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.decisions import Episode
from detectors.fusion import IGNORANCE
from detectors.labelling import delay_s, excused, inside
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry, reading
from ictal.recordings.recording import Recording
from ictal.scoring.feed import feed

RECOUNT_S = 300
"""A false alarm counts again each time it has lasted this long."""
FULL_MONTAGE = 12
"""The least derivations that count as one."""


@dataclass(frozen=True)
class Outcome:
    """The arrays have one entry for each recorded second."""

    entry: Entry
    duration_s: float
    derivations: int
    threshold: float
    usable_share: float
    episodes: tuple[Episode, ...]
    """Seizures only."""
    possible_seizures: tuple[Episode, ...]
    times_s: Ints
    beliefs: Floats
    gate_open: Bools
    model: str | None = None

    @cached_property
    def delays_s(self) -> list[float | None]:
        """For each seizure, from onset to alarm, or None if it was missed."""
        alarms_s = [episode.detected_s for episode in self.episodes]
        return [delay_s(seizure, alarms_s) for seizure in self.entry.seizures]

    @cached_property
    def false_alarms(self) -> int:
        return sum(
            1 + int(inside(self.times_s, (one.detected_s, one.end_s or 0)).sum()) // RECOUNT_S
            for one in self.false_episodes()
        )

    @property
    def false_possible_seizures(self) -> int:
        seizures = self.entry.seizures
        return sum(not excused(one.detected_s, seizures) for one in self.possible_seizures)

    def false_episodes(self) -> Iterator[Episode]:
        return (one for one in self.episodes if not excused(one.detected_s, self.entry.seizures))

    @cached_property
    def calm(self) -> Bools:
        """The seconds in which an alarm would be false."""
        return ~excused(self.times_s, self.entry.seizures)


def run_entry(entry: Entry, pipeline: Pipeline) -> Outcome:
    with reading(entry.path):
        return run(entry, entry.open(), pipeline)


def run(entry: Entry, recording: Recording, pipeline: Pipeline) -> Outcome:
    episodes: dict[int, Episode] = {}
    seconds = []
    for decision in feed(recording, pipeline):
        belief = max(decision.fused.belief, decision.eeg.mass.belief)
        known = decision.fused != IGNORANCE
        usable = known if decision.eeg.state == "absent" else decision.eeg.quality
        seconds.append((decision.time_s, belief, decision.eeg.gate_open, usable))
        episodes |= {one.number: one for one in decision.episodes}
    episodes |= {one.number: one for one in pipeline.finish()}
    times_s, beliefs, gate_open, shares = np.array(seconds).reshape(-1, 4).T
    return Outcome(
        entry,
        recording.duration_s,
        len(pipeline.sources.eeg.trace.labels) if pipeline.sources.eeg else 0,
        pipeline.model.thresholds[pipeline.tuning.sensitivity],
        float(shares.sum() / max(1, len(shares))),
        tuple(one for one in episodes.values() if one.kind == "seizure"),
        tuple(one for one in episodes.values() if one.kind == "possible_seizure"),
        times_s.astype(np.int32),
        beliefs.astype(np.float32),
        gate_open.astype(np.bool_),
        pipeline.model.digest,
    )
