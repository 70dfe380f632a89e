"""The flags of the commands that send signal to a bed."""

from pathlib import Path
from typing import Annotated

import typer

Url = Annotated[str, typer.Option(help="The service, as http://127.0.0.1:8000.")]
Bed = Annotated[str, typer.Option(help="The bed to send to.")]
Token = Annotated[
    str | None,
    typer.Option(
        envvar="ICTAL_TOKEN",
        show_envvar=False,
        help="Better given as ICTAL_TOKEN, which `ps` does not show.",
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(envvar="ICTAL_CA_FILE", help="The certificate of a private authority."),
]
