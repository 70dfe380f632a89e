"""What the readers that use an optional library share."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ictal.recordings.recording import RecordingError

SEVERAL_FILES = "keep a recording's files together, and to upload them, put them in one zip file"


def library(name: str, format: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return import_module(name)
    except ImportError as error:
        raise RecordingError(
            f"reading {format} needs the library {name}: in the clone, pip install '.[formats]'"
        ) from error


@contextmanager
def reading_with_library(format: str, folder: Path | None = None) -> Iterator[None]:
    """Libraries raise anything for a damaged file. The message leaves out the `folder`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RecordingError:
        raise
    except Exception as error:
        cause = str(error).replace(f"{folder}{os.sep}", "") or type(error).__name__
        if isinstance(error, FileNotFoundError):
            raise RecordingError(
                f"a file of this {format} recording is missing ({cause:.200}); {SEVERAL_FILES}"
            ) from error
        raise RecordingError(f"it cannot be read as {format}: {cause:.300}") from error


def check_beside(header: Path, name: str | Path) -> None:
    """A header from a stranger must not make Ictal read whatever file it likes."""
    folder = Path(os.path.normpath(header.absolute().parent))
    named = Path(os.path.normpath(folder / str(name).replace("\\", "/")))
    if not named.is_relative_to(folder):
        raise RecordingError(f"the header names a file outside its folder; {SEVERAL_FILES}")
