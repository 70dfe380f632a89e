"""`ictal backup`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail, printable


def register(cli: typer.Typer) -> None:
    cli.command()(backup)


def backup(
    target: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    data_dir: Annotated[
        Path | None, typer.Option(help="The service's data folder.", show_default="ictal-data")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(envvar="ICTAL_CONFIG", help="A TOML file of settings.")
    ] = None,
    signal: Annotated[bool, typer.Option(help="Copy the archive of all signal too.")] = True,
) -> None:
    """Copy the data folder, also while the service runs. To restore, serve the copy."""
    from app.archive.signal.store import FOLDER
    from app.settings import SettingsError, load_settings
    from app.store.database import StoreError
    from app.store.upkeep.backup import back_up

    try:
        settings = load_settings(config, data_dir=data_dir)
        if settings.database_url:
            fail("back a cluster up with pg_dump, and its signal with NATS's own tools")
        back_up(settings.data_dir, target, [FOLDER] if signal else [])
    except (SettingsError, StoreError) as error:
        fail(str(error))
    print(printable(str(target)))
