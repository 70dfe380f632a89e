"""Gathers the signal around seizures as it passes, since the ring buffers soon forget it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.recordings.edf_writer import Trace
from app.store.clips import Clip
from detectors.arrays import Floats
from detectors.conditioning.ring import RingBuffer

BEFORE_S, AFTER_S = 60, 30
_SAVE_EVERY_S = 60
"""A crash then costs at most the last minute of a clip."""

Key = int | str
"""An episode's number, or the id of an alert that a clinician marked."""


@dataclass(slots=True)
class _Track:
    rate_hz: int
    next_s: int
    pieces: list[Floats] = field(default_factory=list)


@dataclass(slots=True)
class _Take:
    start_s: int
    onset_s: float
    offset_s: float
    end_s: float | None = None
    saved_s: float = -math.inf
    tracks: dict[tuple[str, ...], _Track] = field(default_factory=dict)
    """By the labels of their ring. A montage that changes midway adds a track."""


class Recorder:
    """Belongs to the analysis thread. `deliver` gets a clip again whenever it has grown."""

    def __init__(self, max_s: int, deliver: Callable[[Key, Clip], None]) -> None:
        self._max_s = max_s
        self._deliver = deliver
        self._takes: dict[Key, _Take] = {}

    def __bool__(self) -> bool:
        return bool(self._takes)

    def begin(self, key: Key, onset_s: float, *, earliest_s: int, offset_s: float) -> None:
        """`earliest_s` is the oldest second there is; `offset_s` leads to the signal's clock."""
        start_s = max(earliest_s, math.floor(onset_s) - BEFORE_S)
        self._takes[key] = _Take(start_s, onset_s, offset_s)

    def end(self, key: Key, end_s: float) -> None:
        if take := self._takes.get(key):
            take.end_s = end_s

    def gather(self, rings: Sequence[RingBuffer], now_s: float, *, save: bool = False) -> None:
        for key, take in list(self._takes.items()):
            stop_s = take.start_s + self._max_s
            if take.end_s is not None:
                stop_s = min(stop_s, math.ceil(take.end_s) + AFTER_S)
            for ring in rings:
                _extend(take, ring, stop_s)
            if now_s >= stop_s:
                del self._takes[key]
            if take.tracks and (save or now_s >= min(stop_s, take.saved_s + _SAVE_EVERY_S)):
                take.saved_s = now_s
                self._deliver(key, _clip(take))


def _extend(take: _Take, ring: RingBuffer, stop_s: int) -> None:
    if ring.end_s is None or (until_s := min(ring.end_s, stop_s)) <= take.start_s:
        return
    track = take.tracks.setdefault(ring.labels, _Track(ring.rate_hz, take.start_s))
    if until_s > track.next_s:
        track.pieces.append(ring.read(track.next_s, until_s).copy())
        track.next_s = until_s


def _clip(take: _Take) -> Clip:
    traces: list[Trace] = []
    for labels, track in take.tracks.items():
        if len(track.pieces) > 1:
            track.pieces = [np.concatenate(track.pieces, axis=1)]
        rows = zip(labels, track.pieces[0], strict=True)
        traces += (Trace(label, track.rate_hz, row) for label, row in rows)
    return Clip(
        traces=tuple(traces),
        start=take.start_s + take.offset_s,
        onset_s=max(0.0, take.onset_s - take.start_s),
        end_s=None if take.end_s is None else take.end_s - take.start_s,
    )
