"""A bed's streams: which may connect, and how their chunks reach the analysis."""

import math
import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from app.ingest.clock import LEAP_S, SUDDEN_S, Span, StreamClock
from app.ingest.feed import IngestError
from app.store.beds import StreamRecord
from app.ward.analyst import Lane
from app.ward.settings import WardSettings
from app.ward.stay import Stay
from app.ward.stream import Connection, Host, Stream, layout_of
from detectors.conditioning.layout import Layout, LayoutError
from ictal.messages import BedSettings
from ictal.streams import Chunk, StreamDescription

_TURN_S = 2
"""Longer chunks are cut to this, so that other beds get their turns in between."""
_ASTRAY_S = 5.0
"""An ECG is moved once it has been out of step this long, which a stall of the network is not."""
_PAST_RUNS = 16
_SAME_CLOCK_S = 600.0
"""A bed's streams that are further apart than this cannot be on one clock."""


class Intake:
    """Lives on the event loop."""

    def __init__(
        self,
        lane: Lane,
        settings: WardSettings,
        records: tuple[StreamRecord, ...],
        past_runs: tuple[str, ...],
    ) -> None:
        self.streams = {one.name: Stream(one, settings.signal_timeout_s) for one in records}
        self.past_runs = past_runs
        self._lane = lane
        self._settings = settings

    def connect(
        self, host: Host, description: StreamDescription, layout: Layout, stay: Stay | None
    ) -> Connection:
        """Raises IngestError, with nothing changed."""
        record = StreamRecord(
            name=description.stream,
            eeg=bool(layout.derivations),
            ecg=layout.ecg is not None,
            **description.model_dump(include={"source_id", "chunk_s", "simulated"}),
        )
        replaced = self._replaced_by(record)
        known = self.streams.get(record.name)
        stream = known or Stream(record, self._settings.signal_timeout_s)
        new_run = self._is_new_run(record)
        for other in replaced:
            if not known and other.record.eeg == record.eeg:
                stream.pace = other.pace
            self.forget(other, stay, "a new stream has taken this one's place")
        if stream.connection:
            stream.connection.end(IngestError("replaced", "a new connection has taken this stream"))
        self.close(stream, stay)
        if stream.record.stopped:
            stream.expect()
        stream.record, stream.description, stream.layout = record, description, layout
        ends_s = [other.clock.end_s for other in replaced]
        stream.clock.begin(description, not_before_s=max(ends_s, default=-math.inf))
        connection = Connection(host, stream, layout, new_run=new_run)
        stream.attach(connection)
        self.streams[record.name] = stream
        if stay and not stream.lost:
            self._open(stream, layout, stay)  # At once, or an ECG that is quicker would decide.
        return connection

    def take(self, stream: Stream, chunk: Chunk, stay: Stay | None) -> None:
        """Queue a chunk for analysis, or without a `stay` only count it."""
        clock, layout = stream.clock, stream.layout
        if stay and clock.origin is None:
            clock.origin = self._origin(stream, chunk.time, stay)
        unbroken = clock.next_index is not None and chunk.first_index in (None, clock.next_index)
        end_s, now = clock.end_s, time.monotonic()
        waited_s = stream.pace.waited_s(now) if stream.pace.real_time else math.inf
        placement = clock.place(chunk.time, chunk.first_index, len(chunk.samples), waited_s)
        for notice in placement.notices:
            stream.note(notice)
            step_s = notice.size_s - (now - stream.heard_at)
            if stay and unbroken and notice.kind == "gap" and step_s > LEAP_S and stream.record.eeg:
                stay.clock_leapt(end_s, step_s)
        if not placement.spans or layout is None:
            return
        signal_time = clock.source_time(clock.end_s)
        stream.hear((len(chunk.samples) - placement.repeated) / layout.rate_hz, signal_time)
        if stay is None:
            return
        name, rate_hz, offset_s = stream.record.name, layout.rate_hz, signal_time - clock.end_s
        if stream.opened_at is None:
            self._open(stream, layout, stay)
        for start_s, first, stop in _turns(placement.spans, rate_hz):
            samples, length_s = chunk.samples[first:stop], (stop - first) / rate_hz
            second = math.floor(start_s + length_s + 0.5 / rate_hz)
            due, stream.second = second != stream.second, second
            job = partial(stay.watch.push, name, start_s, samples, offset_s, stream.heard_at)
            self._lane.put(job, due=due, signal_s=length_s, size=samples.nbytes)
        if not stream.record.eeg:
            self._align(stream, stay, now)

    def close(self, stream: Stream, stay: Stay | None) -> None:
        """Let another stream take its place in the pipeline. Its next chunk opens it again."""
        if stream.opened_at is not None and stay:
            self._lane.put(partial(stay.watch.close, stream.record.name))
        stream.opened_at = None

    def forget(self, stream: Stream, stay: Stay | None, why: str) -> None:
        if stream.connection:
            stream.connection.end(IngestError("replaced", why))
        self.close(stream, stay)
        del self.streams[stream.record.name]

    def start_over(self) -> None:
        """For a new patient: keep only the streams that are connected, on a new clock."""
        runs = dict.fromkeys(self.past_runs, True)
        for one in self.streams.values():
            if one.record.source_id and not one.connection:
                runs[one.record.source_id] = not one.record.stopped
        self.past_runs = tuple(run for run, may_go_on in runs.items() if may_go_on)[-_PAST_RUNS:]
        self.streams = {name: one for name, one in self.streams.items() if one.connection}
        for stream in self.streams.values():
            stream.clock, stream.gaps, stream.clock_steps, stream.notices = StreamClock(), 0, 0, {}
            stream.expect()
            if stream.description:
                stream.clock.begin(stream.description)

    def reread(self, settings: BedSettings, stay: Stay | None) -> None:
        """Understand the streams under new settings. Raises LayoutError, with nothing changed."""
        layouts = {
            stream: layout_of(stream.description, settings)
            for stream in self.streams.values()
            if stream.description and stream.connection
        }
        if sum(bool(layout.derivations) for layout in layouts.values()) > 1:
            raise LayoutError("two streams would carry EEG, but a bed analyses one")
        for stream, layout in layouts.items():
            if layout != stream.layout:
                self.close(stream, stay)
                carries = {"eeg": bool(layout.derivations), "ecg": layout.ecg is not None}
                stream.layout, stream.record = layout, stream.record.model_copy(update=carries)

    def _is_new_run(self, new: StreamRecord) -> bool:
        known = self.streams.get(new.name)
        if known and new.source_id and new.source_id == known.record.source_id:
            return known.record.stopped
        return new.source_id not in self.past_runs

    def _align(self, ecg: Stream, stay: Stay, now: float) -> None:
        """What two senders in real time send together happened together, whatever they stamp."""
        eeg = next((one for one in self.streams.values() if one.record.eeg), None)
        ahead_s = 0.0
        if eeg and eeg.opened_at is not None and eeg.pace.real_time and ecg.pace.real_time:
            ahead_s = ecg.clock.end_s - eeg.clock.end_s - eeg.pace.waited_s(now)
        if not SUDDEN_S < abs(ahead_s) < math.inf:
            ecg.astray_at = None
        elif ecg.astray_at is None:
            ecg.astray_at = now
        elif eeg and now - ecg.astray_at >= _ASTRAY_S:
            ecg.astray_at = None
            ecg.clock.move_by(-ahead_s)
            ecg.notices["clock"] = _aligned(ahead_s, eeg)
            if ahead_s > 0:
                self._lane.put(partial(stay.watch.rewind, ecg.record.name))

    def _open(self, stream: Stream, layout: Layout, stay: Stay) -> None:
        stream.opened_at = time.monotonic()
        self._lane.put(partial(stay.watch.open, stream.record.name, layout))

    def _replaced_by(self, new: StreamRecord) -> list[Stream]:
        """The streams of other names whose place it takes. Raises IngestError if it may not."""
        replaced = []
        for stream in self.streams.values():
            old, sending = stream.record, stream.connection is not None and stream.live
            if old.name == new.name:
                if sending and old.source_id and new.source_id not in (None, old.source_id):
                    message = f"another device is sending the stream {old.name!r} to this bed"
                    raise IngestError("stream_in_use", f"{message}; check the bed", retry=True)
            elif old.eeg and new.eeg and sending:
                message = f"the stream {old.name!r} already carries this bed's EEG; check the bed"
                raise IngestError("stream_in_use", message, retry=True)
            elif (old.eeg and new.eeg) or (not old.eeg and new.ecg and not sending):
                replaced.append(stream)
        limit = self._settings.max_streams_per_bed
        if len(self.streams.keys() | {new.name}) - len(replaced) > limit:
            raise IngestError("too_many_streams", f"a bed takes at most {limit} streams")
        return replaced

    def _origin(self, stream: Stream, first_time: float, stay: Stay) -> float:
        if stay.origin is None:
            stay.origin = first_time
        for other in self.streams.values():
            if other.opened_at is not None and other.clock.origin is not None:
                apart_s = first_time - other.clock.source_time(other.clock.end_s)
                same_s = (
                    stream.timeout_s + other.timeout_s if other.pace.real_time else _SAME_CLOCK_S
                )
                if abs(apart_s) <= same_s:
                    return first_time - apart_s - other.clock.end_s
                stream.notices["clock"] = _aligned(apart_s, other)
                return first_time - other.clock.end_s
        return stay.origin


def _aligned(apart_s: float, other: Stream) -> str:
    return (
        f"its clock is {apart_s:+.0f} s from that of {other.record.name!r}, "
        "so the two are aligned by their arrival"
    )


def _turns(spans: list[Span], rate_hz: float) -> Iterator[Span]:
    step = round(_TURN_S * rate_hz)
    for span in spans:
        if span.stop - span.first <= step:
            yield span
            continue
        for first, stop in pairwise([*range(span.first, span.stop, step), span.stop]):
            yield Span(span.start_s + (first - span.first) / rate_hz, first, stop)
