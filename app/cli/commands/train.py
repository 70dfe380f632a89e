"""`ictal train`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli import study_flags as flags
from app.cli.channel_flags import Rate
from app.cli.console import fail, printable, warn


class _Distribution(StrEnum):
    zam = "zam"
    stft = "stft"
    wigner_ville = "wigner_ville"
    choi_williams = "choi_williams"


class _Masses(StrEnum):
    probability = "probability"
    distance = "distance"
    margin = "margin"


def register(cli: typer.Typer) -> None:
    cli.command()(train)


def train(
    folders: flags.Places,
    output: Annotated[Path, typer.Option(help="The model file to write.")],
    patient: Annotated[
        bool, typer.Option("--patient", help="All recordings are of one patient.")
    ] = False,
    base: Annotated[
        Path | None, typer.Option(help="What a patient's model stands on, if not the shipped one.")
    ] = None,
    distribution: Annotated[
        _Distribution, typer.Option(help="Of the time-frequency analyzer.")
    ] = _Distribution.zam,
    masses: Annotated[
        _Masses, typer.Option(help="How the EEG's score becomes masses for fusion.")
    ] = _Masses.probability,
    seizure_label: flags.SeizureLabels = None,
    background_label: flags.BackgroundLabels = None,
    unlabelled: flags.Unlabelled = False,
    rate: Rate = None,
    cache: flags.CacheFolder = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
) -> None:
    """Fit a model on your own recordings: a general one, or one for a single patient."""
    from app.cli.fitting import labelled, working
    from detectors.eeg.analyzers import DEFAULT_ANALYZERS, installed
    from detectors.models.model import load_model, save_model
    from ictal.evaluation.corpus import label_warnings
    from ictal.evaluation.training import Trainer, model_warnings

    if output.is_dir() or not output.parent.is_dir():
        fail(f"cannot write {output}: name a file in a folder that exists")
    analyzers = [distribution.value if name == "zam" else name for name in DEFAULT_ANALYZERS]
    entries = labelled(folders, seizure_label, background_label, unlabelled, rate)
    patient = patient or len({entry.person for entry in entries}) == 1
    if base and not patient:
        fail("only a patient's model has a --base; add --patient")
    with working() as progress:
        general = load_model(base)
        trainer = Trainer(entries, [*analyzers, *installed()], cache, progress, jobs)
        if patient:
            model = trainer.patient_model(general, seed)
        else:
            model = trainer.general_model(seed, mass_rule=masses.value)
        save_model(model, output)
    for warning in (*label_warnings(entries), *model_warnings(model)):
        warn(warning)
    whom = f"of one patient, on top of {general.digest}" if patient else "of {people} people"
    print(
        printable(f"{output}: ") + f"fitted on {{seizures}} seizures {whom}".format(**model.about)
    )
    for name, weight in model.combiner.analyzer_weights.items():
        print(f"The analyzer {name} has the weight {weight:g}")
