"""Writes the clip of each of a recording's seizures into a folder."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from detectors.decisions import Episode
from detectors.sources import Sources
from ictal.recordings.clips import ClipRecorder
from ictal.recordings.formats.spool import check_room
from ictal.recordings.recording import Annotation

BEFORE_S, LONGEST_S = 30, 180
MAX_BYTES = 50_000_000
"""For one recording: some 50 clips of a full montage."""


def clip_path(folder: Path, index: int) -> Path:
    """`index` counts the result's events from 0."""
    return folder / f"clip-{index}.edf"


class ClipFiles:
    def __init__(self, folder: Path, sources: Sources, started_at: datetime | None) -> None:
        self._folder = folder
        self._sources = sources
        self._started_at = started_at
        self._recorder = ClipRecorder(before_s=BEFORE_S, longest_s=LONGEST_S)
        self._begun = self._bytes = 0

    def follow(self, seizures: Sequence[Episode], *, last: bool = False) -> None:
        """`seizures` are all so far, in order. `last` says that the recording is over."""
        for at, seizure in enumerate(seizures):
            if at >= self._begun and self._bytes < MAX_BYTES:
                self._recorder.begin(str(at), seizure.onset_s, earliest_s=0)
            self._recorder.end(str(at), seizure.end_s)
        self._begun, rings = len(seizures), self._sources.traces
        now_s = math.inf if last else max((ring.end_s or 0 for ring in rings[:1]), default=0)
        for clip in self._recorder.gather(rings, now_s):
            if clip.whole:
                at = int(clip.key)
                started_at = self._started_at and self._started_at + timedelta(seconds=clip.start_s)
                detected = Annotation(seizures[at].detected_s - clip.start_s, None, "detected")
                edf = clip.to_edf(started_at, detected)
                check_room(self._folder, len(edf))
                self._bytes += clip_path(self._folder, at).write_bytes(edf)
