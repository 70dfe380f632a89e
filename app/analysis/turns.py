"""The beds that wait for one worker, and their results on the way back to the event loop."""

import asyncio
import logging
import queue
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from prometheus_client import Histogram

from app.analysis.bed_queue import BedQueue, Receiver, Turn
from app.analysis.results import Result
from app.clock import Clock

_log = logging.getLogger(__name__)

REST_S = 0.06
"""After a round the worker rests, so that beds gather for the next. A bed that follows another
finds the code in the processor's caches, and costs far less than one that is woken alone."""
_DELIVER_EVERY_S = 0.05
"""Results wait for the end of a round, but no longer than this. Events never wait."""
_LAG_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


def latency_histogram() -> Histogram:
    return Histogram(
        "ictal_decision_latency_seconds",
        "From the arrival of the chunk that completes a second until it is analysed",
        buckets=_LAG_BUCKETS_S,
        registry=None,
    )


class Turns:
    """Make it on the event loop. One thread takes the beds from `line`, and ends their turns."""

    def __init__(self, clock: Clock, latency: Histogram) -> None:
        self.line: queue.SimpleQueue[BedQueue | None] = queue.SimpleQueue()
        """None says that the worker is to stop."""
        self._clock = clock
        self._latency = latency
        self._awaited = threading.Event()
        self._results: deque[tuple[Receiver, list[Result]]] = deque()
        self._delivered_at = 0.0
        self._loop = asyncio.get_running_loop()

    def new_queue(self, receive: Receiver) -> BedQueue:
        return BedQueue(self._clock, receive, self.line.put, self._awaited.set)

    def stop(self) -> None:
        self.line.put(None)
        self._awaited.set()

    def finish(
        self, bed: BedQueue, turn: Turn, answers: Sequence[list[Result]], *, more: bool = False
    ) -> None:
        """`more` says that other turns have been taken from the line, and follow at once."""
        deliveries, urgent, latency_s = bed.finish(turn, answers)
        self._results += deliveries
        if latency_s is not None:
            self._latency.observe(latency_s)
        now, round_ends = self._clock.monotonic(), not more and self.line.empty()
        if urgent or round_ends or now - self._delivered_at > _DELIVER_EVERY_S:
            self._delivered_at = now
            self.post(self._deliver)
        if round_ends:
            self._awaited.wait(REST_S)
            self._awaited.clear()

    def post_after_results(self, function: Callable[[], None]) -> None:
        self.post(self._deliver)
        self.post(function)

    def post(self, function: Callable[[], None]) -> None:
        """Have it called on the event loop."""
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(function)

    def _deliver(self) -> None:
        for _ in range(len(self._results)):
            receive, results = self._results.popleft()
            try:
                receive(results)
            except Exception:
                _log.exception("results of the analysis could not be taken")
