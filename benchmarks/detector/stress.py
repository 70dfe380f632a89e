"""The same recordings as another ward might deliver them, and at their most awkward."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from app.evaluation.corpus import Entry
from app.evaluation.excerpts import Excerpt
from app.evaluation.outcome import FULL_MONTAGE, run_entry
from benchmarks.detector.study import HEADER, Study, row
from benchmarks.table import Table
from detectors.labelling import inside
from detectors.pipeline import Pipeline
from detectors.tuning import Tuning

LONG_S = 1800
STEP_GAIN, STEP_AT_S = 4.0, 600

_CHANGES: dict[str, Callable[[Excerpt], Excerpt]] = {
    "Half the gain": lambda one: one.gained(0.5),
    "Twice the gain": lambda one: one.gained(2),
    "At 128 Hz": lambda one: one.resampled(128),
    "At 512 Hz": lambda one: one.resampled(512),
    "With 100 µV of 50 Hz": lambda one: one.with_mains(50, 100),
    "With 100 µV of 60 Hz": lambda one: one.with_mains(60, 100),
}


def robustness(study: Study) -> Table:
    rows = [row("As recorded", study.outcomes)]
    for name, change in _CHANGES.items():
        rows.append(row(name, [study.run_changed(entry, change) for entry in study.entries]))
    full = [one for one in study.outcomes if one.derivations >= FULL_MONTAGE]
    random = np.random.default_rng(0)

    def kill_two(excerpt: Excerpt) -> Excerpt:
        return excerpt.with_dead(random.choice(len(excerpt.labels), 2, replace=False).tolist())

    rows.append(row("Full montages", full))
    rows.append(
        row("The same, two channels dead", [study.run_changed(x.entry, kill_two) for x in full])
    )
    return Table("Robustness", "No model is fitted again.", ("Signal", *HEADER), rows)


def extremes(study: Study) -> Table:
    seizures = [one for one in study.entries if one.seizures]
    cold = [study.run_changed(entry, from_onset) for entry in seizures]
    rows: list[tuple[str, ...]] = [
        ("Each file cut to start at onset", f"{row('', cold)[1]} found"),
    ]
    eager = [study.run_changed(entry, from_onset, Tuning("high")) for entry in seizures]
    rows.append(("The same at the `high` preset", f"{row('', eager)[1]} found"))
    for path in sorted((study.data / "formats" / "chbmit").glob("*.edf")):
        twin = run_entry(Entry(path, "chb01", "", ()), Pipeline(study.models["chb01"]))
        rows.append((f"`{path.name}`", "`seizure`" if twin.episodes else "No event"))

    found = [x.entry for x in study.outcomes if x.entry.dataset == "chbmit" and any(x.delays_s)]
    long = [study.run_changed(entry, partial(repeated, duration_s=LONG_S)) for entry in found]
    whole = sum(
        len(one.episodes) == 1 and (one.episodes[0].end_s or 0) > one.duration_s - 30
        for one in long
    )
    rows.append(
        (
            "Each found CHB-MIT seizure, repeated for 30 minutes",
            f"{whole} of {len(long)} stay one open episode",
        )
    )

    calm = [one.entry for one in study.outcomes if one.calm.sum() >= 3000]
    stepped = [
        study.run_changed(
            entry, lambda x: _first(x, 3000).gained(STEP_GAIN, from_s=_at(x, STEP_AT_S))
        )
        for entry in calm
    ]
    episodes = [(one, episode) for one in stepped for episode in one.episodes]
    longest = max(
        (inside(x.times_s, (e.onset_s, e.end_s or 0)).sum() for x, e in episodes), default=0
    )
    duty = np.mean([one.gate_open[STEP_AT_S + 300 :].mean() for one in stepped])
    rows.append(
        (
            f"A lasting gain step of {STEP_GAIN:g} times, in {len(stepped)} long backgrounds",
            f"Alarms: {len(episodes)}, the longest {longest} s; from 5 minutes later the gate is"
            f" open {duty:.0%} of the time",
        )
    )
    note = "Each by the model of its person's fold."
    return Table("Cold starts, long seizures and lasting changes", note, ("Case", "Result"), rows)


def from_onset(excerpt: Excerpt) -> Excerpt:
    return excerpt.within((excerpt.seizures[0][0], np.inf))


def repeated(excerpt: Excerpt, *, duration_s: float) -> Excerpt:
    """The background, and then the first seizure again and again."""
    onset_s, end_s = excerpt.seizures[0]
    [(start_s, seizure)] = excerpt.within((onset_s, end_s)).runs
    samples = np.resize(seizure, (round(duration_s * excerpt.rate_hz), seizure.shape[1]))
    return replace(excerpt, runs=(*excerpt.within((0, onset_s)).runs, (start_s, samples)))


def _at(excerpt: Excerpt, recorded_s: float) -> float:
    """The time by which this much has been recorded."""
    for start_s, samples in excerpt.runs:
        if recorded_s <= len(samples) / excerpt.rate_hz:
            return start_s + recorded_s
        recorded_s -= len(samples) / excerpt.rate_hz
    return np.inf


def _first(excerpt: Excerpt, recorded_s: float) -> Excerpt:
    return excerpt.within((0, _at(excerpt, recorded_s)))
