"""`ictal train`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail, warn

Folders = Annotated[
    list[Path],
    typer.Argument(metavar="DIR...", help="Folders of recordings with SzCORE events files."),
]
CacheFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where features are kept.", show_default="~/.cache/ictal"),
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the draw of training examples.")]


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
    folders: Folders,
    output: Annotated[Path, typer.Option(help="The model file to write.")],
    distribution: Annotated[
        _Distribution, typer.Option(help="Of the time-frequency analyzer.")
    ] = _Distribution.zam,
    masses: Annotated[
        _Masses, typer.Option(help="How the EEG's score becomes masses for fusion.")
    ] = _Masses.probability,
    cache: CacheFolder = None,
    seed: Seed = 0,
) -> None:
    """Fit a model on your own recordings."""
    from app.cli.fitting import working
    from detectors.eeg.analyzers import DEFAULT_ANALYZERS
    from detectors.models.calibration import COLD_OFF, LEAST_STARTS, calibrate
    from detectors.models.model import save_model
    from ictal.evaluation.corpus import find_entries
    from ictal.evaluation.training import Trainer, describe

    if output.is_dir() or not output.parent.is_dir():
        fail(f"cannot write {output}: name a file in a folder that exists")
    analyzers = [distribution.value if name == "zam" else name for name in DEFAULT_ANALYZERS]
    with working() as progress:
        entries = find_entries(folders)
        fitted = Trainer(entries, analyzers, cache, progress).fit(seed=seed)
        about = describe(entries)
        model = calibrate(fitted, about, mass_rule=masses.value)
        save_model(model, output)
    if model.combiner.cold_shift == COLD_OFF:
        warn(
            "this model finds no seizure until it has a background; for cold starts, train on at "
            f"least {LEAST_STARTS} seizure-free stretches from people who have seizures"
        )
    print(f"{output}: fitted on {about['seizures']} seizures, with {about['people']} people")
