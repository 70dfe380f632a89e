"""The flags that `ictal score`, `ictal train` and `ictal evaluate` share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Sensitivity(StrEnum):
    low = "low"
    normal = "normal"
    high = "high"


Places = Annotated[
    list[Path], typer.Argument(metavar="DIR...", help="Folders of labelled recordings, or files.")
]
CacheFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where features are kept.", show_default="~/.cache/ictal"),
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the draw of training examples.")]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, help="Recordings that are worked on at once.", show_default="the cores"),
]
SeizureLabels = Annotated[
    list[str] | None, typer.Option(metavar="TEXT", help="A label that marks a seizure.")
]
BackgroundLabels = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="A label that marks no seizure. * stands for any text."),
]
Unlabelled = Annotated[
    bool,
    typer.Option("--unlabelled-as-background", help="A recording without labels has no seizure."),
]
