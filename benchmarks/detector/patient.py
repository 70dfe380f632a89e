"""What a model that is fitted on a patient's earlier seizures does for their later ones."""

import math
from collections.abc import Sequence

import numpy as np
from rich.progress import Progress

from benchmarks.detector.study import Study, spread
from benchmarks.table import Table
from detectors.eeg.analyzers import DEFAULT_ANALYZERS
from detectors.models.calibration import calibrate
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.evaluation.corpus import Entry
from ictal.evaluation.outcome import Outcome, run_entry
from ictal.evaluation.training import Trainer

PEOPLE = ("chb02", "chb03", "chb09", "chb19", "chb24", "PN10", "PN12", "PN14", "PN17")
"""The method's settings were chosen on chb01, chb07, chb12, chb22, PN00, PN03 and PN05."""
MOST_FITTED = 3
_HEADER = (
    *("Patient", "Fitted on", "Tested on", "Found", "Median delay (s)", "Median gain (s)"),
    *("Own calm (min)", "Own false alarms", "Others' false alarms"),
)


def patient_models(study: Study) -> Table:
    base = calibrate(study.trainer.fit(PEOPLE, study.seed), {})
    others = study.find("background")

    def run(model: Model, entries: Sequence[Entry]) -> list[Outcome]:
        return spread(lambda entry: run_entry(entry, Pipeline(model)), entries)

    on_others = run(base, others)
    usual = _false_alarms(on_others)
    rows, fitted_on, added = [], 0, []
    general: list[Outcome] = []
    adapted: list[Outcome] = []
    for person in PEOPLE:
        earlier, later = _split([one for one in study.entries if one.person == person])
        trainer = Trainer(earlier, DEFAULT_ANALYZERS, None, Progress(disable=True))
        model = trainer.patient_model(base, study.seed)
        before, after = run(base, later), run(model, later)
        added.append(_false_alarms(run(model, others)))
        seizures = model.about["seizures"]
        rows.append((person, str(seizures), *_cells(before, after), f"{usual} → {added[-1]}"))
        general, adapted, fitted_on = general + before, adapted + after, fitted_on + seizures
    spans = f"{usual} → {min(added)} to {max(added)}"
    rows.append(("All", str(fitted_on), *_cells(general, adapted), spans))
    gains_s = _gains_s(general, adapted)
    note = (
        "Each arrow goes from a base model that saw none of these people to the patient's model on"
        " top of it. That is fitted on the earlier half of their seizures, rounded up and at most"
        f" {MOST_FITTED}, and tested on their later recordings. Of the seizures that both find,"
        f" {sum(gain > 0 for gain in gains_s)} alarm sooner, {gains_s.count(0)} in the same second"
        f" and {sum(gain < 0 for gain in gains_s)} later, a mean of {np.mean(gains_s):.1f} s"
        f" sooner. The others are {_calm_s(on_others) / 3600:.0f} h of seizure-free EEG that the"
        " base was trained on."
    )
    return Table("A model for one patient", note, _HEADER, rows)


def _split(own: Sequence[Entry]) -> tuple[Sequence[Entry], Sequence[Entry]]:
    """The files' names are in the order in which they were recorded."""
    with_seizure = [at for at, one in enumerate(own) if one.seizures]
    cut = with_seizure[min(MOST_FITTED, math.ceil(len(with_seizure) / 2)) - 1] + 1
    return own[:cut], own[cut:]


def _cells(before: Sequence[Outcome], after: Sequence[Outcome]) -> tuple[str, ...]:
    delays_s = [
        [delay_s for one in outcomes for delay_s in one.delays_s if delay_s is not None]
        for outcomes in (before, after)
    ]
    return (
        str(sum(len(one.delays_s) for one in before)),
        " → ".join(str(len(own)) for own in delays_s),
        " → ".join(map(_median, delays_s)),
        _median(_gains_s(before, after)),
        f"{_calm_s(before) / 60:.0f}",
        f"{_false_alarms(before)} → {_false_alarms(after)}",
    )


def _gains_s(before: Sequence[Outcome], after: Sequence[Outcome]) -> list[float]:
    """For each seizure that both find."""
    return [
        old_s - new_s
        for one, other in zip(before, after, strict=True)
        for old_s, new_s in zip(one.delays_s, other.delays_s, strict=True)
        if old_s is not None and new_s is not None
    ]


def _median(values: Sequence[float]) -> str:
    return f"{np.median(values):g}" if values else "none"


def _false_alarms(outcomes: Sequence[Outcome]) -> int:
    return sum(one.false_alarms for one in outcomes)


def _calm_s(outcomes: Sequence[Outcome]) -> int:
    return sum(int(one.calm.sum()) for one in outcomes)
