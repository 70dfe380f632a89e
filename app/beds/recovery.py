"""Finds what an admission's analysis had been given when it was lost with its process."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from app.analysis import commands
from app.archive import loading
from app.archive.loading import Saved
from app.archive.recorder import Recorder
from app.beds.context import Context

_log = logging.getLogger(__name__)

_READ_S = 30.0
"""A bed waits no longer for an archive that hangs. It then learns its background anew."""
_PAUSES_S = (0, 60, 600)
"""Before each new start of a bed that ends its process, so that the others there get analysed."""


class Recovery:
    """Lives on the event loop."""

    def __init__(self, context: Context, admission_id: str, recorder: Recorder) -> None:
        self._context = context
        self._id = admission_id
        self._recorder = recorder
        self._opens = dict(recorder.streams)
        """The newest of each stream, also of one that has been closed since."""
        self._pauses_s = iter(_PAUSES_S)
        self._loading: asyncio.Task[None] | None = None

    def remember(self, command: commands.Open) -> None:
        self._opens[command.description.stream] = command

    def start_anew(self, then: Callable[[Saved], None]) -> None:
        """Calls `then` with nothing but the open streams."""
        pause_s = next(self._pauses_s, _PAUSES_S[-1])
        _log.error(
            "admission %s keeps ending its process; it starts anew in %d s", self._id, pause_s
        )
        asyncio.get_running_loop().call_later(
            pause_s, lambda: then(Saved(signal=[*self._recorder.streams.values()]))
        )

    def load(self, unanswered: Sequence[commands.Command], then: Callable[[Saved], None]) -> None:
        """Calls `then` with the saved state, and the signal from there up to `unanswered`."""
        self._recorder.cut()
        waiting = [one for one in unanswered if isinstance(one, commands.SignalCommand)]
        sampled = [one.stream for one in waiting if isinstance(one, commands.Samples)]
        names = dict.fromkeys((*self._recorder.streams, *sampled))
        opens, (next_piece, last_id) = [self._opens[name] for name in names], self._recorder.end

        async def read() -> None:
            saved = await self._read(next_piece)
            del saved.signal[max(0, len(saved.signal) - len(waiting)) :]  # It ends with those.
            if saved.after != last_id:  # A part is missing, in which a stream may have begun.
                saved.signal += opens
            then(saved)

        self._loading = asyncio.create_task(read())

    async def _read(self, before: int) -> Saved:
        archive, fingerprint = self._context.archive, self._context.analysis.fingerprint
        try:
            async with asyncio.timeout(_READ_S):
                return await loading.load(archive, self._id, fingerprint, before)
        except TimeoutError:
            _log.error("the archive of admission %s does not answer", self._id)
            return Saved()
