"""The file formats. Each is one reader, and one row of FORMATS."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ictal.recordings.formats.edf import open_edf
from ictal.recordings.formats.edf_header import is_edf
from ictal.recordings.formats.json_samples import is_json, open_json
from ictal.recordings.formats.npy import open_npy
from ictal.recordings.formats.text.table import open_table
from ictal.recordings.formats.xdf import open_xdf
from ictal.recordings.recording import Progress, Recording


@dataclass(frozen=True, slots=True)
class BinaryFormat:
    recognises: Callable[[bytes], bool]
    """From the file's first kilobyte."""
    open: Callable[[Path, float | None, Progress], Recording]
    """With the rate that the user gave, if any."""
    states_rate: bool = True


FORMATS = {
    "edf": BinaryFormat(is_edf, lambda path, *_: open_edf(path)),
    "xdf": BinaryFormat(
        lambda head: head.startswith(b"XDF:"), lambda path, _, progress: open_xdf(path, progress)
    ),
    "npy": BinaryFormat(
        lambda head: head.startswith(b"\x93NUMPY"),
        lambda path, rate_hz, _: open_npy(path, rate_hz),
        states_rate=False,
    ),
}


def open_as_text(path: Path, start: str, rate_hz: float | None, progress: Progress) -> Recording:
    """For a file that no format recognises. `start` is its first text, without white space."""
    return (open_json if is_json(start) else open_table)(path, rate_hz, progress)
