"""Finds the recordings in a folder, among the files that describe them."""

import contextlib
import re
from pathlib import Path

from ictal.recordings.formats import format_of, header_of
from ictal.recordings.formats.mne_files import BY_SUFFIX, FOLDER_SUFFIXES

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".dat", ".asc"}
_SUFFIXES = {".edf", ".bdf", ".xdf", ".npy", ".npz", ".gz", ".zip", *_TEXT_SUFFIXES, *BY_SUFFIX}
_COMPANIONS = re.compile(
    r"(^|_)(events|channels|electrodes|scans|sessions|participants|beats|waves)\.(tsv|json)$"
    r"|(_e[ec]g|_coordsystem|^dataset_description)\.json$|^(readme|licen[cs]e)|\.ictal\.\w+$"
    r"|(^|[-_])(events|labels|seizures|annot(ations)?)\.(csv|tsv|txt|fif)$"
    r"|-summary\.txt$|^seizures-list-|^subject.info\.|^sha256sums",
    re.IGNORECASE,
)
"""The side files of BIDS and of the public data sets, labels, and our own results."""


def find_recordings(folder: Path) -> tuple[list[Path], int]:
    """The recordings at any depth, in order, and how many other files there are."""
    files = sorted(path for path in folder.rglob("*") if _counts(path, folder))
    found = [path for path in files if not _COMPANIONS.search(path.name) and _may_be_one(path)]
    return found, len(files) - len(found)


def may_be_anything(path: Path) -> bool:
    """Whether only its suffix made it count as a recording, as any table's or archive's would."""
    is_plain = path.suffix.lower() in {*_TEXT_SUFFIXES, ".npz", ".gz", ".zip"}
    return is_plain and not re.search(r"(?i)\.(edf|bdf|fif|gdf|xdf)\.(gz|zip)$", path.name)


def _counts(path: Path, folder: Path) -> bool:
    """A recording can be a folder, whose files then do not count. Hidden files never do."""
    *above, _ = parts = path.relative_to(folder).parts
    if any(part.startswith((".", "__MACOSX")) for part in parts):
        return False
    if any(part.lower().endswith(FOLDER_SUFFIXES) for part in above):
        return False
    return not path.is_dir() or path.suffix.lower() in FOLDER_SUFFIXES


def _may_be_one(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if header_of(path) or (path.suffix == ".csv" and path.with_suffix(".csv_bi").exists()):
            return False
        return path.suffix.lower() in _SUFFIXES or (path.is_file() and bool(format_of(path)))
    return False
