"""`ictal follow`."""

import re
from pathlib import Path, PurePath
from typing import Annotated

import typer

from app.cli import channel_flags, service_flags
from app.cli.console import fail
from app.cli.running_log import RunningLog


def register(cli: typer.Typer) -> None:
    cli.command()(follow)


def follow(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", readable=False, help="A folder, or its first file to send."),
    ],
    url: service_flags.Url,
    bed: service_flags.Bed,
    flush_s: Annotated[
        float, typer.Option(help="The longest time between two writes to the file, up to 60.")
    ] = 10.0,
    match: Annotated[
        str | None,
        typer.Option(metavar="GLOB", help="Only these files of the folder, such as '*/*.edf'."),
    ] = None,
    skip_backlog: Annotated[
        bool, typer.Option("--skip-backlog", help="Leave out what has been written already.")
    ] = False,
    same_patient: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="This file is of the bed's patient, despite its header."),
    ] = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(help="Where it remembers how far it has got; else with the user's settings."),
    ] = None,
    unit: channel_flags.Units = None,
    kind: channel_flags.Kinds = None,
    exclude: channel_flags.Excluded = None,
    rename: channel_flags.Renamed = None,
    token: service_flags.Token = None,
    ca_file: service_flags.CaFile = None,
) -> None:
    """Stream an EDF or BDF that is still being written, and the files that follow it."""
    from app.ingest.follow.folder import Folder
    from app.ingest.follow.follower import Follower
    from app.ingest.follow.reader import LONGEST_FLUSH_S
    from app.ingest.follow.sender import Target
    from app.ingest.follow.state import FollowError, claim_state
    from ictal.client.link import Link, ServiceError

    if not 0 < flush_s <= LONGEST_FLUSH_S:
        fail(f"--flush-s must be above 0 and at most {LONGEST_FLUSH_S:g}, not {flush_s:g}")
    if match is not None and (not PurePath(match).parts or PurePath(match).anchor):
        fail("--match takes a pattern within the folder, such as '*/*.edf'")
    if same_patient is not None and not re.fullmatch("[0-9a-f]{8}", same_patient):
        fail("--same-patient takes the file's code of 8 characters, as the warning gave it")
    corrections = channel_flags.read_channel_flags(unit, kind, exclude, rename)
    state_dir, log = state_dir or Path(typer.get_app_dir("ictal"), "follow"), RunningLog()
    try:
        link = Link(url, (token or "").strip(), ca_file, retry_s=0)
        with claim_state(state_dir, link.url, bed) as state:
            Follower(
                Folder(path, match, log.warn),
                Target(link, bed, flush_s, *corrections),
                state,
                tell=log.tell,
                warn=log.warn,
                accepted=same_patient,
                skip_backlog=skip_backlog,
            ).run()
    except (ValueError, FollowError, ServiceError) as error:
        fail(str(error))
