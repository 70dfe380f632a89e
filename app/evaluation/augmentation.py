"""Varied copies of a recording, so that a model cannot learn its recorder or how it was cut."""

import math
from collections.abc import Iterator

import numpy as np

from app.evaluation.excerpts import Excerpt, read_excerpt
from app.recordings.recording import Recording
from detectors.arrays import Ints
from detectors.conditioning.layout import MAX_RATE_HZ, MIN_RATE_HZ
from detectors.labelling import Span, excused

COPIES_WITH_BACKGROUND = 5
COPIES_WITHOUT = 3
LONGEST_SEIZURE_S = 150
CALM_COPIES = (2, 60)
"""The least and the most per recording; between them, one for each four minutes."""


def augment(
    recording: Recording, seizures: tuple[Span, ...], recorded_s: Ints, random: np.random.Generator
) -> Iterator[Excerpt]:
    """`recorded_s` lists the ends of the seconds that the recording holds."""
    for onset_s, end_s in seizures:
        before = recorded_s[recorded_s <= onset_s]
        spans = [(_back(before, 300, onset_s), min(end_s, onset_s + LONGEST_SEIZURE_S))]
        whole = read_excerpt(recording, seizures, spans)
        leads_s = random.integers(40, 300, COPIES_WITH_BACKGROUND)
        starts_s = [_back(before, lead_s, onset_s) for lead_s in leads_s]
        # These start in the seizure, as when a patient is connected while seizing.
        latest_s = onset_s + min(15, (end_s - onset_s) / 4)
        for start_s in [*starts_s, *np.linspace(onset_s, latest_s, COPIES_WITHOUT)]:
            if (excerpt := whole.within((start_s, spans[0][1]))).runs:
                yield _vary(excerpt, random, stretch=1.25)
    calm_s = recorded_s[~excused(recorded_s, seizures)]
    if len(calm_s) < 50:
        return
    count = int(np.clip(len(calm_s) // 240, *CALM_COPIES))
    plans = [_calm_spans(calm_s, random) for _ in range(count)]
    whole = read_excerpt(recording, seizures, [span for plan in plans for span in plan])
    for plan in plans:
        excerpt = whole.within(*plan)
        if random.random() < 0.3:
            excerpt = excerpt.gained(_around_one(4.0, random), from_s=plan[1][0])
        yield _vary(excerpt, random, stretch=1.4)


def _back(recorded_s: Ints, count: int, default_s: float) -> float:
    return float(recorded_s[-count:][0] - 1) if len(recorded_s) else default_s


def _calm_spans(calm_s: Ints, random: np.random.Generator) -> tuple[Span, Span]:
    """A short background, often a gap, then more. Seizure excerpts are cut like that."""
    lead = min(int(random.integers(40, 80)), len(calm_s) * 2 // 3)
    first = int(random.integers(0, max(1, len(calm_s) - lead - 60)))
    second = first + lead + int(random.integers(0, max(1, len(calm_s) - first - lead - 60)))
    second = max(second, first + lead + 2) if random.random() < 0.6 else first + lead
    last = min(second + 90, len(calm_s) - 1)
    return (calm_s[first] - 1, calm_s[first + lead - 1]), (calm_s[second] - 1, calm_s[last])


def _vary(excerpt: Excerpt, random: np.random.Generator, *, stretch: float) -> Excerpt:
    rate_hz = np.clip(excerpt.rate_hz * _around_one(stretch, random), MIN_RATE_HZ, MAX_RATE_HZ)
    if random.random() < 0.3:
        excerpt = excerpt.filtered(random.uniform(0.5, 1.6), "highpass")
    if random.random() < 0.3:
        excerpt = excerpt.filtered(random.uniform(15, 30), "lowpass")
    if random.random() < 0.3:
        noise_uv = random.uniform(1, 6) * math.sqrt(excerpt.rate_hz / 50)
        excerpt = excerpt.map(lambda x, _: x + noise_uv * random.standard_normal(x.shape))
    if random.random() < 0.2:
        excerpt = excerpt.unlabelled()
    return excerpt.gained(_around_one(2.5, random)).hastened(round(rate_hz) / excerpt.rate_hz)


def _around_one(widest: float, random: np.random.Generator) -> float:
    return float(widest ** random.uniform(-1, 1))
