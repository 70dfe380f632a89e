"""Writes one admission's signal to the archive in pieces, and now and then its state."""

import uuid
import zlib
from collections import deque
from collections.abc import Callable

from app.analysis import commands
from app.archive.blocks import Head, Position, pack_piece, pack_state
from app.archive.loading import Saved
from app.archive.signal.writer import SignalArchive
from app.archive.store import Archive
from app.clock import Clock

PIECE_S = 9.0
"""By the wall clock. With the time to write it, a crash loses 10 s that no flush has covered."""
_PIECE_BYTES = 4 * 2**20
STATE_S = 120.0
"""Of signal. After a crash, at most about this much is analysed again."""
KEPT_S = 360.0
"""Of signal before the state. It gives a settled background when the state cannot be used."""


class Recorder:
    """Lives on the event loop."""

    def __init__(
        self,
        archive: Archive,
        signal_archive: SignalArchive,
        clock: Clock,
        admission_id: str,
        saved: Saved,
        position: Callable[[], Position],
        before_cut: Callable[[], None],
        state_s: float = STATE_S,
    ) -> None:
        """`before_cut` must add all signal that `position` already counts."""
        self.streams: dict[str, commands.Open] = {}
        """Those that are open in the analysis."""
        self._archive = archive
        self._signal_archive = signal_archive
        self._clock = clock
        self._id = admission_id
        self._position = position
        self._before_cut = before_cut
        self._state_s = state_s
        self._after, self._next = saved.after, saved.next
        self._kept = deque((number, 0.0) for number in range(saved.oldest, saved.next))
        """Each piece's number and seconds of signal. Those from before a restart count as none."""
        self._signal: list[commands.SignalCommand] = []
        self._signal_s, self._bytes = 0.0, 0
        # Beds that start together must not all write in the same second.
        phase = zlib.crc32(admission_id.encode()) / 2**32
        self._cut_at = self._saved_at = clock.monotonic() - phase * PIECE_S
        self._unsaved_s = state_s if saved.signal else phase * state_s / 2
        for command in saved.signal:
            self._follow(command)
        self._streams_at_cut = tuple(self.streams.values())
        if any(isinstance(one, commands.Samples) for one in saved.signal):
            signal_archive.add(admission_id, saved.signal)  # A crash may have come between the two.

    @property
    def state_due(self) -> bool:
        rested = self._clock.monotonic() - self._saved_at >= PIECE_S
        return rested and self._unsaved_s >= self._state_s

    @property
    def end(self) -> tuple[int, str]:
        """The number of the next piece, and the id of the last."""
        return self._next, self._after

    def add(self, command: commands.SignalCommand, signal_s: float) -> None:
        self._signal.append(command)
        if isinstance(command, commands.Samples):
            self._signal_s += signal_s / (len(self.streams) or 1)
            self._bytes += command.samples.nbytes
        else:
            self._follow(command)

    def cut_if_due(self) -> None:
        """Call it only between chunks, when the position is that of the commands so far."""
        if self._bytes >= _PIECE_BYTES or self._clock.monotonic() - self._cut_at >= PIECE_S:
            self.cut()

    def cut(self) -> None:
        self._cut_at = self._clock.monotonic()
        self._before_cut()
        if not self._signal:
            return
        head = self._head()
        self._archive.put(f"{self._id}/{head.number}", pack_piece(head, self._signal))
        self._signal_archive.add(self._id, [*self._streams_at_cut, *self._signal])
        self._kept.append((head.number, self._signal_s))
        self._after, self._next, self._unsaved_s = (
            head.id,
            head.number + 1,
            self._unsaved_s + self._signal_s,
        )
        self._signal, self._signal_s, self._bytes = [], 0.0, 0
        self._streams_at_cut = tuple(self.streams.values())

    def begin_state(self, fingerprint: str) -> Callable[[bytes], None]:
        """Gives the function that stores the state which the commands so far lead to."""
        self.cut()
        self._signal_archive.hurry()
        head, self._unsaved_s, self._saved_at = self._head(), 0.0, self._clock.monotonic()

        def store(state: bytes) -> None:
            kept_s = sum(signal_s for number, signal_s in self._kept if number < head.number)
            stale = []
            while self._kept and kept_s - self._kept[0][1] >= KEPT_S:
                stale.append(self._kept.popleft())
                kept_s -= stale[-1][1]
            oldest = self._kept[0][0] if self._kept else head.number
            whole = head.model_copy(update={"oldest": oldest, "fingerprint": fingerprint})
            self._archive.put(f"{self._id}/state", pack_state(whole, state))
            for number, _ in stale:
                self._archive.put(f"{self._id}/{number}", None)

        return store

    def delete(self) -> None:
        """What only a restart needs."""
        self.cut()
        for name in ("state", *(number for number, _ in self._kept)):
            self._archive.put(f"{self._id}/{name}", None)

    def _follow(self, command: commands.SignalCommand) -> None:
        if isinstance(command, commands.Open):
            self.streams[command.description.stream] = command
        elif isinstance(command, commands.Close):
            self.streams.pop(command.stream, None)

    def _head(self) -> Head:
        return Head(
            id=uuid.uuid4().hex,
            after=self._after,
            number=self._next,
            position=self._position(),
            streams=self._streams_at_cut,
        )
