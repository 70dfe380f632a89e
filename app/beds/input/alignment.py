"""Puts a bed's streams on one clock. What is sent together happened together."""

import math
from collections.abc import Iterable

from app.beds.input.stream import Stream
from app.ingest.clock import SUDDEN_S

_ASTRAY_S = 5.0
"""A stream is moved once it has been out of step this long, which a stall of the network is not."""
_SAME_CLOCK_S = 600.0
"""A bed's streams that are further apart than this cannot be on one clock."""


def origin_for(stream: Stream, first_time: float, others: Iterable[Stream], usual: float) -> float:
    """The Unix time, on a new stream's clock, of the pipeline's second 0."""
    for other in others:
        if other.opened_at is not None and other.clock.origin is not None:
            apart_s = first_time - other.clock.source_time(other.clock.end_s)
            same_s = stream.timeout_s + other.timeout_s if other.pace.real_time else _SAME_CLOCK_S
            if abs(apart_s) <= same_s:
                return first_time - apart_s - other.clock.end_s
            _note(stream, apart_s, other)
            return first_time - other.clock.end_s
    return usual


def align(stream: Stream, others: Iterable[Stream], now: float) -> bool:
    """Keep a stream in step with the EEG while both come in real time. True if it was put back."""
    eeg = next((one for one in others if one.record.eeg), None)
    ahead_s = 0.0
    if eeg and eeg.opened_at is not None and eeg.pace.real_time and stream.pace.real_time:
        ahead_s = stream.clock.end_s - eeg.clock.end_s - eeg.pace.waited_s(now)
    if not SUDDEN_S < abs(ahead_s) < math.inf:
        stream.astray_at = None
    elif stream.astray_at is None:
        stream.astray_at = now
    elif eeg and now - stream.astray_at >= _ASTRAY_S:
        stream.astray_at = None
        stream.clock.move_by(-ahead_s)
        _note(stream, ahead_s, eeg)
        return ahead_s > 0
    return False


def _note(stream: Stream, apart_s: float, other: Stream) -> None:
    stream.notices["clock"] = (
        f"its clock is {apart_s:+.0f} s from that of {other.record.name!r}, "
        "so the two are aligned by their arrival"
    )
