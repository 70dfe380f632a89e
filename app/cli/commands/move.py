"""`ictal move`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail

_TOLD = ("beds", "admissions", "alerts", "events", "clips", "tokens")


def register(cli: typer.Typer) -> None:
    cli.command()(move)


def move(
    data_dir: Annotated[
        Path | None,
        typer.Option(help="The stopped service's data folder.", show_default="ictal-data"),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(envvar="ICTAL_CONFIG", help="A TOML file of settings.")
    ] = None,
) -> None:
    """Copy a SQLite installation into the empty PostgreSQL database of a cluster."""
    from app.settings import SettingsError, load_settings
    from app.store.database import StoreError
    from app.store.move import move

    try:
        settings = load_settings(config, data_dir=data_dir)
        if settings.database_url is None:
            fail("set ICTAL_DATABASE_URL and ICTAL_NATS_URL as the cluster's nodes will have them")
        counts = move(settings.data_dir, settings.database_url)
    except (SettingsError, StoreError) as error:
        fail(f"nothing was moved: {error}")
    print("Moved " + ", ".join(f"{name}: {counts[name]}" for name in _TOLD))
