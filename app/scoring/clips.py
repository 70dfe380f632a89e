"""Saves the conditioned signal around each event while the ring buffers still hold it."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from app.recordings.edf_writer import Annotation, traces_of, write_clip
from detectors.findings import Episode
from detectors.pipeline import Pipeline

BEFORE_S, AFTER_S = 30, 30
LONGEST_S = 180
"""With the slices that are pushed meanwhile, this still fits the ring buffers."""
MAX_BYTES = 50_000_000
"""For one recording: some 50 clips of a full montage."""


def clip_path(folder: Path, index: int) -> Path:
    """`index` counts the result's events from 0."""
    return folder / f"clip-{index}.edf"


class Clips:
    def __init__(self, folder: Path, pipeline: Pipeline, started_at: datetime | None) -> None:
        self._folder = folder
        self._pipeline = pipeline
        self._started_at = started_at
        self._saved = 0
        self._bytes = 0

    def save_due(self, episodes: Iterable[Episode], next_s: float) -> None:
        """`episodes` are all so far, in order. The pipeline is about to go on at `next_s`."""
        for episode in list(episodes)[self._saved :]:
            start_s = max(0, math.floor(episode.onset_s) - BEFORE_S)
            end_s = start_s + LONGEST_S
            if episode.end_s is not None:
                end_s = min(end_s, math.ceil(episode.end_s) + AFTER_S)
            if next_s < end_s or self._bytes >= MAX_BYTES:
                return
            clip = self._write(episode, start_s, end_s)
            self._bytes += clip_path(self._folder, self._saved).write_bytes(clip)
            self._saved += 1

    def _write(self, episode: Episode, start_s: int, end_s: int) -> bytes:
        rings = [part.trace for part in (self._pipeline.brain, self._pipeline.heart) if part]
        end_s = max(start_s + 1, min(end_s, max(ring.end_s or 0 for ring in rings)))
        length_s = min(episode.end_s or end_s, end_s) - episode.onset_s
        return write_clip(
            traces=[trace for ring in rings for trace in traces_of(ring, start_s, end_s)],
            started_at=self._started_at and self._started_at + timedelta(seconds=start_s),
            annotations=[
                Annotation(episode.onset_s - start_s, length_s, "seizure"),
                Annotation(episode.detected_s - start_s, None, "detected"),
            ],
        )
