"""`ictal score`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail


class _Format(StrEnum):
    table = "table"
    json = "json"
    tsv = "tsv"
    csv = "csv"
    edf = "edf"
    png = "png"


_FORMAT_HELP = "tsv is SzCORE's format, csv the timeline, edf EDF+ annotations and png a plot."
_UNIT_HELP = "V, mV, uV or nV, in place of the file's. LABEL=UNIT sets one channel's."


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
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="For a file that does not state its rate.")
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option("--unit", metavar="UNIT", help=_UNIT_HELP)
    ] = None,
    kind: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=KIND", help="eeg, ecg or other.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Leave a channel out.")
    ] = None,
    model: Annotated[Path | None, typer.Option(help="A model from `ictal train`.")] = None,
) -> None:
    """Look for seizures in EDF, BDF, XDF, CSV, text, NumPy or JSON recordings."""
    from app.cli.channel_flags import read_channel_flags
    from app.cli.scoring import score_all
    from detectors.models.model import ModelError, load_model
    from ictal.scoring.score import ScoreOptions

    options = ScoreOptions(rate, *read_channel_flags(unit or (), kind or (), exclude or ()))
    try:
        fitted = load_model(model)
    except ModelError as error:
        fail(str(error))
    if not score_all(files, fitted, options, format.value, output):
        raise typer.Exit(1)
