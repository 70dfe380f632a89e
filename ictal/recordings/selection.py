"""Chooses what of a recording one pipeline takes, and serves it in the order that it needs."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from detectors.conditioning.labels import Kind
from detectors.conditioning.layout import (
    MAX_CHANNELS,
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    Layout,
    LayoutError,
    kinds_of,
)
from detectors.modalities import layout_of
from ictal.recordings.recording import Piece, Recording, RecordingError, Stream

SLICE_S = 10.0
"""How far a separate ECG may run ahead of the EEG."""


@dataclass(frozen=True, slots=True)
class Chosen:
    """A stream as the pipeline gets it. What another stream provides is marked `other` here."""

    stream: Stream
    layout: Layout
    columns: tuple[int, ...]
    """Which of the recording's channels these are: all, unless there are too many."""


@dataclass(frozen=True, slots=True)
class Understood:
    """One of a recording's channels, and whether it is analysed."""

    label: str
    unit: str
    kind: Kind
    rate_hz: float
    used: bool


@dataclass(frozen=True, slots=True)
class Selection:
    streams: tuple[Chosen, ...]
    """One or two. A separate ECG comes first."""
    channels: tuple[Understood, ...]
    warnings: tuple[str, ...]


def select_streams(recording: Recording) -> Selection:
    """The stream with the most EEG derivations, and an ECG: that stream's own if it has one.

    Raises RecordingError if nothing can be analysed.
    """
    able = [one for one in recording.streams if MIN_RATE_HZ <= one.rate_hz <= MAX_RATE_HZ]
    brains = [_choose(one, {"eeg", "ecg"}) for one in able if "eeg" in _kinds(one)]
    hearts = [_choose(one, {"ecg"}) for one in able if "ecg" in _kinds(one)]
    chosen = []
    if brains:
        chosen.append(max(brains, key=_merit))
    if hearts and not (chosen and chosen[0].layout.ecg is not None):
        chosen.insert(0, max(hearts, key=lambda one: one.stream.rate_hz))
    if not chosen:
        raise RecordingError(_why_nothing(recording.streams))
    channels: list[Understood] = []
    warnings = [warning for one in chosen for warning in one.layout.warnings]
    for stream in recording.streams:
        own = next((one for one in chosen if one.stream.name == stream.name), None)
        inputs = dict(zip(own.columns, own.layout.inputs, strict=True)) if own else {}
        left_out = []
        for at, (channel, kind) in enumerate(zip(stream.channels, _kinds(stream), strict=True)):
            used = at in inputs and inputs[at].used
            channels.append(Understood(channel.label, channel.unit, kind, stream.rate_hz, used))
            if kind != "other" and (at not in inputs or inputs[at].kind != kind):
                left_out.append(channel.label)
        if left_out:
            warnings.append(f"not analysed, {_why_not(stream)}: {', '.join(left_out)}")
    return Selection(tuple(chosen), tuple(channels), tuple(dict.fromkeys(warnings)))


def slices(recording: Recording, selection: Selection, slice_s: float = SLICE_S) -> Iterator[Piece]:
    """The chosen streams, cut at multiples of `slice_s`; in each slice a separate ECG is first."""
    chosen = {one.stream.name: (rank, one) for rank, one in enumerate(selection.streams)}
    waiting: list[tuple[int, int, int, Piece]] = []
    arrival = itertools.count()
    for piece in recording.pieces():
        while waiting and waiting[0][0] < math.floor(piece.start_s / slice_s):
            yield heapq.heappop(waiting)[-1]
        if piece.stream in chosen:
            rank, one = chosen[piece.stream]
            if len(one.columns) < piece.samples.shape[1]:
                piece = replace(piece, samples=piece.samples[:, one.columns])
            for number, part in _cut(piece, one.stream.rate_hz, slice_s):
                heapq.heappush(waiting, (number, rank, next(arrival), part))
    yield from (entry[-1] for entry in sorted(waiting))


def _cut(piece: Piece, rate_hz: float, slice_s: float) -> Iterator[tuple[int, Piece]]:
    first = 0
    while first < len(piece.samples):
        start_s = piece.start_s + first / rate_hz
        number = math.floor((start_s + 0.5 / rate_hz) / slice_s)
        count = max(1, round(((number + 1) * slice_s - start_s) * rate_hz))
        yield number, Piece(piece.stream, start_s, piece.samples[first : first + count])
        first += count


def _kinds(stream: Stream) -> list[Kind]:
    return kinds_of(stream.channels)


def _choose(stream: Stream, wanted: set[Kind]) -> Chosen:
    kinds: list[Kind] = [kind if kind in wanted else "other" for kind in _kinds(stream)]
    by_need = sorted(range(len(kinds)), key=lambda at: ("ecg", "eeg", "other").index(kinds[at]))
    columns = tuple(sorted(by_need[:MAX_CHANNELS]))
    channels = tuple(
        stream.channels[at] if "eeg" in wanted else replace(stream.channels[at], kind=kinds[at])
        for at in columns
    )
    try:
        layout = layout_of(channels, stream.rate_hz)
    except LayoutError as error:
        raise RecordingError(str(error)) from error
    return Chosen(replace(stream, channels=channels), layout, columns)


def _merit(chosen: Chosen) -> tuple[int, int, float]:
    """Named electrodes count first: a channel with an unknown label may not be EEG at all."""
    derivations = chosen.layout.derivations
    return sum(bool(one.electrodes) for one in derivations), len(derivations), chosen.layout.rate_hz


def _why_not(stream: Stream) -> str:
    if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
        return f"since {stream.rate_hz:g} Hz is outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
    if len(stream.channels) > MAX_CHANNELS:
        return f"since a stream may have {MAX_CHANNELS} channels"
    return f"since one EEG stream and one ECG are taken, and {stream.name!r} is a further one"


def _why_nothing(streams: Sequence[Stream]) -> str:
    rates = [f"{one.rate_hz:g} Hz" for one in streams if set(_kinds(one)) != {"other"}]
    if rates:
        return f"the rate is {', '.join(rates)}; it must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
    labels = ", ".join(channel.label for one in streams for channel in one.channels[:32])
    return f"no channel is EEG or ECG ({labels}); set a channel's kind if its label misleads"
