"""Copies a single process's data folder into a cluster's PostgreSQL, whole or not at all."""

from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from pydantic import SecretStr

from app.store import clips, tables
from app.store.alerts import append_alert
from app.store.database import FILE_NAME, Database, StoreError
from app.store.engines.postgres import lock_schema
from app.store.files import claim
from app.store.unsaved_alerts import UnsavedAlertsFile

_BATCH = 2000
_NEVER_EMPTY = (tables.log, tables.signing_key)


def move(data_dir: Path, url: SecretStr, copy_signal: Callable[[], None]) -> dict[str, int]:
    """Gives how many rows each table got. The folder keeps its data. Raises StoreError.

    `copy_signal` is called once the database is known to be empty, before any row is copied.
    """
    if not (data_dir / FILE_NAME).is_file():
        raise StoreError(f"{data_dir} holds no {FILE_NAME}; give the service's --data-dir")
    with (
        claim(data_dir),
        closing(Database(data_dir)) as source,
        closing(Database(data_dir, url)) as target,
    ):
        try:
            target.read_now(_check_empty)
            copy_signal()
            return source.read_now(lambda old: target.write_now(partial(_copy, data_dir, old)))
        except OSError as error:
            raise StoreError(f"cannot read {error.filename}: {error.strerror}") from None


def _check_empty(new: sa.Connection) -> None:
    for table in tables.metadata.sorted_tables:
        if table not in _NEVER_EMPTY and new.execute(table.select().limit(1)).first():
            raise StoreError(f"the database is in use (it has {table.name}); give an empty one")


def _copy(data_dir: Path, old: sa.Connection, new: sa.Connection) -> dict[str, int]:
    lock_schema(new)
    _check_empty(new)
    for table in _NEVER_EMPTY:  # The folder's rows take their place, so clients resume.
        new.execute(table.delete())
    for table in tables.metadata.sorted_tables:
        for rows in old.execute(table.select()).mappings().partitions(_BATCH):
            new.execute(table.insert(), [dict(row) for row in rows])
    numbers = sa.func.pg_get_serial_sequence(tables.audit.name, "id")
    new.execute(sa.select(sa.func.setval(numbers, sa.func.max(tables.audit.c.id))))
    for alert in UnsavedAlertsFile(data_dir).read():
        append_alert(new, alert)
    for path in (data_dir / clips.FOLDER).glob("*.edf"):
        saved_at = datetime.fromtimestamp(path.stat().st_mtime, UTC)
        row = {"alert_id": path.stem, "saved_at": saved_at, "body": path.read_bytes()}
        new.execute(tables.clips.insert(), row)
    return {
        table.name: new.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
        for table in tables.metadata.sorted_tables
    }
