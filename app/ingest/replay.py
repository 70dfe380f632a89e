"""Plays a recording as an amplifier would send it."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack

from app.ingest.sending import describe_channels, name_of
from ictal import Client
from ictal.client.stream import Stream as Sender
from ictal.recordings.recording import Annotation, Piece, Recording, Stream
from ictal.recordings.selection import Selection, slices

CHUNK_S = 0.25
"""Between chunks, on the wall clock."""
_SHORTEST_SLICE_S, _LONGEST_SLICE_S = 1 / 64, 2.0
"""One sample at the lowest rate; and how far a separate ECG may run ahead of the EEG."""
_APART_S = 1.0
"""A bed knows the end of its signal to the whole second."""
_LONGEST_GAP_S = 1.0
"""A gap can last hours. The timestamps keep all of it, but nobody is made to wait it out."""


class Replay:
    """`speed` changes when chunks are sent, never their timestamps. Setting `stop` ends it."""

    def __init__(
        self,
        recording: Recording,
        selection: Selection,
        *,
        speed: float = 1.0,
        stop: threading.Event | None = None,
        start: float | None = None,
    ) -> None:
        """`start` is the Unix time for the recording's second 0. Without it, that is now."""
        self._start = start
        self.started = math.nan
        """The Unix time that the recording's second 0 was given."""
        self._recording = recording
        self._selection = selection
        self._speed = speed
        self._stop = stop or threading.Event()
        self._slice_s = min(max(CHUNK_S * speed, _SHORTEST_SLICE_S), _LONGEST_SLICE_S)

    @property
    def streams(self) -> dict[str, Stream]:
        """By what they carry: `eeg`, `ecg` or both. A separate ECG comes first."""
        return {name_of(one): one.stream for one in self._selection.streams}

    def pieces(self, not_before: float = 0.0) -> Iterator[Piece]:
        """Each when its last sample is due."""
        rates_hz = {stream.name: stream.rate_hz for stream in self.streams.values()}
        self.started = max(time.time(), not_before) if self._start is None else self._start
        due, reached_s = time.monotonic(), 0.0
        for piece in slices(self._recording, self._selection, self._slice_s):
            end_s = piece.start_s + len(piece.samples) / rates_hz[piece.stream]
            due += min(max(0.0, piece.start_s - reached_s) / self._speed, _LONGEST_GAP_S)
            due += max(0.0, end_s - max(reached_s, piece.start_s)) / self._speed
            reached_s = max(reached_s, end_s)
            if self._stop.wait(max(0.0, due - time.monotonic())):
                return
            yield piece

    def to_bed(self, client: Client, bed: str, *, simulated: bool = False) -> Iterator[float]:
        """Send it with its annotations, yielding the seconds sent. At the end, all is analysed.

        It follows any earlier replay that was so fast that its timestamps are still in the future.
        """
        chunk_s = self._slice_s / self._speed
        with ExitStack() as stack:
            senders = {}
            for name, stream in reversed(self.streams.items()):
                sender = client.stream(
                    bed,
                    name=name,
                    rate_hz=stream.rate_hz,
                    channels=describe_channels(stream),
                    chunk_s=min(chunk_s, 60) if chunk_s > 1 else None,
                    simulated=simulated,
                )
                senders[stream.name] = (stack.enter_context(sender), stream.rate_hz)
            next_indices = dict.fromkeys(senders, 0)
            notes = deque(one for one in self._recording.annotations() if one.text.strip())
            ends = (sender.ready.signal_end or 0.0 for sender, _ in senders.values())
            for piece in self.pieces(not_before=max(ends) + _APART_S):
                sender, rate_hz = senders[piece.stream]
                index = max(next_indices[piece.stream], math.floor(piece.start_s * rate_hz + 0.5))
                next_indices[piece.stream] = index + len(piece.samples)
                sender.send(piece.samples, time=self.started + piece.start_s, index=index)
                if len(senders) > 1 and self._speed > 1:
                    sender.flush()  # Or one socket would run minutes ahead of the other.
                sent_s = piece.start_s + len(piece.samples) / rate_hz
                while notes and notes[0].onset_s <= sent_s:
                    self._send_note(sender, notes.popleft())
                yield sent_s

    def _send_note(self, sender: Sender, note: Annotation) -> None:
        sender.flush()  # The first samples may be what admits the patient.
        duration_s = note.duration_s and min(note.duration_s, self._recording.duration_s)
        sender.note(note.text, time=self.started + max(0.0, note.onset_s), duration_s=duration_s)
