"""`ictal replay`."""

import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import channel_flags, service_flags
from app.cli.console import fail, printable, warn

if TYPE_CHECKING:
    from app.ingest.replay import Replay

_RETRY_S = 60.0
"""Long enough for the service to restart."""


def register(cli: typer.Typer) -> None:
    cli.command()(replay)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    url: Annotated[str | None, typer.Option(help="The service, as http://127.0.0.1:8000.")] = None,
    bed: Annotated[str | None, typer.Option(help="The bed to send to.")] = None,
    lsl: Annotated[str | None, typer.Option(metavar="NAME", help="Offer an LSL outlet.")] = None,
    speed: Annotated[float, typer.Option(help="Times real time; inf for no limit.")] = 1.0,
    rate: channel_flags.Rate = None,
    unit: channel_flags.Units = None,
    kind: channel_flags.Kinds = None,
    exclude: channel_flags.Excluded = None,
    rename: channel_flags.Renamed = None,
    token: service_flags.Token = None,
    ca_file: service_flags.CaFile = None,
    lsl_network: Annotated[
        bool, typer.Option("--lsl-network", help="Let other machines find the outlet.")
    ] = False,
    keep_date: Annotated[
        bool,
        typer.Option("--keep-date", help="Send it under its own date, in this machine's zone."),
    ] = False,
) -> None:
    """Stream a recording as an amplifier would, to a bed or as an LSL outlet."""
    if (url is None, bed is None) != (lsl is not None, lsl is not None):
        fail("give either --url and --bed, or --lsl NAME")
    if keep_date and lsl is not None:
        fail("--keep-date needs --url and --bed, since an LSL stream is on the clock of now")
    if not speed > 0:
        fail(f"--speed must be above 0, not {speed:g}")

    from app.ingest.lsl import LslError
    from app.ingest.lsl.outlet import MAX_SPEED
    from app.ingest.replay import Replay
    from ictal import Client, ServiceError
    from ictal.recordings.reading import open_recording
    from ictal.recordings.selection import select_streams

    if lsl is not None and speed > MAX_SPEED:
        warn(f"LSL drops what a consumer is too slow for, so the speed is {MAX_SPEED:g}")
        speed = MAX_SPEED
    every_unit, overrides = channel_flags.read_channel_flags(unit, kind, exclude, rename)
    try:
        recording = open_recording(file, rate_hz=rate, unit=every_unit, overrides=overrides)
        selection = select_streams(recording)
        for warning in (*recording.warnings, *selection.warnings):
            warn(warning)
        start = _start_of(recording.started_at) if keep_date else None
        player = Replay(recording, selection, speed=speed, start=start)
        if url is not None and bed is not None:
            client = Client(url, token=token, ca_file=ca_file, retry_s=_RETRY_S)
            progress = player.to_bed(client, bed)
        else:
            progress = _to_outlet(player, lsl or "", network=lsl_network)
        _show(progress, recording.duration_s)
    except (ValueError, LslError, ServiceError) as error:
        fail(str(error))
    started = datetime.fromtimestamp(player.started, UTC).isoformat(timespec="milliseconds")
    print(f"Sent {recording.duration_s:g} s, with timestamps from {started}")


def _start_of(started_at: datetime | None) -> float:
    if started_at is None:
        raise ValueError("the file does not say when it was recorded; leave out --keep-date")
    return started_at.timestamp()


def _to_outlet(player: "Replay", name: str, *, network: bool) -> Iterator[float]:
    from app.ingest.lsl import LslSettings
    from app.ingest.lsl.outlet import Outlets

    outlets = Outlets(name, player.streams, LslSettings(network=network))
    print(printable(f"Waiting for a consumer of {' and '.join(outlets.names)}"), file=sys.stderr)
    outlets.await_consumer()
    return outlets.play(player.pieces())


def _show(progress: Iterator[float], duration_s: float) -> None:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Sending", total=duration_s)
        for sent_s in progress:
            bar.update(task, completed=sent_s)
