"""`ictal demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import fail


def register(cli: typer.Typer) -> None:
    cli.command()(demo)


def demo(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Recordings to play in place of the simulation."),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(help="Listen here, and ask for a token that is made for this run."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    speed: Annotated[float, typer.Option(min=0.1, max=100, help="Times real time.")] = 1.0,
) -> None:
    """Run the service with a simulated ward, or with recordings as beds. Nothing is kept."""
    from app.demo import recorded_beds, run_demo, simulated_beds
    from app.logs import configure_logs
    from app.service import ServiceError, run
    from ictal.recordings.recording import RecordingError

    def announce(url: str, token_file: Path | None) -> None:
        print(f"The dashboard is at {url}", flush=True)
        if token_file:
            print(f"Sign in with the token in {token_file}", file=sys.stderr)
        if not files:
            print("The beds are simulated. sim-1 has a seizure within a minute.", file=sys.stderr)
        print("Press Ctrl-C to stop.", file=sys.stderr)

    print("Starting.", file=sys.stderr)
    configure_logs("warning")
    try:
        beds = recorded_beds(files) if files else simulated_beds()
        run(
            lambda: run_demo(
                beds, host=host, port=port, speed=speed, simulated=not files, announce=announce
            )
        )
    except (RecordingError, ServiceError) as error:
        fail(str(error))
