"""The database, behind threads of its own, so that a stalled disk stalls nothing else."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from pydantic import SecretStr

from app.store.engines.postgres import lock_schema, postgres_engine
from app.store.engines.sqlite import is_passing, lockless_engine, sqlite_engine

FILE_NAME = "ictal.db"
_READERS = 2
_GONE = f"{FILE_NAME} has been deleted or replaced; restore it and restart"

_Result = TypeVar("_Result")


class StoreError(Exception):
    """The stored data cannot be reached or used. The message names the cause."""


class Database:
    """`read` and `write` each run a function in one transaction. Writes run in order."""

    def __init__(self, data_dir: Path, url: SecretStr | None = None) -> None:
        """Open the URL, or else the folder's file, in today's format. Raises StoreError."""
        self.damaged: dict[str, None] = {}
        """The names of the rows that could not be read."""
        self.gone = False
        """The file was deleted or replaced under this process. It stays so until a restart."""
        self._path = path = data_dir / FILE_NAME
        self._identity = None if url else _identity_of(path)
        if self._identity and not path.stat().st_size:
            raise StoreError(
                f"{path} is empty, so its beds, alerts and tokens are lost; restore a backup, "
                "or delete the file to begin with an empty ward"
            )
        try:
            engine = postgres_engine(url.get_secret_value()) if url else sqlite_engine(path)
        except ValueError as error:
            raise StoreError(str(error)) from None
        self.engine = engine.execution_options(damaged=self.damaged)
        self._unopened = "" if self._identity else None
        """Until the file has been opened in the usual way, why it could not be."""
        self._opening = threading.Lock()
        self._writer = ThreadPoolExecutor(1, "ictal-write")
        self._readers = ThreadPoolExecutor(_READERS, "ictal-read")
        try:
            if not self.read_now(_is_current):
                self.write_now(_migrate)
        except StoreError as error:
            self.close()
            if not url and not self._identity and path.exists() and not path.stat().st_size:
                path.unlink()
            raise StoreError(f"cannot open {'database_url' if url else path}: {error}") from None
        self._identity = None if url else _identity_of(path)

    @property
    def fault(self) -> str | None:
        """Why nothing can be written, if that is known without a write."""
        return _GONE if self.gone else self._unopened or None

    async def read(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        return await asyncio.wrap_future(self._readers.submit(self.read_now, work))

    async def write(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        return await asyncio.wrap_future(self._writer.submit(self.write_now, work))

    def read_now(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        """On the calling thread, for commands and start-up."""
        return self._run(work, writing=False)

    def write_now(self, work: Callable[[sa.Connection], _Result]) -> _Result:
        """On the calling thread, for commands and start-up."""
        return self._run(work, writing=True)

    def close(self) -> None:
        self._writer.shutdown()
        self._readers.shutdown(cancel_futures=True)
        self.engine.dispose()

    def _run(self, work: Callable[[sa.Connection], _Result], *, writing: bool) -> _Result:
        # SQLite goes on writing to a deleted file, and says nothing.
        self.gone = self.gone or bool(self._identity and self._identity != _identity_of(self._path))
        if self.gone:
            raise StoreError(_GONE)
        if self._unopened is not None:
            with self._opening:
                if cause := self._open():
                    if writing:
                        raise StoreError(cause)
                    lockless = lockless_engine(self._path).execution_options(damaged=self.damaged)
                    return _transact(lockless, work)
        return _transact(self.engine.execution_options(writing=writing), work)

    def _open(self) -> str | None:
        """Gives why a file that may be sound cannot be opened now. It can then still be read."""
        try:
            if self._unopened is not None:
                _transact(self.engine, lambda to: to.exec_driver_sql("PRAGMA schema_version").all())
            self._unopened = None
        except StoreError as error:
            if not is_passing(error.__cause__):
                raise
            self.engine.dispose()
            self._unopened = str(error)
        return self._unopened


def _identity_of(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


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
