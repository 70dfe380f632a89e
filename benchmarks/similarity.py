"""`python -m benchmarks.similarity DATA_DIR`: do a person's own seizures come first?"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detectors.decisions import Episode, Evidence
from detectors.eeg.adaptation import likeness_of
from detectors.models.model import load_model
from detectors.patterns import ALIKE, MATCH_DISTANCE, Pattern, distance
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry, find_entries
from ictal.recordings.reading import open_recording
from ictal.scoring.feed import feed

_REST_S = (30, 40)
"""A stretch before each file's seizure, as if someone had marked it."""


class Case(NamedTuple):
    person: str
    seizure: Evidence
    rest: Evidence


def _case_of(entry: Entry) -> Case | None:
    pipeline, rest, found = Pipeline(load_model()), Evidence(), list[Episode]()
    for decision in feed(open_recording(entry.path), pipeline):
        found += decision.episodes
        if decision.time_s == _REST_S[1]:
            rest = pipeline.episodes.evidence.of_stretch(*_REST_S)
    seizures = [one for one in (*found, *pipeline.finish()) if one.kind == "seizure"]
    return Case(entry.path.parent.name, seizures[-1].evidence, rest) if seizures else None


def _by_bands(one: Evidence, other: Evidence) -> float:
    known = one.band_energies and other.band_energies
    return -distance(Pattern(one.band_energies), Pattern(other.band_energies)) if known else -2


def _by_signature(one: Evidence, other: Evidence) -> float:
    return likeness_of(one.signature, other.signature) or 0.0


def _row(cases: list[Case], measure: Callable[[Evidence, Evidence], float], alike: float) -> str:
    firsts, rests = [], []
    for case in cases:
        others = [one for one in cases if one is not case]
        if any(one.person == case.person for one in others):
            nearest = max(others, key=lambda one: measure(case.seizure, one.seizure))
            firsts.append(nearest.person == case.person)
        rests.append(any(measure(case.rest, one.seizure) > alike for one in cases))
    return f"{np.sum(firsts)} of {len(firsts)} | {np.sum(rests)} of {len(rests)}"


def main() -> None:
    print("| Set | Measure | The nearest is the same person's | Rest is like some seizure |")
    print("|---|---|---|---|")
    for name in ("chbmit", "siena"):
        entries = find_entries([Path(sys.argv[1]) / "seizures" / name])
        cases = list(filter(None, map(_case_of, entries)))
        print(f"| {name} | Band distance | {_row(cases, _by_bands, -MATCH_DISTANCE)} |")
        print(f"| {name} | Likeness | {_row(cases, _by_signature, ALIKE)} |")


if __name__ == "__main__":
    main()
