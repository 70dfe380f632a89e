"""A consistent copy of the data folder, made while the service runs."""

import shutil
import sqlite3
import uuid
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from app.store import clips, unsaved_alerts
from app.store.database import FILE_NAME, StoreError
from app.store.files import files_in, replacing


def back_up(data_dir: Path, target: Path, folders: Sequence[str] = ()) -> None:
    """`target` becomes a data folder of its own, with these `folders` too. Raises StoreError."""
    if not (data_dir / FILE_NAME).is_file():
        raise StoreError(f"{data_dir} holds no {FILE_NAME}; give the service's --data-dir")
    try:
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(target.iterdir()):
            raise StoreError(f"{target} is not empty; give a new folder")
        (target / clips.FOLDER).mkdir()
        # The database is put in place last, so a folder that has one is a whole backup.
        with replacing(target / FILE_NAME) as copy:
            _copy_database(data_dir / FILE_NAME, copy)
            for path in (
                data_dir / unsaved_alerts.FILE_NAME,
                *(data_dir / clips.FOLDER).glob("*.edf"),
                *(path for name in folders for path in files_in(data_dir / name)),
            ):
                place = target / path.relative_to(data_dir)
                place.parent.mkdir(parents=True, exist_ok=True)
                with suppress(FileNotFoundError):
                    shutil.copy2(path, place)
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"cannot back up {data_dir} to {target}: {error}") from None


def _copy_database(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(target)) as copy:
        live.backup(copy)
        # Once restored, it gives its next numbers to other events than the original did.
        copy.execute("UPDATE log SET log_id = ?", (uuid.uuid4().hex,))
        copy.commit()
