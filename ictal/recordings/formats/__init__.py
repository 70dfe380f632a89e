"""The file formats. Each is one reader, and one row of FORMATS."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ictal.recordings.formats.arrays.matlab import open_matlab
from ictal.recordings.formats.arrays.npy import open_npy
from ictal.recordings.formats.edf.header import is_edf
from ictal.recordings.formats.edf.records import open_edf
from ictal.recordings.formats.json_samples import is_json, open_json
from ictal.recordings.formats.mne_files import open_with_mne
from ictal.recordings.formats.text.rows import TransposedError
from ictal.recordings.formats.text.table import open_table
from ictal.recordings.formats.text.transposed import open_transposed
from ictal.recordings.formats.wfdb_records import is_wfdb, open_wfdb
from ictal.recordings.formats.xdf.streams import open_xdf
from ictal.recordings.recording import Progress, Recording

HEAD_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Format:
    recognises: Callable[[bytes], object]
    """From the file's first HEAD_BYTES."""
    open: Callable[[Path, float | None, Progress], Recording]
    """With the rate that the user gave, if any."""
    states_rate: bool = True


def _by_mne(name: str, suffix: str, start: bytes) -> Format:
    return Format(re.compile(start).match, lambda path, *_: open_with_mne(path, name, suffix))


FORMATS = {
    "edf": Format(is_edf, lambda path, *_: open_edf(path)),
    "xdf": Format(re.compile(b"XDF:").match, lambda path, _, progress: open_xdf(path, progress)),
    "npy": Format(
        re.compile(b"\x93NUMPY").match, lambda path, rate_hz, _: open_npy(path, rate_hz), False
    ),
    "matlab": Format(
        re.compile(b"MATLAB [57]").match, lambda path, rate_hz, _: open_matlab(path, rate_hz), False
    ),
    "wfdb": Format(is_wfdb, lambda path, *_: open_wfdb(path)),
    "brainvision": _by_mne("BrainVision", ".vhdr", rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header"),
    "fif": _by_mne("FIF", ".fif", rb"\0\0\0\x64\0\0\0\x1f"),
    "gdf": _by_mne("GDF", ".gdf", rb"GDF \d"),
    "nihon_kohden": _by_mne("Nihon Kohden", ".eeg", rb"(EEG|QI|DAE)-\d{3}\w* +V\d\d\.\d\d"),
    "persyst": _by_mne("Persyst", ".lay", rb"(?i)\s*\[FileInfo\]"),
}
HEADER_SUFFIXES = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".hea", ".lay", ".vhdr"),
    ".mat": (".hea",),
    ".fdt": (".set",),
    **dict.fromkeys((".pnt", ".log", ".21e", ".evt"), (".EEG", ".eeg")),
}
"""For each further file of a recording, the suffixes that the one to be opened can have."""


def format_of(path: Path) -> Format | None:
    head = head_of(path)
    return next((one for one in FORMATS.values() if one.recognises(head)), None)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def header_of(path: Path) -> Path | None:
    """The file beside this one by which its recording is opened, if it is one of several."""
    beside = map(path.with_suffix, HEADER_SUFFIXES.get(path.suffix.lower(), ()))
    return next((one for one in beside if one.is_file() and format_of(one)), None)


def open_as_text(path: Path, start: str, rate_hz: float | None, progress: Progress) -> Recording:
    """For a file that no format recognises. `start` is its first text, without white space."""
    try:
        return (open_json if is_json(start) else open_table)(path, rate_hz, progress)
    except TransposedError:
        return open_transposed(path, rate_hz, progress)
