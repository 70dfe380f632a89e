"""Sends a follower's records and notes to its bed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from app.ingest.follow.reader import LONGEST_FLUSH_S, Batch
from app.ingest.sending import describe_channels, name_of
from detectors.conditioning.layout import LayoutError
from detectors.conditioning.overrides import Override
from ictal.client.link import Link, ServiceError, UnreachableError
from ictal.client.stream import Stream as Sender
from ictal.recordings.corrections import correct
from ictal.recordings.recording import Annotation, Piece, Recording, RecordingError, Stream
from ictal.recordings.selection import Chosen, select_streams
from ictal.streams import StreamDescription

_AHEAD_S = 2.0
"""How far one stream's socket may run ahead of the other's."""


@dataclass(frozen=True, slots=True)
class Target:
    link: Link
    bed: str
    flush_s: float
    """The longest time between two writes to a file."""
    unit: str | None = None
    overrides: Sequence[Override] = ()


class BedSender:
    """A sample's index follows from its time in the run, so the service ignores any repeat."""

    def __init__(self, target: Target, warn: Callable[[str], None]) -> None:
        self.notes: list[Annotation] = []
        """They wait for `flush`, since the first samples may be what admits the patient."""
        self._target = target
        self._warn = warn
        self._streams: tuple[Stream, ...] = ()
        self._chosen: tuple[Chosen, ...] = ()
        self._descriptions: list[StreamDescription] = []
        self._senders: dict[str, Sender] = {}
        self._next_indices: dict[str, int] = {}

    @property
    def connected(self) -> bool:
        return bool(self._senders)

    def fits(self, batch: Batch) -> bool:
        """Whether the open streams are those of this batch's run and channels."""
        return self.connected and self._describe(batch) == self._descriptions

    def connect(self, batch: Batch) -> float | None:
        """Gives the Unix time up to which the bed's stay has signal, or None if it has none.

        Raises RecordingError if nothing in the batch can be analysed.
        """
        descriptions = self._describe(batch)
        for name in self._senders.keys() - {one.stream for one in descriptions}:
            self._senders.pop(name).close()
        self.abandon()
        for one in reversed(descriptions):
            self._senders[one.stream] = Sender(self._target.link, self._target.bed, one)
        self._descriptions, self._next_indices = descriptions, dict.fromkeys(self._senders, 0)
        return self._senders[descriptions[-1].stream].ready.signal_end

    def ask_again(self, batch: Batch) -> float | None:
        """A service that has just started knows a stay's signal only once it has answered a flush.

        The run is no longer new to the service after this, so its samples would admit nobody.
        """
        self.flush()
        return self.connect(batch)

    def send(self, batch: Batch) -> None:
        for chosen in self._chosen:
            name, stream = name_of(chosen), chosen.stream
            samples = batch.samples[stream.name][:, chosen.columns]
            # Rounding just off the half keeps float noise from moving a sample.
            index = max(self._next_indices[name], math.floor(batch.start_s * stream.rate_hz + 0.51))
            self._next_indices[name] = index + len(samples)
            sender = self._senders[name]
            sender.send(samples, time=batch.after.run_start + batch.start_s, index=index)
            if len(self._senders) > 1 and batch.duration_s > _AHEAD_S:
                sender.flush()
        self.notes += batch.notes

    def flush(self) -> None:
        """Wait until the service has all that was sent."""
        for sender in self._senders.values():
            sender.flush()
        notes, self.notes = self.notes, []
        for note in notes:
            self.note(note.text, max(0.0, note.onset_s), note.duration_s)

    def note(self, text: str, time: float, duration_s: float | None = None) -> None:
        try:
            next(iter(self._senders.values())).note(text, time=time, duration_s=duration_s)
        except UnreachableError:
            raise
        except ServiceError as error:
            self._warn(f"the service refused a note, with HTTP status {error.code}")

    def close(self) -> None:
        """Stop as planned."""
        while self._senders:
            self._senders.popitem()[1].close()

    def abandon(self) -> None:
        """Unless it connects again at once, the bed raises `signal_lost`."""
        self.notes = []
        while self._senders:
            self._senders.popitem()[1].abandon()

    def _describe(self, batch: Batch) -> list[StreamDescription]:
        if batch.streams != self._streams:
            self._chosen, self._streams = self._choose(batch), batch.streams
        return [
            StreamDescription(
                stream=name_of(one),
                rate_hz=one.stream.rate_hz,
                channels=describe_channels(one.stream),
                source_id=batch.after.source_id,
                chunk_s=min(max(self._target.flush_s, batch.record_s), LONGEST_FLUSH_S),
            )
            for one in self._chosen
        ]

    def _choose(self, batch: Batch) -> tuple[Chosen, ...]:
        pieces = [Piece(name, 0.0, samples) for name, samples in batch.samples.items()]
        recording = Recording(batch.streams, batch.duration_s, lambda: iter(pieces))
        try:
            recording = correct(recording, self._target.unit, self._target.overrides)
        except LayoutError as error:
            raise RecordingError(str(error)) from error
        selection = select_streams(recording)
        for warning in (*recording.warnings, *selection.warnings):
            self._warn(warning)
        return selection.streams
