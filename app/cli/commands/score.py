"""`ictal score`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli import channel_flags
from app.cli.console import fail
from app.cli.study_flags import Jobs, Sensitivity


class _Format(StrEnum):
    table = "table"
    json = "json"
    tsv = "tsv"
    csv = "csv"
    edf = "edf"
    png = "png"


_FORMAT_HELP = "tsv is SzCORE's format, csv the timeline, edf EDF+ annotations and png a plot."


def register(cli: typer.Typer) -> None:
    cli.command()(score)


def score(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, or folders of them.", readable=False),
    ],
    format: Annotated[_Format, typer.Option(help=_FORMAT_HELP)] = _Format.table,
    output: Annotated[
        Path | None, typer.Option(help="A file to write; for several recordings, a folder.")
    ] = None,
    rate: channel_flags.Rate = None,
    unit: channel_flags.Units = None,
    kind: channel_flags.Kinds = None,
    exclude: channel_flags.Excluded = None,
    rename: channel_flags.Renamed = None,
    channels: channel_flags.Labels = "",
    sensitivity: Sensitivity = Sensitivity.normal,
    jobs: Jobs = None,
    model: Annotated[Path | None, typer.Option(help="A model from `ictal train`.")] = None,
) -> None:
    """Look for seizures in recordings: EDF, XDF, WFDB, what MNE reads, text and arrays."""
    from app.cli.scoring import score_all
    from detectors.conditioning.overrides import split_labels
    from detectors.models.model import ModelError, load_model
    from ictal.scoring.score import ScoreOptions

    corrections = channel_flags.read_channel_flags(unit, kind, exclude, rename)
    options = ScoreOptions(rate, *corrections, split_labels(channels), sensitivity.value)
    try:
        fitted = load_model(model)
    except ModelError as error:
        fail(str(error))
    if not score_all(files, fitted, options, format.value, output, jobs):
        raise typer.Exit(1)
