"""Varied copies of a recording, so that a model cannot learn its recorder or how it was cut."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from detectors.arrays import Ints
from detectors.conditioning.layout import MAX_RATE_HZ, MIN_RATE_HZ
from detectors.labelling import Span, excused
from detectors.models.observations import CALM_AFTER_S, Origin
from ictal.evaluation.excerpts import Excerpt, read_excerpt
from ictal.recordings.recording import Recording

COPIES_WITH_BACKGROUND = 3
COPIES_WITHOUT = 2
LONGEST_SEIZURE_S = 100
LEAST_BACKGROUND_S = 30
CALM_COPIES = (3, 40)
"""The least and the most per recording; between them, one for each six minutes."""
START_S = 60
"""The length of a calm piece that is played as if the patient had just been connected."""
SHORTEST_START_S = 12
MOST_STARTS = 8
LARGEST_STEP = 10.0
"""An EEG that returns from suppression can be this many times larger than its background."""


def augment(
    recording: Recording, seizures: tuple[Span, ...], recorded_s: Ints, random: np.random.Generator
) -> Iterator[tuple[Origin, Excerpt]]:
    """`recorded_s` lists the ends of the seconds that the recording holds."""
    calm_s = recorded_s[~excused(recorded_s, seizures, aftermath_s=CALM_AFTER_S)]
    for seizure in seizures:
        for copy in _of_seizure(recording, seizures, seizure, recorded_s, calm_s, random):
            yield "varied", _vary(copy, random, stretch=1.25)
    starts = _starts(calm_s)
    count = int(np.clip(len(calm_s) // 360, *CALM_COPIES)) if len(calm_s) >= 50 else 0
    plans = [_calm_spans(calm_s, random) for _ in range(count)]
    whole = read_excerpt(recording, seizures, [*starts, *(span for plan in plans for span in plan)])
    for span in starts:
        yield "start", whole.within(span)
        if seizures:  # A patient's own calm is the hardest to tell from a seizure, and the rarest.
            yield "varied", _vary(whole.within(span), random, stretch=1.25)
    for plan in plans:
        lead, later = (whole.within(span) for span in plan)
        changed = replace(whole, runs=(*_other_state(lead, random).runs, *later.centred().runs))
        yield "varied", _vary(changed, random, stretch=1.3)


def _of_seizure(
    recording: Recording,
    seizures: tuple[Span, ...],
    seizure: Span,
    recorded_s: Ints,
    calm_s: Ints,
    random: np.random.Generator,
) -> Iterator[Excerpt]:
    """Copies that begin at the onset or soon after, and others with a background before it."""
    onset_s, end_s = seizure[0], min(seizure[1], seizure[0] + LONGEST_SEIZURE_S)
    before_s, after_s = calm_s[calm_s <= onset_s][-200:], calm_s[calm_s > end_s][:80]
    spans = [
        (float(times_s[0] - 1), float(times_s[-1]))
        for times_s in (before_s, after_s)
        if len(times_s)
    ]
    whole = read_excerpt(recording, (seizure,), [*spans, (onset_s - 5, end_s)])
    copies = [
        whole.within((start_s, end_s))
        for start_s in np.linspace(
            onset_s, onset_s + min(10, (end_s - onset_s) / 4), COPIES_WITHOUT
        )
    ]
    for _ in range(COPIES_WITH_BACKGROUND):
        if len(before_s) >= LEAST_BACKGROUND_S:
            start_s = before_s[-int(random.integers(40, 200)) :][0] - 1
            calm = [span for span in _runs(before_s) if span[1] > start_s]
            calm[0] = max(calm[0][0], start_s), calm[0][1]
            copies.append(
                whole.within(*calm[:-1], calm[-1], (max(calm[-1][1], onset_s - 5), end_s))
            )
        elif len(after_s) >= SHORTEST_START_S:
            lent = whole.within(_runs(after_s)[0])
            copies.append(whole.within((onset_s, end_s)).after(lent, at_least_s=60))
    return (copy for copy in copies if copy.runs)


def _runs(times_s: Ints) -> list[Span]:
    """The stretches without a gap."""
    runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > 1) + 1)
    return [(float(run[0] - 1), float(run[-1])) for run in runs if len(run)]


def _starts(calm_s: Ints) -> list[Span]:
    """Pieces of the calm signal, spread over the recording."""
    pieces = [
        (start_s, min(start_s + START_S, last_s))
        for first_s, last_s in _runs(calm_s)
        for start_s in np.arange(first_s, last_s - SHORTEST_START_S + 1, 2 * START_S).tolist()
    ]
    return pieces[:: math.ceil(len(pieces) / MOST_STARTS) or 1]


def _calm_spans(calm_s: Ints, random: np.random.Generator) -> tuple[Span, Span]:
    """A short background, often a gap, then more. Seizure excerpts are cut like that."""
    lead = min(int(random.integers(40, 80)), len(calm_s) * 2 // 3)
    first = int(random.integers(0, max(1, len(calm_s) - lead - 60)))
    second = first + lead + int(random.integers(0, max(1, len(calm_s) - first - lead - 60)))
    second = max(second, first + lead + 2) if random.random() < 0.6 else first + lead
    last = min(second + 60, len(calm_s) - 1)
    return (calm_s[first] - 1, calm_s[first + lead - 1]), (calm_s[second] - 1, calm_s[last])


def _other_state(lead: Excerpt, random: np.random.Generator) -> Excerpt:
    """The same background as it would be before an ordinary change, which is no seizure.

    The EEG returns from suppression, alpha comes as the eyes close, muscle as a sleeper wakes,
    and slow waves with drowsiness.
    """
    kept = random.uniform(0.15, 0.5)
    match random.integers(7):
        case 0 | 1:
            return lead.gained(LARGEST_STEP ** -random.random())
        case 2 | 3:
            return lead.weakened((7.0, 13.0), kept)
        case 4:
            return lead.weakened((random.uniform(6, 14), 0.45 * lead.rate_hz), kept)
        case 5:
            return lead.weakened((0.3, random.uniform(2, 5)), 2 * kept)
    return lead.centred()


def _vary(excerpt: Excerpt, random: np.random.Generator, *, stretch: float) -> Excerpt:
    rate_hz = np.clip(excerpt.rate_hz * _around_one(stretch, random), MIN_RATE_HZ, MAX_RATE_HZ)
    if random.random() < 0.3:
        excerpt = excerpt.filtered(random.uniform(0.5, 1.6), "highpass")
    if random.random() < 0.3:
        excerpt = excerpt.filtered(random.uniform(15, 30), "lowpass")
    if random.random() < 0.2:
        noise_uv = random.uniform(0.5, 3) * math.sqrt(excerpt.rate_hz / 50)
        excerpt = excerpt.map(lambda x, _: x + noise_uv * random.standard_normal(x.shape))
    if random.random() < 0.15:
        excerpt = excerpt.unlabelled()
    return excerpt.gained(_around_one(2.0, random)).hastened(round(rate_hz) / excerpt.rate_hz)


def _around_one(widest: float, random: np.random.Generator) -> float:
    return float(widest ** random.uniform(-1, 1))
