"""Evaluating and training in process."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.progress import Progress

from detectors.eeg.analyzers import DEFAULT_ANALYZERS, checked, installed
from detectors.eeg.tuning import Sensitivity
from detectors.models.fitting import FitError as FitError
from ictal.evaluation.corpus import label_warnings
from ictal.evaluation.report import Report, make_report
from ictal.evaluation.study import score_entries
from ictal.evaluation.training import Trainer, model_warnings
from ictal.library.inputs import Reading, entries_of, rules_of, tuning_of
from ictal.library.models import Analyzers, AnyModel, Model, fitted_of


def evaluate(
    recordings: Any,
    *,
    model: AnyModel = None,
    sensitivity: Sensitivity = "normal",
    cross_validate: bool = False,
    analyzers: Analyzers = (),
    seizure_labels: Sequence[str] = (),
    background_labels: Sequence[str] = (),
    unlabelled_as_background: bool = False,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    jobs: int | None = 1,
) -> Report:
    """Measure sensitivity, false alarms and delay through the live pipeline.

    Each of `recordings` is a folder, a file or a Raw with its own labels, or else
    `(recording, [(onset_s, end_s), ...])`, with the person as an optional third part. `rate_hz`,
    `channels` and `unit` describe the recordings of such pairs. `cross_validate` tests each person
    on a model that is fitted on the others. `jobs=None` uses every core. Raises CorpusError.
    """
    if cross_validate and model is not None:
        raise ValueError("cross_validate fits its own models, so it cannot go with a model")
    rules = rules_of(seizure_labels, background_labels, unlabelled_as_background)
    tuning = tuning_of(sensitivity)
    entries = entries_of(recordings, rules, Reading(rate_hz, channels, unit))
    progress = Progress(disable=True)
    if cross_validate:
        trainer = Trainer(entries, _to_fit(analyzers), None, progress, jobs)
        models = trainer.unseen_models(trainer.person_folds())
    else:
        models = dict.fromkeys(entries, fitted_of(model, analyzers))
    outcomes, _ = score_entries(models, tuning, progress, jobs=jobs)
    report = make_report(outcomes, cross_validated=cross_validate)
    _warn(label_warnings(entries))
    return report


def train(
    recordings: Any,
    *,
    patient: bool | None = None,
    base: AnyModel = None,
    analyzers: Analyzers = (),
    seizure_labels: Sequence[str] = (),
    background_labels: Sequence[str] = (),
    unlabelled_as_background: bool = False,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    seed: int = 0,
    cache: str | os.PathLike[str] | None = None,
    jobs: int | None = 1,
) -> Model:
    """Fit a model on recordings that are given as for `evaluate`. Raises CorpusError or FitError.

    The recordings of one person, or any with `patient=True`, give a model for that patient on top
    of `base`, which is the shipped model by default. Those of several people give a new general
    model, which weighs the `analyzers`.
    """
    rules = rules_of(seizure_labels, background_labels, unlabelled_as_background)
    entries = entries_of(recordings, rules, Reading(rate_hz, channels, unit))
    folder = None if cache is None else Path(cache).expanduser()
    analyzers = list(analyzers)
    trainer = Trainer(entries, _to_fit(analyzers), folder, Progress(disable=True), jobs)
    if trainer.has_one_person if patient is None else patient:
        fitted = trainer.patient_model(fitted_of(base, ()), seed)
    elif base is not None:
        raise ValueError("only a patient's model has a base; pass patient=True")
    else:
        fitted = trainer.general_model(seed)
    _warn([*label_warnings(entries), *model_warnings(fitted)])
    return Model(fitted)


def _to_fit(analyzers: Analyzers) -> list[Any]:
    own = {one.name: one for one in map(checked, analyzers)}
    return [*DEFAULT_ANALYZERS, *(name for name in installed() if name not in own), *own.values()]


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
