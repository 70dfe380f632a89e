"""Gathers the signal around events as it passes, since the ring buffers soon forget it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.ring import RingBuffer
from ictal.recordings.edf_writer import Trace, write_clip
from ictal.recordings.recording import Annotation

AFTER_S = 30
_GIVE_EVERY_S = 60
"""A crash then costs at most the last minute of a clip."""


@dataclass(frozen=True, slots=True, eq=False)
class Clip:
    key: str
    traces: tuple[Trace, ...]
    start_s: int
    """On the pipeline's clock. The event's times count from here."""
    onset_s: float
    end_s: float | None
    whole: bool
    """It will not grow any more."""

    def to_edf(self, started_at: datetime | None, *more: Annotation) -> bytes:
        held_s = max(len(trace.samples) / trace.rate_hz for trace in self.traces)
        end_s = held_s if self.whole and self.end_s is None else self.end_s
        length_s = None if end_s is None else min(end_s, held_s) - self.onset_s
        marks = [Annotation(self.onset_s, length_s, "seizure"), *more]
        return write_clip(traces=self.traces, started_at=started_at, annotations=marks)


@dataclass(slots=True)
class _Track:
    rate_hz: int
    band_hz: tuple[float, float] | None
    next_s: int
    pieces: list[Floats] = field(default_factory=list)


@dataclass(slots=True)
class _OpenClip:
    start_s: int
    onset_s: float
    end_s: float | None = None
    given_s: float = -math.inf
    tracks: dict[tuple[str, ...], _Track] = field(default_factory=dict)
    """By the labels of their ring. A montage that changes midway adds a track."""


class ClipRecorder:
    def __init__(self, *, before_s: int, longest_s: int) -> None:
        self._before_s = before_s
        self._longest_s = longest_s
        self._open: dict[str, _OpenClip] = {}

    def __bool__(self) -> bool:
        return bool(self._open)

    def begin(self, key: str, onset_s: float, *, earliest_s: int) -> None:
        """`earliest_s` is the oldest second there is."""
        start_s = max(earliest_s, math.floor(onset_s) - self._before_s)
        self._open.setdefault(key, _OpenClip(start_s, onset_s))

    def end(self, key: str, end_s: float | None) -> None:
        """None says that the event goes on after all."""
        if clip := self._open.get(key):
            clip.end_s = end_s

    def gather(self, rings: Sequence[RingBuffer], now_s: float, *, all: bool = False) -> list[Clip]:
        """Gives the clips that are whole or have grown by a minute, or else `all` of them."""
        due = []
        for key, clip in list(self._open.items()):
            stop_s = clip.start_s + self._longest_s
            if clip.end_s is not None:
                stop_s = min(stop_s, math.ceil(clip.end_s) + AFTER_S)
            for ring in rings:
                _extend(clip, ring, stop_s)
            if now_s >= stop_s:
                del self._open[key]
            if clip.tracks and (all or now_s >= min(stop_s, clip.given_s + _GIVE_EVERY_S)):
                clip.given_s = now_s
                due.append(_so_far(key, clip, whole=now_s >= stop_s))
        return due


def _extend(clip: _OpenClip, ring: RingBuffer, stop_s: int) -> None:
    if ring.end_s is None or (until_s := min(ring.end_s, stop_s)) <= clip.start_s:
        return
    track = clip.tracks.setdefault(ring.labels, _Track(ring.rate_hz, ring.band_hz, clip.start_s))
    if until_s > track.next_s:
        track.pieces.append(ring.read(track.next_s, until_s).copy())
        track.next_s = until_s


def _so_far(key: str, clip: _OpenClip, *, whole: bool) -> Clip:
    traces: list[Trace] = []
    for labels, track in clip.tracks.items():
        if len(track.pieces) > 1:
            track.pieces = [np.concatenate(track.pieces, axis=1)]
        # A clip ends with its signal, and not with the gap that follows.
        known = np.flatnonzero(np.isfinite(track.pieces[0]).any(axis=0))
        rows = zip(labels, track.pieces[0][:, : known[-1] + 1 if len(known) else 1], strict=True)
        traces += (Trace(label, track.rate_hz, row, track.band_hz) for label, row in rows)
    end_s = None if clip.end_s is None else clip.end_s - clip.start_s
    onset_s = max(0.0, clip.onset_s - clip.start_s)
    return Clip(key, tuple(traces), clip.start_s, onset_s, end_s, whole)
