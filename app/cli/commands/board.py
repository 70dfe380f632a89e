"""`ictal board`."""

from contextlib import suppress
from enum import StrEnum
from typing import Annotated

import typer

from app.cli import channel_flags, service_flags
from app.cli.console import fail
from app.cli.running_log import RunningLog


class _Protocol(StrEnum):
    UDP = "udp"
    TCP = "tcp"


def register(cli: typer.Typer) -> None:
    cli.command()(board)


def board(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="BrainFlow's name, such as cyton or muse_2.")
    ],
    url: service_flags.Url,
    bed: service_flags.Bed,
    serial_port: Annotated[str | None, typer.Option(help="Such as /dev/ttyUSB0 or COM3.")] = None,
    mac_address: Annotated[str | None, typer.Option(help="Of a Bluetooth board.")] = None,
    serial_number: Annotated[str | None, typer.Option(help="Chooses one of several.")] = None,
    ip_address: Annotated[str | None, typer.Option(help="Of a board on the network.")] = None,
    ip_port: Annotated[int | None, typer.Option(min=1, max=65535)] = None,
    ip_protocol: _Protocol | None = None,
    timeout: Annotated[int | None, typer.Option(min=1, help="Seconds to look for it.")] = None,
    other_info: Annotated[str | None, typer.Option(help="As BrainFlow asks for it.")] = None,
    file: Annotated[str | None, typer.Option(help="A BrainFlow recording to play.")] = None,
    master_board: Annotated[
        str | None, typer.Option(metavar="NAME", help="The board that made what is played.")
    ] = None,
    config: Annotated[
        list[str] | None, typer.Option(metavar="COMMAND", help="Sent to the board at each start.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="If --config changes the board's rate.")
    ] = None,
    channels: channel_flags.Labels = "",
    unit: channel_flags.Units = None,
    kind: channel_flags.Kinds = None,
    exclude: channel_flags.Excluded = None,
    rename: channel_flags.Renamed = None,
    token: service_flags.Token = None,
    ca_file: service_flags.CaFile = None,
) -> None:
    """Stream a BrainFlow board, such as an OpenBCI or a Muse."""
    from app.ingest.board.device import Board, BoardError
    from app.ingest.board.sender import BoardSender
    from app.ingest.sending import describe_channels, name_of
    from detectors.conditioning.overrides import split_labels
    from ictal import Client, ServiceError
    from ictal.recordings.corrections import correct
    from ictal.recordings.reading import check_rate
    from ictal.recordings.recording import Recording
    from ictal.recordings.selection import select_streams

    corrections = channel_flags.read_channel_flags(unit, kind, exclude, rename)
    options = {
        "serial_port": serial_port,
        "mac_address": mac_address,
        "serial_number": serial_number,
        "ip_address": ip_address,
        "ip_port": ip_port,
        "ip_protocol": ip_protocol,
        "timeout": timeout,
        "other_info": other_info,
        "file": file,
    }
    log = RunningLog()
    try:
        check_rate(rate)
        client = Client(url, token=token, ca_file=ca_file)
        device = Board(name, options, master=master_board, commands=config or (), rate_hz=rate)
        recording = Recording((device.stream,), 0.0, lambda: iter(()))
        recording = correct(recording, *corrections, split_labels(channels))
        (chosen,) = select_streams(recording).streams
        device.start()
        try:
            with (
                suppress(KeyboardInterrupt),
                client.stream(
                    bed,
                    name=name_of(chosen),
                    rate_hz=chosen.stream.rate_hz,
                    channels=describe_channels(chosen.stream),
                    simulated=device.model == "synthetic",
                ) as sender,
            ):
                used = ", ".join(one.label for one in sender.ready.channels if one.used)
                log.tell(f"Sending {used} at {chosen.stream.rate_hz:g} Hz")
                for warning in (*recording.warnings, *sender.ready.warnings):
                    log.warn(warning)
                BoardSender(device, sender, log.warn).run()
        finally:
            device.stop()
    except (ValueError, BoardError, ServiceError) as error:
        fail(str(error))
