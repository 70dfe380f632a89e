"""The headline figures: on unseen people, on unseen recorders, on segments, and over seeds."""

import csv
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.detector.study import HEADER, Study, row, spread
from benchmarks.table import Table
from detectors.eeg.tuning import Tuning
from detectors.models.calibration import COLD_OFF, calibrate
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry
from ictal.evaluation.figures import group, summarise
from ictal.evaluation.outcome import FULL_MONTAGE, Outcome, run_entry
from ictal.evaluation.report import interval
from ictal.evaluation.segments import Grades, Segment, score_segments, summarise_segments

SEEDS = 5

_THIRDS = ("background/guinea", "background/mumtaz", "icu/iiic-50s")
_ONLY_ICTAL = ("chb04", "chb06", "chb15", "chb16")
"""The four of the thirteen people in `ictal` who are in no other folder."""
_GRADES = ("Recordings", "Count", "`seizure`", "That or `possible_seizure`")
_SETS = ("Set", "People", "Found", "Sensitivity (%)", "Delay (s)", "Hours", "Usable (%)")
_SETS_HEADER = (*_SETS, "False alarms", "Per 24 h", "False possible", "Gate open (%)")


def unseen_people(study: Study) -> Table:
    overall = summarise(study.outcomes)
    errors_s = [
        episode.onset_s - onset_s
        for one in study.outcomes
        for onset_s, end_s in one.entry.seizures
        for episode in one.episodes[:1]
        if one.entry.dataset == "chbmit" and onset_s <= episode.detected_s <= end_s
    ]
    split = sum(len(one.episodes) - len([*one.false_episodes()]) > 1 for one in study.outcomes)
    note = (
        f"{_full_montages(study.outcomes)} The gate opened for"
        f" {overall.gate_recall:.0%} of the seizures, and {split} had more than one alarm. On"
        f" CHB-MIT the estimated onset is a median {np.median(np.abs(errors_s)):g} s from the mark."
        f" By SzCORE's scoring, sensitivity is {overall.szcore.sensitivity:.2f}, precision"
        f" {overall.szcore.precision:.2f} and F1 {overall.szcore.f1:.2f}."
    )
    return Table("People that it never saw", note, _SETS_HEADER, _set_rows(study.outcomes))


def unseen_recorders(study: Study) -> Table:
    models = study.unseen_models(study.trainer.set_folds())
    outcomes = spread(lambda entry: run_entry(entry, Pipeline(models[entry])), study.entries)
    note = f"Each set is scored by a model fitted without it. {_full_montages(outcomes)}"
    return Table("Recorders that it never saw", note, _SETS_HEADER, _set_rows(outcomes))


def segments(study: Study) -> Table:
    rows = _segment_rows(study, study.segments("ictal"), study.segments("icu/iiic-50s"))
    return Table("Segments", "Each piece is scored alone, with no background.", _GRADES, rows)


def set_aside(study: Study) -> Table:
    """A third of the people of each set that the design drew on had no part in it."""
    thirds = [sorted({one.person for one in study.find(name)})[2::3] for name in _THIRDS]
    people = {*_ONLY_ICTAL, *(name for third in thirds for name in third)}
    model = calibrate(study.trainer.fit(people, study.seed), {})

    def own(folder: str) -> list[Entry]:
        return [one for one in study.find(folder) if one.person in people]

    rows: list[tuple[str, ...]] = []
    for folder in _THIRDS[:2]:
        one = summarise(spread(lambda entry: run_entry(entry, Pipeline(model)), own(folder)))
        what = f"{one.people} people of `{folder}`, {one.seizure_free_h:.1f} h"
        alerts = (one.false_alarms, one.false_alarms + one.false_possible_seizures)
        rows.append((what, "", *map(str, alerts)))
    pieces, clips = (
        [piece for entry in own(folder) for piece in score_segments(entry, model, Tuning())]
        for folder in ("ictal", _THIRDS[2])
    )
    note = f"One model, fitted without these {len(people)} people."
    return Table("People set aside", note, _GRADES, rows + _segment_rows(study, pieces, clips))


