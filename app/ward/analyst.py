"""One thread analyses all beds, a second of each in turn, so that none can delay another."""

import asyncio
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from prometheus_client import Histogram

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

QUEUE_S = 30.0
QUEUE_BYTES = 8 * 2**20
"""A lane is full at that much signal or memory. Its senders then wait."""
REST_S = 0.06
"""After a round the thread rests, so that beds gather for the next. A bed that follows another
finds the code in the processor's caches, and costs far less than one that is woken alone."""
_LAG_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Analyst:
    def __init__(self) -> None:
        self.latency = Histogram(
            "ictal_decision_latency_seconds",
            "From the arrival of the chunk that completes a second until it is analysed",
            buckets=_LAG_BUCKETS_S,
            registry=None,
        )
        self._turns: queue.SimpleQueue[Lane | None] = queue.SimpleQueue()
        self._awaited = threading.Event()
        self._thread = threading.Thread(target=self._run, name="ictal-analysis", daemon=True)
        self._thread.start()

    def lane(self) -> "Lane":
        return Lane(self._turns.put, self.end_rest, self.latency.observe)

    def end_rest(self) -> None:
        self._awaited.set()

    def stop(self) -> None:
        """The thread ends after the turns that are queued now."""
        self._turns.put(None)
        self._awaited.set()

    def _run(self) -> None:
        while (lane := self._turns.get()) is not None:
            lane.take_turn()
            if self._turns.empty():
                self._awaited.wait(REST_S)
                self._awaited.clear()


class Lane:
    """One bed's jobs, in order: the only way from the event loop to that bed's analysis."""

    def __init__(
        self,
        ask_for_turn: Callable[["Lane"], None],
        end_rest: Callable[[], None],
        observe: Callable[[float], None],
    ) -> None:
        self._ask_for_turn = ask_for_turn
        self._end_rest = end_rest
        self._observe = observe
        self._jobs: deque[tuple[Callable[[], object], float, bool]] = deque()
        self._due_since: deque[float] = deque()
        self._load = 0.0
        self._lock = threading.Lock()

    @property
    def full(self) -> bool:
        return self._load >= 1

    @property
    def lag_s(self) -> float:
        """How long the oldest job that is due has waited."""
        with self._lock:
            return time.monotonic() - self._due_since[0] if self._due_since else 0.0

    def put(
        self, job: Callable[[], object], *, due: bool = True, signal_s: float = 0, size: int = 0
    ) -> None:
        """A job that is not `due` wakes nobody, and runs just before the next one that is."""
        load = max(signal_s / QUEUE_S, size / QUEUE_BYTES)
        with self._lock:
            self._jobs.append((job, load, due))
            self._load += load
            if due:
                self._due_since.append(time.monotonic())
                if len(self._due_since) == 1:
                    self._ask_for_turn(self)

    async def call(self, job: Callable[[], _Result]) -> _Result:
        """Run `job` after all that is queued, and give its result."""
        future: Future[_Result] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)

        self.put(run)
        self._end_rest()
        return await asyncio.wrap_future(future)

    async def drained(self) -> None:
        await self.call(lambda: None)

    def take_turn(self) -> None:
        """On the analysis thread: run up to and including one job that is due."""
        done, due = 0.0, False
        while not due:
            job, load, due = self._jobs.popleft()
            done += load
            try:
                job()
            except Exception:
                _log.exception("a job of the analysis failed")
        with self._lock:
            self._load -= done
            waited_s = time.monotonic() - self._due_since.popleft()
            if self._due_since:
                self._ask_for_turn(self)
        if load:
            self._observe(waited_s)
