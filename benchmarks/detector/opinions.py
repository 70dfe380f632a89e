"""Whether the four papers' analyzers would add to the forests' evidence."""

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score
from sklearn.model_selection import GroupKFold, cross_val_predict

from benchmarks.detector.study import Study
from benchmarks.table import Table
from detectors.arrays import Floats
from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.labelling import excused, inside
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry
from ictal.recordings.reading import open_recording
from ictal.recordings.selection import select_streams, slices

SUSPECT_BELIEF = 0.02
"""Below this no alarm is in question, so nothing that the analyzers say could matter."""


def opinions(study: Study) -> Table:
    parts = study.each(lambda entry: _seconds(entry, Pipeline(study.model(entry))), study.entries)
    seconds = np.vstack(parts)
    people = np.repeat([one.person for one in study.entries], [len(one) for one in parts])
    seizure, inputs = seconds[:, 0] > 0, logit(seconds[:, 1:].clip(1e-3, 1 - 1e-3))
    choices = {
        "The forests": [0],
        **{f"The forests and `{name}`": [0, at] for at, name in enumerate(DEFAULT_ANALYZERS, 1)},
        "The forests and all four": list(range(inputs.shape[1])),
        "The four alone": list(range(1, inputs.shape[1])),
    }
    rows = []
    for name, columns in choices.items():
        scores = cross_val_predict(
            LogisticRegression(),
            inputs[:, columns],
            seizure,
            groups=people,
            cv=GroupKFold(),
            method="decision_function",
        )
        passed = scores[seizure] > np.quantile(scores[~seizure], 0.99)
        precision = average_precision_score(seizure, scores)
        rows.append((name, f"{precision:.3f}", f"{passed.mean():.1%}"))
    note = (
        f"An offline experiment on the {len(seizure):,} seconds with a belief above"
        f" {SUSPECT_BELIEF}: a logistic regression, cross-validated by person."
    )
    header = ("Inputs", "Average precision", "Seizure seconds above 99% of the calm ones")
    return Table("The papers' analyzers", note, header, rows)


def _seconds(entry: Entry, pipeline: Pipeline) -> Floats:
    """Rows of: in a seizure, the EEG's belief, and each analyzer's opinion."""
    recording, rows = open_recording(entry.path), []
    selection = select_streams(recording)
    for chosen in selection.streams:
        pipeline.open(chosen.stream.name, chosen.layout)
    for piece in slices(recording, selection, slice_s=1):
        for one in pipeline.push(piece.stream, piece.start_s, piece.samples):
            seizing = inside(np.array([one.time_s]), *entry.seizures).item()
            marked = seizing or not excused(one.time_s, entry.seizures)
            if pipeline.sources.eeg and marked and one.eeg.mass.belief > SUSPECT_BELIEF:
                rows.append(
                    (seizing, one.eeg.mass.belief, *pipeline.sources.eeg.opinions().values())
                )
    return np.array(rows, float).reshape(-1, 2 + len(DEFAULT_ANALYZERS))
