"""`ictal serve`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail


def register(cli: typer.Typer) -> None:
    cli.command()(serve)


def serve(
    host: Annotated[str | None, typer.Option(show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(show_default="8000")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Holds the database and clips.", show_default="ictal-data")
    ] = None,
    lsl: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=BED", help="Feed a bed from an LSL stream. May be repeated."),
    ] = None,
    model: Annotated[Path | None, typer.Option(help="A model made by `ictal train`.")] = None,
    config: Annotated[
        Path | None, typer.Option(envvar="ICTAL_CONFIG", help="A TOML file of settings.")
    ] = None,
) -> None:
    """Run the service. Flags win over ICTAL_* variables, and those over the TOML file."""
    from app.access.redaction import redact_logs
    from app.logs import configure_logs
    from app.service import ServiceError, run, running
    from app.settings import SettingsError, load_settings

    beds = _lsl_beds(lsl or [])

    async def main() -> None:
        async with running(settings, lsl=beds) as service:
            gc.freeze()  # Or each full collection stalls all beds while it walks the libraries.
            print(f"Ictal is at {service.url}", flush=True)
            await service.wait()

    try:
        settings = load_settings(config, host=host, port=port, data_dir=data_dir, model=model)
        configure_logs(settings.log_level)
        redact_logs()
        run(main)
    except (SettingsError, ServiceError) as error:
        fail(str(error))


def _lsl_beds(pairs: list[str]) -> dict[str, str]:
    beds: dict[str, str] = {}
    for pair in pairs:
        name, _, bed = pair.rpartition("=")
        if not name or not bed:
            fail(f"--lsl takes NAME=BED, such as amplifier-1=icu-3, not {pair!r}")
        if beds.setdefault(name, bed) != bed:
            fail(f"the LSL stream {name!r} is given to two beds")
    return beds
