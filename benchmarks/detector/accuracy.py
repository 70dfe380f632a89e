"""The headline figures, the presets and the ablation."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.evaluation.corpus import find_entries
from app.evaluation.figures import group, summarise
from app.evaluation.outcome import Outcome, run_entry
from app.evaluation.report import interval
from app.evaluation.training import fold_models
from benchmarks.detector.study import HEADER, Study, row
from benchmarks.table import Table
from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.models.model import Model, load_model
from detectors.pipeline import Pipeline
from detectors.tuning import Tuning

_SETS = ("Set", "People", "Found", "Sensitivity (%)", "Delay (s)", "Hours", "Usable (%)")
_SETS_HEADER = (*_SETS, "False alarms", "Per 24 h", "Gate open (%)")


def headline(study: Study) -> Table:
    overall = summarise(study.outcomes)
    errors_s = [
        episode.onset_s - onset_s
        for one in study.outcomes
        for onset_s, end_s in one.entry.seizures
        for episode in one.episodes
        if one.entry.dataset == "chbmit" and onset_s <= episode.detected_s <= end_s
    ]
    note = (
        f"{overall.full_montage_false_alarms} of the false alarms fell in the"
        f" {overall.full_montage_h:.1f} h with a full montage. The gate opened for"
        f" {overall.gate_recall:.0%} of the seizures. On CHB-MIT the estimated onset is a median"
        f" {np.median(np.abs(errors_s)):g} s from the mark. By SzCORE's scoring, sensitivity is"
        f" {overall.szcore.sensitivity:.2f}, precision {overall.szcore.precision:.2f} and F1"
        f" {overall.szcore.f1:.2f}, with {overall.szcore.false_alarms_per_24h:.1f} false alarms"
        " per 24 h of a time that includes the gaps."
    )
    sets = {"all": study.outcomes} | group(study.outcomes, lambda one: one.entry.dataset)
    return Table("By data set", note, _SETS_HEADER, [_set_row(*one) for one in sets.items()])


def other_sets(study: Study) -> Table:
    """People who were in no fold get the shipped model, which never saw them either."""
    models = study.models
    entries = find_entries([study.data / "clips", study.data / "windows"])
    outcomes = [run_entry(one, Pipeline(models.get(one.person) or load_model())) for one in entries]
    sets = group(outcomes, lambda one: one.entry.dataset)
    note = "No model was fitted on these recordings, or on the person who is tested."
    return Table("Other recordings", note, _SETS_HEADER, [_set_row(*one) for one in sets.items()])


def presets(study: Study) -> Table:
    rows = [
        row("`low`", study.run(lambda who: Pipeline(study.models[who], Tuning("low")))),
        row("`normal`", study.outcomes),
        row("`high`", study.run(lambda who: Pipeline(study.models[who], Tuning("high")))),
    ]
    return Table("Presets", "Each threshold is fitted inside its fold.", ("Preset", *HEADER), rows)


def ablation(study: Study) -> Table:
    def tried(name: str, models: Mapping[str, Model]) -> tuple[str, ...]:
        return row(name, study.run(lambda who: Pipeline(models[who])))

    folds = study.folds
    warm_only = {
        who: replace(model, combiner=replace(model.combiner, cold_shift=-math.inf))
        for who, model in study.models.items()
    }
    rows = [
        row("The whole detector", study.outcomes),
        *(
            tried(f"Without `{one}`", fold_models(folds, without=[one]))
            for one in DEFAULT_ANALYZERS
        ),
        tried("Without all four", fold_models(folds, without=DEFAULT_ANALYZERS)),
        tried("Without the cold forest", warm_only),
        row("Without the gate", study.run(lambda who: Pipeline(study.models[who], gated=False))),
        tried("Distance masses", fold_models(folds, mass_rule="distance")),
    ]
    with_ecg = [one for one in study.entries if one.dataset == "eegmat"]
    with_ecg += find_entries([study.data / "clips" / "siena-ecg"])
    fused = [run_entry(one, Pipeline(study.models[one.person])) for one in with_ecg]
    alone = [study.run_changed(one, lambda eeg: eeg) for one in with_ecg]
    rows += [row("Recordings with ECG", fused), row("The same without their ECG", alone)]
    note = "Weights and thresholds are fitted again for each set of analyzers and of masses."
    return Table("Ablation", note, ("Detector", *HEADER), rows)


def _set_row(name: str, outcomes: list[Outcome]) -> tuple[str, ...]:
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
        f"{100 * (one.gate_duty or 0):.0f}",
    )
