"""The database, behind threads of its own, so that a stalled disk stalls nothing else."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from pydantic import SecretStr

from app.store.postgres import lock_schema, postgres_engine

FILE_NAME = "ictal.db"
_LOCK_WAIT_S = 1.0
"""Rides out another program's short write. A longer lock is a fault, and is shown as one."""
_READERS = 2

_Result = TypeVar("_Result")


class StoreError(Exception):
    """The stored data cannot be reached or used. The message names the cause."""


class Database:
    """`read` and `write` each run a function in one transaction. Writes run in order."""

    def __init__(self, data_dir: Path, url: SecretStr | None = None) -> None:
        """Open the URL, or else the folder's file, in today's format. Raises StoreError."""
        path = data_dir / FILE_NAME
        try:
            self.engine = postgres_engine(url.get_secret_value()) if url else sqlite_engine(path)
        except ValueError as error:
            raise StoreError(str(error)) from None
        self._writer = ThreadPoolExecutor(1, "ictal-write")
        self._readers = ThreadPoolExecutor(_READERS, "ictal-read")
        try:
            if not self.read_now(_is_current):
                self.write_now(_migrate)
        except StoreError as error:
            self.close()
            raise StoreError(f"cannot open {'database_url' if url else path}: {error}") from None

    async def read(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        return await asyncio.wrap_future(self._readers.submit(self.read_now, work))

    async def write(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        return await asyncio.wrap_future(self._writer.submit(self.write_now, work))

    def read_now(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        """On the calling thread, for commands and start-up."""
        return _transact(self.engine, work)

    def write_now(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        """On the calling thread, for commands and start-up."""
        return _transact(self.engine.execution_options(writing=True), work)

    def close(self) -> None:
        self._writer.shutdown()
        self._readers.shutdown(cancel_futures=True)
        self.engine.dispose()


def sqlite_engine(path: Path) -> sa.Engine:
    url = sa.URL.create("sqlite", database=str(path))
    # Parameters hold notes and patients' details, which must not reach a log through an error.
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": _LOCK_WAIT_S})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None  # The driver's own BEGIN would leave migrations out.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine


def _transact(engine: sa.Engine, work: Callable[[sa.Connection], _Result]) -> _Result:
    try:
        with engine.begin() as connection:
            return work(connection)
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise  # The fault of this work, not of the database: waiting would not mend it.
    except sa.exc.DBAPIError as error:
        raise StoreError(str(error.orig).partition("\n")[0]) from error


def _config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "app.store:migrations")
    return config


def _is_current(connection: sa.Connection) -> bool:
    scripts = ScriptDirectory.from_config(_config(connection))
    stored = set(MigrationContext.configure(connection).get_current_heads())
    if unknown := stored - {script.revision for script in scripts.walk_revisions()}:
        raise StoreError(f"its format {min(unknown)} is from a later release; upgrade Ictal")
    return stored == set(scripts.get_heads())


def _migrate(connection: sa.Connection) -> None:
    if connection.dialect.name == "postgresql":
        lock_schema(connection)
    command.upgrade(_config(connection), "heads")
