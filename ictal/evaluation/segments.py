"""Scores each gap-free piece of a recording alone, as an uploaded segment would be scored."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from detectors.decisions import Episode
from detectors.eeg.tuning import Tuning
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry, reading
from ictal.recordings.recording import Piece
from ictal.recordings.selection import select_streams, slices

Grade = str
"""`seizure`, `possible_seizure` or `none`."""

GAP_S = 1.0
"""A shorter break is lost samples within one piece."""


@dataclass(frozen=True, slots=True)
class Segment:
    entry: Entry
    start_s: float
    end_s: float
    grade: Grade
    """The gravest thing that was found in it."""

    @property
    def has_seizure(self) -> bool:
        return any(onset < self.end_s and self.start_s < end for onset, end in self.entry.seizures)


@dataclass(frozen=True, slots=True)
class Grades:
    """How many segments of one kind there are, and how many got each grade."""

    segments: int
    seizure: int
    possible_seizure: int


@dataclass(frozen=True, slots=True)
class SegmentFigures:
    with_seizure: Grades
    calm: Grades


def score_segments(entry: Entry, model: Model, tuning: Tuning) -> Iterator[Segment]:
    """Of the recording's EEG, or else of its ECG."""
    with reading(entry.path):
        recording = entry.open()
        selection = select_streams(recording)
        name, layout = selection.streams[-1].stream.name, selection.streams[-1].layout
        pieces = (one for one in slices(recording, selection) if one.stream == name)
        for _, run in groupby(_numbered(pieces, layout.rate_hz), key=itemgetter(0)):
            pipeline = Pipeline(model, tuning)
            times_s: list[float] = []
            episodes: list[Episode] = []
            pipeline.open(name, layout)
            for _, piece in run:
                times_s += [piece.start_s, piece.start_s + len(piece.samples) / layout.rate_hz]
                for decision in pipeline.push(name, piece.start_s, piece.samples):
                    episodes += decision.episodes
            kinds = {one.kind for one in (*episodes, *pipeline.finish())}
            grade: Grade = "seizure" if "seizure" in kinds else next(iter(kinds), "none")
            yield Segment(entry, times_s[0], times_s[-1], grade)


def summarise_segments(segments: Iterable[Segment]) -> SegmentFigures:
    counts: dict[bool, Counter[Grade]] = {True: Counter(), False: Counter()}
    for segment in segments:
        counts[segment.has_seizure][segment.grade] += 1
    return SegmentFigures(
        *(Grades(one.total(), one["seizure"], one["possible_seizure"]) for one in counts.values())
    )


def _numbered(pieces: Iterable[Piece], rate_hz: float) -> Iterator[tuple[int, Piece]]:
    """Each piece, after the number of gaps before it."""
    gaps, end_s = 0, math.inf
    for piece in pieces:
        gaps += piece.start_s - end_s > GAP_S
        end_s = piece.start_s + len(piece.samples) / rate_hz
        yield gaps, piece