def seeds(study: Study) -> Table:
    rows = []
    for seed in range(SEEDS):
        own = study if seed == study.seed else replace(study, seed=seed)
        pieces = summarise_segments(own.segments("ictal"))
        grades = ("{}, {}".format(*_cumulative(one)) for one in (pieces.with_seizure, pieces.calm))
        rows.append((*row(str(seed), own.outcomes), *grades))
    note = "Segments are counted as `seizure`, and as that or `possible_seizure`."
    return Table("Training seeds", note, ("Seed", *HEADER, "Seizure pieces", "Calm pieces"), rows)


def other_sets(study: Study) -> Table:
    entries = study.find("clips", "windows")
    outcomes = study.each(lambda entry: run_entry(entry, Pipeline(study.model(entry))), entries)
    note = "No model was fitted on these recordings, or on the person who is tested."
    return Table("Other recordings", note, _SETS_HEADER, _set_rows(outcomes)[1:])


def settings(study: Study) -> Table:
    models = study.models
    warm_only = {
        who: replace(one, combiner=replace(one.combiner, cold_shift=COLD_OFF))
        for who, one in models.items()
    }
    rows = [
        row("`low`", study.run(lambda who: Pipeline(models[who], Tuning("low")))),
        row("`normal`", study.outcomes),
        row("`high`", study.run(lambda who: Pipeline(models[who], Tuning("high")))),
        row("`normal` without the cold forest", study.run(lambda who: Pipeline(warm_only[who]))),
        row("`normal` without the gate", study.run(lambda who: Pipeline(models[who], gated=False))),
    ]
    return Table("Presets", "Each threshold is fitted inside its fold.", ("Preset", *HEADER), rows)


def _segment_rows(
    study: Study, pieces: Sequence[Segment], clips: Sequence[Segment]
) -> list[tuple[str, ...]]:
    figures = summarise_segments(pieces)
    with (study.data / "icu" / "iiic-50s" / "votes.tsv").open() as file:
        votes = {one["person"]: one for one in csv.DictReader(file, delimiter="\t")}
    shares = {
        person: int(one["seizure"]) / sum(int(count) for count in [*one.values()][3:])
        for person, one in votes.items()
    }
    kinds = {
        "Seizures of CHB-MIT, from their onset": figures.with_seizure,
        "Calm pieces after them": figures.calm,
        "Intensive care: most experts saw a seizure": _grades(
            [one for one in clips if shares[one.entry.person] > 0.5]
        ),
        "Intensive care: no expert did": _grades(
            [one for one in clips if not shares[one.entry.person]]
        ),
    }
    return [
        (name, str(one.segments), *(_share(count, one) for count in _cumulative(one)))
        for name, one in kinds.items()
    ]


def _grades(own: Sequence[Segment]) -> Grades:
    grades = [one.grade for one in own]
    return Grades(len(grades), grades.count("seizure"), grades.count("possible_seizure"))


def _cumulative(grades: Grades) -> tuple[int, int]:
    return grades.seizure, grades.seizure + grades.possible_seizure


def _share(count: int, grades: Grades) -> str:
    return f"{count} ({count / grades.segments:.0%})"


def _full_montages(outcomes: Sequence[Outcome]) -> str:
    one = summarise(outcomes)
    return (
        f"{one.full_montage_false_alarms} of the false alarms fell in the"
        f" {one.full_montage_h:.1f} h with {FULL_MONTAGE} derivations or more."
    )


def _set_rows(outcomes: Sequence[Outcome]) -> list[tuple[str, ...]]:
    sets = {"all": outcomes, **group(outcomes, lambda one: one.entry.dataset)}
    return [_set_row(name, own) for name, own in sets.items()]


def _set_row(name: str, outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    one = summarise(outcomes)
    return (
        name,
        str(one.people),
        f"{one.found} of {one.seizures}" if one.seizures else "",
        interval(one.sensitivity, 100, digits=0),
        interval(one.median_delay_s, digits=1),
        f"{one.seizure_free_h:.1f}",
        f"{100 * one.usable_share:.0f}",
        str(one.false_alarms),
        # A rate needs time in which the detector could have raised one.
        interval(one.false_alarms_per_24h, digits=1)
        if one.seizure_free_h > 0.1 and one.usable_share > 0.5
        else "",
        str(one.false_possible_seizures),
        f"{100 * (one.gate_duty or 0):.0f}",
    )
