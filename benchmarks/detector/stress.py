"""The same recordings as another ward might deliver them, and at their most awkward."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.detector.faults import ON_CALM, ON_SEIZURES, Fault, false_start
from benchmarks.detector.study import HEADER, Study, row
from benchmarks.table import Table
from ictal.evaluation.excerpts import Excerpt
from ictal.evaluation.outcome import FULL_MONTAGE

LONG_S = 1800
FAULTED_S = 130
"""How much of a calm recording is played with a fault."""

_RECORDERS: dict[str, Callable[[Excerpt], Excerpt]] = {
    "Half the gain": lambda one: one.gained(0.5),
    "Twice the gain": lambda one: one.gained(2),
    "At 128 Hz": lambda one: one.resampled(128),
    "With 100 µV of 50 Hz": lambda one: one.with_mains(50, 100),
}


def robustness(study: Study) -> Table:
    short = [one for one in study.outcomes if len(one.times_s) < LONG_S]
    rows = [row("As recorded", short)]
    for name, change in _RECORDERS.items():
        rows.append(row(name, study.run_changed([x.entry for x in short], _without_chance(change))))
    full = [one for one in study.outcomes if one.derivations >= FULL_MONTAGE]
    dead = study.run_changed([one.entry for one in full], _kill_two)
    rows += [row("Full montages", full), row("The same, two channels dead", dead)]
    return Table(
        "Other equipment",
        "The recordings of under 30 minutes. No model is fitted again.",
        ("Signal", *HEADER),
        rows,
    )


def faults_on_calm(study: Study) -> Table:
    entries = study.find(*(f"background/{name}" for name in ("children", "eegmat", "mumtaz")))
    rows = []
    for name, fault in {"None": _without_chance(lambda one: one), **ON_CALM}.items():
        outcomes = study.run_changed(entries, _on_start(fault), name)
        alarmed = sum(bool(one.episodes) for one in outcomes)
        doubted = sum(bool(one.possible_seizures) and not one.episodes for one in outcomes)
        rows.append((name, str(alarmed), str(doubted)))
    note = f"How many of {len(entries)} calm full montages raise an alert."
    return Table("Modelled faults", note, ("Fault", "`seizure`", "`possible_seizure`"), rows)


def faults_on_seizures(study: Study) -> Table:
    entries = [one for one in study.entries if one.seizures]
    changes: dict[str, Fault] = {
        "As recorded": _without_chance(lambda one: one),
        **ON_SEIZURES,
        "During a rhythm that was there from the start": false_start,
        "Cut to start at the onset": _without_chance(from_onset),
    }
    cases = [row(name, study.run_changed(entries, one, name)) for name, one in changes.items()]
    found = [x.entry for x in study.outcomes if x.entry.dataset == "chbmit" and any(x.delays_s)]
    long = study.run_changed(found, lambda one, _: repeated(one, duration_s=LONG_S))
    lasting = [
        one for one in long if any((x.end_s or 0) > one.duration_s - 30 for x in one.episodes)
    ]
    note = (
        f"Repeated for 30 minutes, {len(lasting)} of the {len(long)} CHB-MIT seizures that are"
        f" found are still open at the end, and {sum(len(x.episodes) == 1 for x in lasting)} with"
        " a single alarm."
    )
    rows = [(name, count, false, delay_s) for name, count, false, _, _, delay_s in cases]
    return Table("Seizures under faults", note, ("Case", *HEADER[:2], HEADER[-1]), rows)


def from_onset(excerpt: Excerpt) -> Excerpt:
    return excerpt.within((excerpt.seizures[0][0], np.inf))


def repeated(excerpt: Excerpt, *, duration_s: float) -> Excerpt:
    """The background, and then the first seizure again and again."""
    onset_s, end_s = excerpt.seizures[0]
    [(start_s, seizure)] = excerpt.within((onset_s, end_s)).runs
    samples = np.resize(seizure, (round(duration_s * excerpt.rate_hz), seizure.shape[1]))
    return replace(excerpt, runs=(*excerpt.within((0, onset_s)).runs, (start_s, samples)))


def _without_chance(change: Callable[[Excerpt], Excerpt]) -> Fault:
    return lambda excerpt, _: change(excerpt)


def _on_start(fault: Fault) -> Fault:
    return lambda excerpt, random: fault(excerpt.within((0, FAULTED_S)), random)


def _kill_two(excerpt: Excerpt, random: Generator) -> Excerpt:
    return excerpt.with_dead(random.choice(len(excerpt.labels), 2, replace=False).tolist())
