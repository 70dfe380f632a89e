"""Finds a recording's labels. Each kind of source is one reader, and one row of SOURCES."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from ictal.recordings.formats.libraries import library, reading_with_library
from ictal.recordings.formats.mne_raw import annotations_of
from ictal.recordings.labels import chbmit, siena, tables
from ictal.recordings.labels.marks import Mark, Marks
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Annotation


def as_marks(path: Path, annotations: Sequence[Annotation]) -> Marks | None:
    marks = tuple(
        Mark(onset_s, onset_s + (duration_s or math.nan), text)
        for onset_s, duration_s, text in annotations
    )
    return Marks(path, "annotations", marks) if marks else None


def _from_mne_file(recording: Path) -> Marks | None:
    path = recording.with_name(f"{tables.stem_of(recording)}-annot.fif")
    if not path.is_file():
        return None
    with reading_with_library("MNE's annotations"):
        annotations = library("mne", "MNE's annotations").read_annotations(path)
    started_at, first_s = open_recording(recording).started_at, 0.0
    if annotations.orig_time and started_at:
        first_s = (started_at - annotations.orig_time.replace(tzinfo=None)).total_seconds()
    return as_marks(path, annotations_of(annotations, first_s)) or Marks(path, "annotations", ())


SOURCES: tuple[Callable[[Path, Path], Marks | None], ...] = (
    lambda recording, _: tables.from_own_table(recording),
    lambda recording, _: _from_mne_file(recording),
    lambda recording, _: chbmit.from_summary(recording),
    lambda recording, _: siena.from_list(recording),
    tables.from_shared_table,
)
"""In the order in which they are tried. Each gets the recording, and the data set's folder."""


def find_marks(recording: Path, top: Path, rate_hz: float | None = None) -> Marks | None:
    """From the first of SOURCES that has any, or else from the recording's own annotations.

    Raises LabelError, or RecordingError if the recording is needed and cannot be read.
    """
    beside = next(filter(None, (source(recording, top) for source in SOURCES)), None)
    return beside or as_marks(recording, open_recording(recording, rate_hz=rate_hz).annotations())
