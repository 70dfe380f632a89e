"""The entry point, which gathers the commands."""

import importlib
import pkgutil

import typer

from app.cli import commands

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cli.callback()
def _about() -> None:
    """Real-time seizure detection from EEG and ECG."""


def main() -> None:
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(cli)
    cli()
