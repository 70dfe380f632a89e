"""`ictal token`: create, list and revoke. They work whether the service runs or not."""

import getpass
import json
import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.access.roles import Role
from app.cli.console import fail, warn

if TYPE_CHECKING:
    from app.store.database import Database

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_TIMES = ("created_at", "revoked_at", "expires_at")

DataDir = Annotated[
    Path | None, typer.Option(help="The service's data folder.", show_default="ictal-data")
]
Config = Annotated[
    Path | None, typer.Option(envvar="ICTAL_CONFIG", help="The service's TOML file of settings.")
]


def register(cli: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Make, list and revoke access tokens.")
    group.command()(create)
    group.command("list")(list_all)
    group.command()(revoke)
    group.command("forget-pin")(forget_pin)
    cli.add_typer(group, name="token")


def create(
    name: Annotated[str, typer.Argument(help="Whose it is, as the audit trail will say.")],
    role: Annotated[Role, typer.Option()],
    bed: Annotated[
        list[str] | None, typer.Option(help="Limit it to this bed. May be repeated.")
    ] = None,
    expires: Annotated[
        str | None,
        typer.Option(help="When it ends: after a time such as 12h or 90d, or at a local date."),
    ] = None,
    lock_after: Annotated[
        str | None,
        typer.Option(help="Lock its sign-ins in a browser after this idle time, such as 10m."),
    ] = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Print a new token. It is not stored, and cannot be shown again."""
    from app.access.tokens import TokenError, check_token, create_token, list_tokens
    from app.beds.ward import check_bed_name
    from app.errors import WardError

    expires_at = None if expires is None else _moment(expires)
    lock_after_s = None if lock_after is None else _seconds(lock_after)
    if lock_after is not None and lock_after_s is None:
        fail(f"--lock-after takes a time such as 90s, 10m or 1h, not {lock_after!r}")
    try:
        beds = [check_bed_name(one) for one in bed or ()]
        check_token(name, role, expires_at, lock_after_s)
    except (TokenError, WardError) as error:
        fail(str(error))
    with _database(data_dir, config, make=True) as database:
        is_first = not database.read_now(list_tokens)
        limited = partial(create_token, beds=beds, expires_at=expires_at, lock_after_s=lock_after_s)
        print(database.write_now(lambda to: limited(to, name, role, actor=_actor())))
    if is_first:
        warn("this is the first token: from now on, every device and screen needs one")


def list_all(
    format: Annotated[Literal["table", "json"], typer.Option()] = "table",
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Show who has or had a token."""
    from app.access.tokens import list_tokens

    with _database(data_dir, config) as database:
        records = [record.model_dump(mode="json") for record in database.read_now(list_tokens)]
    if format == "json":
        print(json.dumps({"tokens": records}, indent=2))
        return
    rows = [
        ["NAME", "ROLE", "BED", "CREATED (UTC)", "REVOKED (UTC)", "EXPIRES (UTC)", "LOCKS AFTER"]
    ]
    for one in records:
        times = [(one[key] or "-")[:16].replace("T", " ") for key in _TIMES]
        lock = f"{one['lock_after_s']:g} s" if one["lock_after_s"] else "-"
        rows.append([one["name"], one["role"], ", ".join(one["beds"] or ["-"]), *times, lock])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def revoke(name: str, data_dir: DataDir = None, config: Config = None) -> None:
    """End a token within seconds, with its open sockets and its browsers' sign-ins."""
    from app.access.tokens import list_tokens, revoke_token

    with _database(data_dir, config) as database:
        database.write_now(lambda connection: revoke_token(connection, name, actor=_actor()))
        print(f"The token of {name} is revoked.", file=sys.stderr)
        if all(record.revoked_at for record in database.read_now(list_tokens)):
            warn("no valid token is left: the service admits nobody until you create one")


def forget_pin(name: str, data_dir: DataDir = None, config: Config = None) -> None:
    """Remove the PIN of a person who has forgotten it, so that they can choose another."""
    from app.access import pins

    with _database(data_dir, config) as database:
        if not database.write_now(partial(pins.forget_pin, name=name, actor=_actor())):
            fail("nobody of that name has a PIN; give the name that their screen shows")
    print(f"The PIN of {name} is removed.", file=sys.stderr)


def _seconds(text: str) -> int | None:
    found = re.fullmatch(r"([1-9][0-9]{0,5}) ?([smhd])", text)
    return int(found[1]) * _UNITS_S[found[2]] if found else None


def _moment(text: str) -> datetime:
    if seconds := _seconds(text):
        return datetime.now(UTC) + timedelta(seconds=seconds)
    try:
        return datetime.fromisoformat(text).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        fail(f"--expires takes a time such as 12h or 90d, or YYYY-MM-DD [HH:MM], not {text!r}")


@contextmanager
def _database(
    data_dir: Path | None, config: Path | None, *, make: bool = False
) -> Iterator["Database"]:
    from app.access.tokens import TokenError
    from app.settings import SettingsError, load_settings
    from app.store.database import FILE_NAME, Database, StoreError

    try:
        settings = load_settings(config, data_dir=data_dir)
        folder = settings.data_dir
        if settings.database_url is None and not (folder / FILE_NAME).exists():
            if not make:
                fail(f"there is no database in {folder}; give the service's --data-dir")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            warn(f"making a database in {folder.resolve()}; serve with the same --data-dir")
        with closing(Database(folder, settings.database_url)) as database:
            yield database
    except (SettingsError, TokenError) as error:
        fail(str(error))
    except (StoreError, OSError) as error:
        fail(f"the database cannot be used, so nothing was changed: {error}")


def _actor() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "(command line)"
