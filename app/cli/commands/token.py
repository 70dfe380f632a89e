"""`ictal token`: create, list and revoke. They work whether the service runs or not."""

import getpass
import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.access.roles import Role
from app.cli.console import fail, warn

if TYPE_CHECKING:
    from app.store.database import Database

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
    cli.add_typer(group, name="token")


def create(
    name: Annotated[str, typer.Argument(help="Whose it is, as the audit trail will say.")],
    role: Annotated[Role, typer.Option()],
    bed: Annotated[str | None, typer.Option(help="The only bed that a device may feed.")] = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Print a new token. It is not stored, and cannot be shown again."""
    from app.access.tokens import TokenError, check_token, create_token, list_tokens
    from app.beds.ward import check_bed_name
    from app.errors import WardError

    try:
        check_token(name, role, bed if bed is None else check_bed_name(bed))
    except (TokenError, WardError) as error:
        fail(str(error))
    with _database(data_dir, config, make=True) as database:
        is_first = not database.read_now(list_tokens)
        print(database.write_now(lambda to: create_token(to, name, role, bed=bed, actor=_actor())))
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
    rows = [["NAME", "ROLE", "BED", "CREATED (UTC)", "REVOKED (UTC)"]]
    for one in records:
        times = [(one[key] or "-")[:16].replace("T", " ") for key in ("created_at", "revoked_at")]
        rows.append([one["name"], one["role"], one["bed"] or "-", *times])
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
