"""Safe handling of the data folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.store.database import StoreError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which then takes the place of `path` whole or not at all."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def files_in(folder: Path) -> Iterator[Path]:
    """The whole ones, at any depth. What is deleted meanwhile is passed over."""
    for parent, _, names in os.walk(folder):
        yield from (Path(parent, name) for name in names if not name.endswith(".partial"))


@contextmanager
def claim(data_dir: Path) -> Iterator[None]:
    """Make the folder, for its owner alone, and keep a second service out of it."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (data_dir / "lock").open("ab")
    except OSError as error:
        raise StoreError(f"cannot use {data_dir} as the data folder: {error.strerror}") from None
    with file:
        try:
            _lock(file.fileno())
        except OSError:
            raise StoreError(
                f"another Ictal is using {data_dir}; stop it, or choose another --data-dir"
            ) from None
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
