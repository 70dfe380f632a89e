"""Lets a large ward's chunks gather, so that they are read and analysed in rounds.

The same work costs about a third less back to back than woken chunk by chunk: its code stays in
the processor's caches, and the event loop and the analysis stop taking the GIL from each other.
"""

import asyncio
import time
from collections.abc import Callable, Sized

FROM_BEDS = 32
"""A smaller ward has little to gather, and time to spare."""
PAUSE_S = 0.05
"""The most that this adds to a chunk's way in, and to an alarm's way out."""
_LOOK_S = 0.002
_RECOUNT_S = 1.0


async def keep_gathering(beds: Sized, start_round: Callable[[], None]) -> None:
    """Whenever the event loop has nothing left to do, pause it and let the analysis have its turn.

    Sockets can only be left unread by blocking the loop. A loop that is busy is never paused.
    """
    while True:
        if len(beds) < FROM_BEDS:
            await asyncio.sleep(_RECOUNT_S)
            continue
        worked_s = time.thread_time()
        await asyncio.sleep(_LOOK_S)
        if time.thread_time() - worked_s < _LOOK_S / 2:
            start_round()
            time.sleep(PAUSE_S)  # noqa: ASYNC251
