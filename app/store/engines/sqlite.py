"""The connection to a single process's SQLite file."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

_LOCK_WAIT_S = 1.0
"""Rides out another program's short write. A longer lock is a fault, and is shown as one."""
_CHECKPOINT_TRIES = 5


def sqlite_engine(path: Path) -> sa.Engine:
    url = sa.URL.create("sqlite", database=str(path))
    # Parameters hold notes and patients' details, which must not reach a log through an error.
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": _LOCK_WAIT_S})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None  # The driver's own BEGIN would leave migrations out.
        connection.text_factory = _text_of
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA secure_delete = ON")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine


def lockless_engine(path: Path) -> sa.Engine:
    """Reads a file that another program has locked, or on a disk with no room for its index.

    Closing such a connection drops this process's locks on the file, so it must have none.
    """

    def connect() -> sqlite3.Connection:
        has_log = path.with_name(f"{path.name}-wal").exists()
        system = "win32" if os.name == "nt" else "unix"
        how = f"vfs={system}-none" if has_log else "immutable=1"
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&{how}", uri=True)
        connection.text_factory = _text_of
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # The log's index is then in memory.
        return connection

    return sa.create_engine(
        "sqlite://", creator=connect, poolclass=sa.NullPool, hide_parameters=True
    )


def rewrite(connection: sa.Connection, table: sa.Table) -> None:
    """`secure_delete` misses the stale copies of a row that were left when pages were split."""
    for statement in (
        f"CREATE TEMP TABLE kept AS SELECT * FROM {table.name}",
        f"DELETE FROM {table.name}",
        f"INSERT INTO {table.name} SELECT * FROM kept",
        "DROP TABLE kept",
    ):
        connection.exec_driver_sql(statement)


def empty_log(engine: sa.Engine) -> bool:
    """Leave no old page in the write-ahead log. False if readers kept it in use."""
    with closing(engine.raw_connection()) as connection:
        for _ in range(_CHECKPOINT_TRIES):
            cursor = connection.cursor()
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if not cursor.fetchall()[0][0]:
                return True
            time.sleep(_LOCK_WAIT_S)  # It holds writers back while it waits.
    return False


def is_passing(error: BaseException | None) -> bool:
    """Whether the file may well be sound, and only cannot be used now."""
    name = getattr(getattr(error, "orig", None), "sqlite_errorname", "")
    return name.startswith(("SQLITE_BUSY", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN"))


def _text_of(raw: bytes) -> str:
    return raw.decode(errors="replace")
