"""How many seizures there were, and for how long. Every screen and export counts with this."""

import math
from collections.abc import Iterable

from detectors.labelling import Span

_COUNTED_SOURCES = ("eeg", "clinician")
"""What another modality raises alone is a reason to look, and no seizure on record."""


def is_counted(source: str | None, rejected: bool) -> bool:
    return source in _COUNTED_SOURCES and not rejected


def seizure_spans(
    seizures: Iterable[tuple[float, float, str | None, bool]],
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> list[Span]:
    """The seizures that count, in order, cut to the period. Those that overlap are one.

    Each comes as its onset, its end, its source, and whether a clinician rejected it.
    """
    spans: list[Span] = []
    counted = (one[:2] for one in seizures if is_counted(one[2], one[3]))
    for onset_s, stop_s in sorted(counted):
        if stop_s < start_s:
            continue
        first_s, last_s = min(max(onset_s, start_s), end_s), min(stop_s, end_s)
        if spans and (first_s < spans[-1][1] or (first_s, last_s) == spans[-1]):
            spans[-1] = spans[-1][0], max(spans[-1][1], last_s)
        else:
            spans.append((first_s, max(first_s, last_s)))
    return spans


def total_s(spans: Iterable[Span]) -> float:
    return sum(end_s - onset_s for onset_s, end_s in spans)
