"""`ictal move`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail

_TOLD = ("beds", "admissions", "alerts", "events", "clips", "pieces", "tokens")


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
    """Copy a SQLite installation into a cluster whose PostgreSQL database is empty."""
    from app.settings import SettingsError, load_settings
    from app.store.database import StoreError
    from app.store.upkeep.move import move

    try:
        settings = load_settings(config, data_dir=data_dir)
        if settings.database_url is None:
            fail("set ICTAL_DATABASE_URL and ICTAL_NATS_URL as the cluster's nodes will have them")
        from app.cluster.storage.bucket import copy_pieces  # Its libraries are an extra.

        counts = move(
            settings.data_dir, settings.database_url, lambda: asyncio.run(copy_pieces(settings))
        )
    except (SettingsError, StoreError) as error:
        fail(f"nothing was moved: {error}")
    print("Moved " + ", ".join(f"{name}: {counts[name]}" for name in _TOLD))
