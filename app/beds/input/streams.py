"""A bed's streams: which may connect, and how their chunks become commands for the analysis."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Protocol

from app.analysis import commands
from app.archive.blocks import Position
from app.beds.input.alignment import align, origin_for
from app.beds.input.stream import Connection, Host, Stream
from app.beds.settings import WardSettings
from app.clock import Clock
from app.ingest.clock import LEAP_S, Span, StreamClock
from app.ingest.feed import IngestError, layout_of
from app.store.beds import BedRecord, StreamRecord
from detectors.conditioning.layout import Layout, LayoutError
from detectors.modalities import carried_by
from ictal.messages import ChannelOverride
from ictal.streams import Chunk, StreamDescription

_TURN_S = 2
"""Longer chunks are cut to this, so that other beds get their turns in between."""
_PAST_RUNS = 16


class Analysis(Protocol):
    def send(
        self, command: commands.SignalCommand, *, due: bool = True, signal_s: float = 0
    ) -> None: ...


class BedStreams:
    """Lives on the event loop."""

    def __init__(self, record: BedRecord, settings: WardSettings, clock: Clock) -> None:
        self.by_name = {
            one.name: Stream(one, settings.signal_timeout_s, clock.monotonic())
            for one in record.streams
        }
        self.past_runs = record.past_runs
        self.analysis: Analysis | None = None
        """Without one, chunks are only counted."""
        self.input_number: int | None = None
        """A source that numbers the bed's chunks keeps the next number here, to have it saved."""
        self._origin: float | None = None
        self._heard: float | None = None
        self._corrections = record.settings.channels
        self._settings = settings
        self._clock = clock

    def __iter__(self) -> Iterator[Stream]:
        return iter(self.by_name.values())

    @property
    def simulated(self) -> bool:
        return any(stream.record.simulated for stream in self)

    def position(self) -> Position:
        clocks = {name: at for name, one in self.by_name.items() if (at := one.clock.position())}
        return Position(
            origin=self._origin, clocks=clocks, input_number=self.input_number, heard=self._heard
        )

    def resume(self, position: Position, opened: Collection[str]) -> None:
        """Go on from a saved position. The analysis has the streams `opened`."""
        self._origin, self._heard = position.origin, position.heard
        self.input_number = position.input_number
        for name, stream in self.by_name.items():
            stream.opened_at = self._clock.monotonic() if name in opened else None
            if name in position.clocks:
                stream.clock.resume(position.clocks[name])

    def connect(self, host: Host, description: StreamDescription, layout: Layout) -> Connection:
        """Raises IngestError, with nothing changed."""
        record = StreamRecord(
            name=description.stream,
            carries=carried_by(layout),
            **description.model_dump(include={"source_id", "chunk_s", "simulated"}),
        )
        replaced, new_run, now = (
            self._replaced_by(record),
            self._is_new_run(record),
            self._clock.monotonic(),
        )
        known = self.by_name.get(record.name)
        stream = known or Stream(record, self._settings.signal_timeout_s, now)
        alike = (one for one in replaced if one.record.eeg == record.eeg)
        if before := known or next(alike, None):
            # Under a new name it is the same signal, and keeps its watchdog and its alarms.
            stream.pace, stream.watchdog = before.pace, before.watchdog
            record = record.model_copy(update={"first_name": before.record.subject})
            if before.record.stopped:
                stream.watchdog.expect(now)
        for other in replaced:
            self.forget(other, "a new stream has taken this one's place")
        if stream.connection:
            stream.connection.end(IngestError("replaced", "a new connection has taken this stream"))
        if stream.layout not in (None, layout):
            self.close(stream)
        stream.record, stream.description, stream.layout = record, description, layout
        ends_s = [other.clock.end_s for other in replaced]
        stream.clock.begin(description, not_before_s=max(ends_s, default=-math.inf))
        connection = Connection(host, stream, layout, new_run=new_run)
        stream.attach(connection)
        self.by_name[record.name] = stream
        if not stream.watchdog.lost or stream.opened_at is not None:
            self._open(stream)  # At once, or an ECG that is quicker would decide.
        return connection

    def take(self, stream: Stream, chunk: Chunk) -> None:
        clock, layout, analysis = stream.clock, stream.layout, self.analysis
        end_s, now, unix_now = clock.end_s, self._clock.monotonic(), self._clock.now().timestamp()
        if analysis and clock.origin is None:
            self._origin = chunk.time if self._origin is None else self._origin
            clock.origin = origin_for(stream, chunk.time, self, self._origin)
        unbroken = clock.next_index is not None and chunk.first_index in (None, clock.next_index)
        waited_s = stream.pace.waited_s(now) if stream.pace.real_time else math.inf
        placement = clock.place(
            chunk.time, chunk.first_index, len(chunk.samples), waited_s, unix_now
        )
        covered_s = clock.end_s - end_s
        for notice in placement.notices:
            stream.note(notice)
            step_s = notice.size_s - (now - stream.watchdog.heard_at)
            if notice.kind in ("step_back", "step_forward"):
                covered_s = math.inf  # Nothing tells any more how late the signal is.
            elif (
                analysis
                and unbroken
                and notice.kind == "gap"
                and step_s > LEAP_S
                and stream.record.eeg
            ):
                analysis.send(commands.Leap(end_s, step_s), due=False)
        if not placement.spans or layout is None:
            return
        name, rate_hz, offset_s = stream.record.name, layout.rate_hz, clock.offset_s
        signal_s = (len(chunk.samples) - placement.repeated) / rate_hz
        stream.watchdog.hear(signal_s, covered_s, now)
        stream.pace.hear(signal_s, now)
        stream.clock_offset_s = clock.end_s + offset_s - unix_now
        if analysis is None:
            return
        self._heard = unix_now
        if stream.opened_at is None:
            self._open(stream)
        spans = placement.spans if signal_s <= _TURN_S else _turns(placement.spans, rate_hz)
        for start_s, first, stop in spans:
            length_s = (stop - first) / rate_hz
            second = math.floor(start_s + length_s + 0.5 / rate_hz)
            due, stream.second = second != stream.second, second
            samples = commands.Samples(name, start_s, chunk.samples[first:stop], offset_s)
            analysis.send(samples, due=due, signal_s=length_s)
        if not stream.record.eeg and align(stream, self, now):
            analysis.send(commands.Rewind(name))

    def close(self, stream: Stream, *, for_good: bool = False) -> None:
        """Let another stream take its place in the analysis. Its next chunk opens it again."""
        if self.analysis and (for_good or stream.opened_at is not None):
            self.analysis.send(commands.Close(stream.record.name, for_good))
        stream.opened_at = None

    def forget(self, stream: Stream, why: str) -> None:
        if stream.connection:
            stream.connection.end(IngestError("replaced", why))
        self.close(stream, for_good=True)
        del self.by_name[stream.record.name]

    def start_over(self) -> None:
        """For a new patient: keep only the streams that are connected, on a new clock."""
        runs = dict.fromkeys(self.past_runs, True)
        for one in self:
            if one.record.source_id and not one.connection:
                runs[one.record.source_id] = not one.record.stopped
        self.past_runs = tuple(run for run, may_go_on in runs.items() if may_go_on)[-_PAST_RUNS:]
        self.by_name = {name: one for name, one in self.by_name.items() if one.connection}
        self._origin = self._heard = None
        for stream in self:
            stream.clock, stream.gaps, stream.clock_steps, stream.notices = StreamClock(), 0, 0, {}
            stream.watchdog.expect(self._clock.monotonic())
            if stream.description:
                stream.clock.begin(stream.description)

    def follow_patient(self, earlier: Sequence[StreamRecord], position: Position) -> None:
        """Go on from another bed's streams. What they carried is missed until it comes here."""
        self.start_over()
        carried = {kind for one in self for kind in one.record.carries}
        for record in earlier:
            if record.name not in self.by_name and not carried.intersection(record.carries[:1]):
                expected = record.model_copy(update={"source_id": None})
                timeout_s, now = self._settings.signal_timeout_s, self._clock.monotonic()
                self.by_name[record.name] = Stream(expected, timeout_s, now)
        self._origin, self._heard = position.origin, position.heard
        end_s = max((one.end_s for one in position.clocks.values()), default=-math.inf)
        for name, stream in self.by_name.items():
            if stream.description:
                stream.clock.begin(stream.description, not_before_s=end_s)
            elif name in position.clocks:
                stream.clock.resume(position.clocks[name])

    def reread(self, corrections: tuple[ChannelOverride, ...]) -> None:
        """Understand the streams under new settings. Raises LayoutError, with nothing changed."""
        layouts = {one: layout_of(one.description, corrections) for one in self if one.description}
        if sum(bool(layout.derivations) for one, layout in layouts.items() if one.connection) > 1:
            raise LayoutError("two streams would carry EEG, but a bed analyses one")
        self._corrections = corrections
        for stream, layout in layouts.items():
            if layout != stream.layout:
                self.close(stream)
                carries = {"carries": carried_by(layout)}
                stream.layout, stream.record = layout, stream.record.model_copy(update=carries)

    def _open(self, stream: Stream) -> None:
        if self.analysis and stream.description:
            if stream.opened_at is None:
                stream.opened_at = self._clock.monotonic()
            self.analysis.send(commands.Open(stream.description, self._corrections))

    def _is_new_run(self, new: StreamRecord) -> bool:
        known = self.by_name.get(new.name)
        if known and new.source_id and new.source_id == known.record.source_id:
            return known.record.stopped
        return new.source_id not in self.past_runs

    def _replaced_by(self, new: StreamRecord) -> list[Stream]:
        """The streams of other names whose place it takes. Raises IngestError if it may not."""
        replaced = []
        for stream in self:
            old = stream.record
            if old.name == new.name:
                if stream.sending and (new.source_id is None or new.source_id != old.source_id):
                    message = f"another device is sending the stream {old.name!r} to this bed"
                    raise IngestError("stream_in_use", f"{message}; check the bed", retry=True)
            elif old.eeg and new.eeg and stream.sending:
                message = f"the stream {old.name!r} already carries this bed's EEG; check the bed"
                raise IngestError("stream_in_use", message, retry=True)
            elif not stream.sending and old.carries and old.carries[0] in new.carries:
                replaced.append(stream)
        limit = self._settings.max_streams_per_bed
        if len(self.by_name.keys() | {new.name}) - len(replaced) > limit:
            raise IngestError("too_many_streams", f"a bed takes at most {limit} streams")
        return replaced


def _turns(spans: list[Span], rate_hz: float) -> Iterator[Span]:
    step = round(_TURN_S * rate_hz)
    for span in spans:
        if span.stop - span.first <= step:
            yield span
            continue
        for first, stop in pairwise([*range(span.first, span.stop, step), span.stop]):
            yield Span(span.start_s + (first - span.first) / rate_hz, first, stop)
