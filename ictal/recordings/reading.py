"""Opens a recording, whose format is known by its content and never by its name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from detectors.conditioning.layout import LayoutError
from detectors.conditioning.overrides import Override
from ictal.recordings.corrections import correct
from ictal.recordings.formats import FORMATS, BinaryFormat, open_as_text
from ictal.recordings.formats.text.decoding import open_text
from ictal.recordings.recording import Progress, Recording, RecordingError

_HEAD_BYTES = 1024
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, an .npz or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"MATLAB": "a MATLAB or EEGLAB file; export it as EDF",
    b"\x89HDF": "an HDF5 file; export it as EDF",
    b"\x00\x00\x00\x64\x00\x00\x00\x1f": "a FIF file; export it as EDF",
    b"GDF ": "a GDF file; export it as EDF",
    b"Brain Vision": "a BrainVision header; export the recording as EDF",
    b"BrainVision": "a BrainVision header; export the recording as EDF",
    b"%PDF": "a PDF document; export the signal itself as EDF",
    b"version https://git-lfs": "a Git LFS pointer; fetch the recording with `git lfs pull`",
}


def open_recording(
    path: Path,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    overrides: Sequence[Override] = (),
    progress: Progress = lambda _: None,
) -> Recording:
    """Open EDF, BDF, XDF, NumPy, JSON or columns of text. Raises RecordingError if it can't.

    `rate_hz` is for text, NumPy and JSON. `unit` and `overrides` correct the channels, as
    `corrections.correct` describes. `progress` follows the formats that are parsed here, whole.
    """
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise RecordingError(f"the rate is {rate_hz:g} Hz; it must be a positive number")
    try:
        return correct(_open(path, rate_hz, progress), unit, overrides)
    except LayoutError as error:
        raise RecordingError(str(error)) from error
    except OSError as error:
        raise RecordingError(f"the file cannot be read: {error.strerror}") from error


def binary_format(path: Path) -> BinaryFormat | None:
    head = _head(path)
    return next((one for one in FORMATS.values() if one.recognises(head)), None)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _open(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    if path.exists() and not path.is_file():
        raise RecordingError("it is a folder, a pipe or a device, and not a file")
    if known := binary_format(path):
        recording = known.open(path, rate_hz, progress)
        return _with_own_rate(recording, rate_hz) if known.states_rate else recording
    head = _head(path)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise RecordingError(f"the file is {what}")
    with open_text(path) as text:
        start = "".join(text.read(_HEAD_BYTES).split())
    if not start and len(head) < _HEAD_BYTES:
        raise RecordingError("the file is empty")
    return open_as_text(path, start, rate_hz, progress)


def _with_own_rate(recording: Recording, rate_hz: float | None) -> Recording:
    if rate_hz is None or any(math.isclose(one.rate_hz, rate_hz) for one in recording.streams):
        return recording
    warning = f"the given rate of {rate_hz:g} Hz is ignored, since this format states its own"
    return replace(recording, warnings=(*recording.warnings, warning))
