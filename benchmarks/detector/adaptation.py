"""What reviewing a patient's earlier events does for their later ones."""

from dataclasses import replace

import numpy as np

from benchmarks.detector.study import HEADER, Study, row
from benchmarks.table import Table
from detectors.decisions import Signature
from detectors.eeg.tuning import Tuning
from detectors.labelling import excused
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry
from ictal.evaluation.figures import group
from ictal.evaluation.outcome import Outcome, run_entry


def adaptation(study: Study) -> Table:
    whole_records = study.find("clips/siena-f8")
    plain: list[Outcome] = []
    adapted: list[Outcome] = []
    for person, own in group(study.outcomes, lambda one: one.entry.person).items():
        if sum(len(one.entry.seizures) for one in own) < 2:
            continue
        model, tuning = study.models[person], Tuning()
        # Seizure-free recordings come last, when adaptation has the most room to do harm.
        later = sorted((one.entry for one in own), key=lambda entry: not entry.seizures)
        for at, entry in enumerate(later):
            outcome, tuning = _review(entry, model, tuning)
            if at:
                plain.append(run_entry(entry, Pipeline(model)))
                adapted.append(outcome)
        # These hold seizures that were just reviewed, so only their false alarms are counted.
        for entry in (one for one in whole_records if one.person == person):
            plain.append(_false_only(run_entry(entry, Pipeline(model))))
            adapted.append(_false_only(run_entry(entry, Pipeline(model, tuning))))
    gains_s = [
        before - after
        for one, other in zip(plain, adapted, strict=True)
        for before, after in zip(one.delays_s, other.delays_s, strict=True)
        if before is not None and after is not None
    ]
    hours = sum(int(one.calm.sum()) for one in plain) / 3600
    note = (
        "Each patient's recordings in order, with the data set's marks as the reviews; the first"
        f" is not counted. False alarms are over {hours:.1f} h of these patients. Of the seizures"
        f" that both find, {sum(gain > 0 for gain in gains_s)} alarm sooner and"
        f" {sum(gain < 0 for gain in gains_s)} later, a mean of {np.mean(gains_s):.1f} s sooner."
    )
    rows = [row("Not adapted", plain), row("Adapted", adapted)]
    return Table("Fitting to a patient", note, ("Detector", *HEADER), rows)


def _review(entry: Entry, model: Model, tuning: Tuning) -> tuple[Outcome, Tuning]:
    """Confirm or reject each alarm, and mark each seizure that was missed."""
    pipeline = Pipeline(model, tuning)
    outcome = run_entry(entry, pipeline)
    verdicts: dict[bool, list[Signature]] = {True: [], False: []}
    for episode in outcome.episodes:
        verdicts[bool(excused(episode.detected_s, entry.seizures))].append(
            episode.evidence.signature
        )
    for seizure, delay_s in zip(entry.seizures, outcome.delays_s, strict=True):
        if delay_s is None:
            verdicts[True].append(pipeline.episodes.evidence.of_stretch(*seizure).signature)
    confirmed, rejected = (*tuning.confirmed, *verdicts[True]), (*tuning.rejected, *verdicts[False])
    return outcome, replace(tuning, confirmed=confirmed, rejected=rejected)


def _false_only(outcome: Outcome) -> Outcome:
    calm = outcome.calm
    return replace(
        outcome,
        entry=replace(outcome.entry, seizures=()),
        episodes=tuple(outcome.false_episodes()),
        times_s=outcome.times_s[calm],
        beliefs=outcome.beliefs[calm],
        gate_open=outcome.gate_open[calm],
    )
