"""The entry point, which gathers the commands."""

import atexit
import gc
import importlib
import pkgutil
from typing import Annotated

import typer

import ictal
from app.cli import commands

_YOUNG_OBJECTS = 20_000

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ictal {ictal.__version__}")
        raise typer.Exit


@cli.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Real-time seizure detection from EEG and ECG."""


def main() -> None:
    # Searching the libraries for garbage, as they load and at the exit, is a fifth of a short run.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(cli)
    cli()
