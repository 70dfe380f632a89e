"""Finds the recordings in a folder, among the files that describe them."""

import contextlib
import re
from pathlib import Path

from ictal.recordings.reading import binary_format

_SUFFIXES = {".edf", ".bdf", ".xdf", ".npy", ".csv", ".tsv", ".txt", ".json", ".dat", ".asc"}
_COMPANIONS = re.compile(
    r"(^|_)(events|channels|electrodes|scans|sessions|participants|beats|waves)\.(tsv|json)$"
    r"|(_e[ec]g|_coordsystem|^dataset_description)\.json$|^(readme|licen[cs]e)|\.ictal\.\w+$",
    re.IGNORECASE,
)
"""The side files of a BIDS data set, and our own results."""


def find_recordings(folder: Path) -> tuple[list[Path], int]:
    """The recordings at any depth, in order, and how many other files there are."""
    files = sorted(
        path
        for path in folder.rglob("*")
        if not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
    found = [path for path in files if not _COMPANIONS.search(path.name) and _may_be_one(path)]
    return found, len(files) - len(found)


def _may_be_one(path: Path) -> bool:
    if path.suffix.lower() in _SUFFIXES:
        return True
    with contextlib.suppress(OSError):
        return path.is_file() and binary_format(path) is not None
    return False
