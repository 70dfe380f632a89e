"""Opens a recording. Its format is known by its content, and only failing that by its name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from detectors.conditioning.layout import LayoutError
from detectors.conditioning.overrides import Override
from ictal.recordings.corrections import correct
from ictal.recordings.folders import find_recordings
from ictal.recordings.formats import HEAD_BYTES, format_of, head_of, header_of, open_as_text
from ictal.recordings.formats.arrays.npy import is_npz, open_npz
from ictal.recordings.formats.edf.header import has_edf_dates, has_edf_fields
from ictal.recordings.formats.libraries import SEVERAL_FILES
from ictal.recordings.formats.mne_files import BY_SUFFIX, FOLDER_SUFFIXES, open_with_mne
from ictal.recordings.formats.packed import is_packed, unpack
from ictal.recordings.formats.scratch import Scratch
from ictal.recordings.formats.text.decoding import NotTextError, open_text
from ictal.recordings.recording import Progress, Recording, RecordingError

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x89HDF": "an HDF5 file; export it as EDF",
    b"Brain Vision": f"a BrainVision marker file; give the .vhdr, and {SEVERAL_FILES}",
    b"BrainVision": f"a BrainVision marker file; give the .vhdr, and {SEVERAL_FILES}",
    b"%PDF": "a PDF document; export the signal itself as EDF",
    b"version https://git-lfs": "a Git LFS pointer; fetch the recording with `git lfs pull`",
}
_DAMAGED_EDF = "the file looks like EDF, but its header is damaged; copy or export it again"


def open_recording(
    path: Path,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    overrides: Sequence[Override] = (),
    labels: Sequence[str] = (),
    suffix: str = "",
    progress: Progress = lambda _: None,
) -> Recording:
    """Raises RecordingError if it cannot be read.

    `rate_hz` is for text, arrays and JSON. `unit`, `overrides` and `labels` correct the channels,
    as `corrections.correct` describes. `suffix` is that of an upload's name. `progress` follows the
    formats that are parsed here, whole.
    """
    check_rate(rate_hz)
    try:
        recording = _open(path, suffix or path.suffix, rate_hz, progress, packed=False)
        return correct(recording, unit, overrides, labels)
    except LayoutError as error:
        raise RecordingError(str(error)) from error
    except OSError as error:
        raise RecordingError(f"the file cannot be read: {error.strerror}") from error


def check_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise RecordingError(f"the rate is {rate_hz:g} Hz; it must be a positive number")


def with_own_rate(recording: Recording, rate_hz: float | None) -> Recording:
    if rate_hz is None or any(math.isclose(one.rate_hz, rate_hz) for one in recording.streams):
        return recording
    warning = f"the given rate of {rate_hz:g} Hz is ignored, since this format states its own"
    return replace(recording, warnings=(*recording.warnings, warning))


def _open(
    path: Path, suffix: str, rate_hz: float | None, progress: Progress, *, packed: bool
) -> Recording:
    """`packed` says that the file came out of an archive."""
    suffix = suffix.lower()
    if path.is_dir() and suffix in FOLDER_SUFFIXES:
        return open_with_mne(path, BY_SUFFIX[suffix], suffix)
    if path.exists() and not path.is_file():
        raise RecordingError("it is a folder, a pipe or a device, and not a file")
    path = header_of(path) or path
    if known := format_of(path):
        recording = known.open(path, rate_hz, progress)
        return with_own_rate(recording, rate_hz) if known.states_rate else recording
    if is_packed(head_of(path)):
        if packed:
            raise RecordingError("the archive holds another archive; unpack the outer one first")
        return _open_packed(path, rate_hz, progress)
    return _open_other(path, suffix, rate_hz, progress)


def _open_other(path: Path, suffix: str, rate_hz: float | None, progress: Progress) -> Recording:
    """As text, or failing that by its suffix."""
    head = head_of(path)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise RecordingError(f"the file is {what}")
    if has_edf_dates(head):
        raise RecordingError(_DAMAGED_EDF)
    try:
        return _open_text(path, rate_hz, progress)
    except NotTextError:
        if has_edf_fields(head) or suffix in (".edf", ".bdf"):
            raise RecordingError(_DAMAGED_EDF) from None
        if suffix not in BY_SUFFIX:
            raise
    return with_own_rate(open_with_mne(path, BY_SUFFIX[suffix], suffix), rate_hz)


def _open_text(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    with open_text(path) as text:
        start = "".join(text.read(HEAD_BYTES).split())
    if not start and path.stat().st_size < HEAD_BYTES:
        raise RecordingError("the file is empty")
    return open_as_text(path, start, rate_hz, progress)


def _open_packed(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    scratch = Scratch()
    unpack(path, scratch.folder)
    if is_npz(scratch.folder):
        return scratch.kept_for(open_npz(scratch.folder, rate_hz))
    files = [one for one in scratch.folder.rglob("*") if one.is_file()]
    found = files if len(files) == 1 else find_recordings(scratch.folder)[0]
    found = [one for one in found if one.is_dir() or format_of(one)] or found
    if len(found) != 1:
        names = ", ".join(one.name for one in (found or files)[:8])
        raise RecordingError(
            f"the archive holds {len(found)} recordings ({names:.300}); it must hold one"
        )
    return scratch.kept_for(_open(found[0], found[0].suffix, rate_hz, progress, packed=True))
