"""`ictal evaluate`."""

import json
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli import study_flags as flags
from app.cli.channel_flags import Rate
from app.cli.console import fail, warn


class _Format(StrEnum):
    table = "table"
    json = "json"


def register(cli: typer.Typer) -> None:
    cli.command()(evaluate)


def evaluate(
    folders: flags.Places,
    model: Annotated[Path | None, typer.Option(help="In place of the shipped model.")] = None,
    cross_validate: Annotated[
        bool,
        typer.Option("--cross-validate", help="Test each person on a model fitted without them."),
    ] = False,
    leave_sets_out: Annotated[
        bool,
        typer.Option("--leave-sets-out", help="Test each data set on a model fitted without it."),
    ] = False,
    segments: Annotated[
        bool, typer.Option("--segments", help="Also score each gap-free piece alone.")
    ] = False,
    seed: flags.Seed = 0,
    format: _Format = _Format.table,
    sensitivity: flags.Sensitivity = flags.Sensitivity.normal,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the trade-off and the calibration.")
    ] = None,
    seizure_label: flags.SeizureLabels = None,
    background_label: flags.BackgroundLabels = None,
    unlabelled: flags.Unlabelled = False,
    rate: Rate = None,
    cache: flags.CacheFolder = None,
    jobs: flags.Jobs = None,
) -> None:
    """Measure sensitivity, false alarms and delay through the live pipeline."""
    from rich.console import Console

    from app.cli.fitting import labelled, working
    from detectors.eeg.analyzers import DEFAULT_ANALYZERS, installed
    from detectors.eeg.tuning import Tuning
    from detectors.models.model import load_model
    from ictal.evaluation.plots import save_plots
    from ictal.evaluation.report import make_report, tables
    from ictal.evaluation.study import score_entries
    from ictal.evaluation.training import Trainer

    if cross_validate and leave_sets_out:
        fail("--cross-validate leaves out people and --leave-sets-out whole sets; choose one")
    if model and (cross_validate or leave_sets_out):
        flag = "--cross-validate" if cross_validate else "--leave-sets-out"
        fail(f"{flag} fits its own models, so it cannot go with --model")
    tuning = Tuning(sensitivity.value)
    entries = labelled(folders, seizure_label, background_label, unlabelled, rate)
    with working() as progress:
        if cross_validate or leave_sets_out:
            trainer = Trainer(entries, [*DEFAULT_ANALYZERS, *installed()], cache, progress, jobs)
            folds = trainer.person_folds() if cross_validate else trainer.set_folds()
            models = trainer.unseen_models(folds, seed)
        else:
            models = dict.fromkeys(entries, load_model(model))
        outcomes, pieces = score_entries(models, tuning, progress, segments=segments, jobs=jobs)
    report = make_report(outcomes, pieces, cross_validated=cross_validate or leave_sets_out)
    if format is _Format.json:
        print(json.dumps(asdict(report), indent=2))
    else:
        console = Console()
        console.width = console.width if console.is_terminal else 120
        console.print(tables(report))
    for warning in report.warnings:
        warn(warning)
    if plot:
        with working():
            save_plots(outcomes, plot)
