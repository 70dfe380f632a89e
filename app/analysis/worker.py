"""One thread analyses all beds, a second of each in turn, so that none can delay another."""

import asyncio
import logging
import queue
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from prometheus_client import Histogram

from app.analysis.bed_analysis import BedAnalysis
from app.analysis.commands import Command, Samples
from app.analysis.events import Event
from app.analysis.results import Result
from app.clock import Clock

_log = logging.getLogger(__name__)

QUEUE_S = 30.0
QUEUE_BYTES = 8 * 2**20
"""A bed's queue is full at that much signal or memory. Its senders then wait."""
REST_S = 0.06
"""After a round the thread rests, so that beds gather for the next. A bed that follows another
finds the code in the processor's caches, and costs far less than one that is woken alone."""
_DELIVER_EVERY_S = 0.05
"""Results wait for the end of a round, but no longer than this. Events never wait."""
_LAG_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

Receiver = Callable[[list[Result]], None]
"""It is called on the event loop."""


class AnalysisWorker:
    """Make it on the event loop. Its thread first runs `prepare`, and then sets `ready`."""

    def __init__(self, clock: Clock, prepare: Callable[[], None]) -> None:
        self.clock = clock
        self.ready = asyncio.Event()
        self.latency = Histogram(
            "ictal_decision_latency_seconds",
            "From the arrival of the chunk that completes a second until it is analysed",
            buckets=_LAG_BUCKETS_S,
            registry=None,
        )
        self.turns: queue.SimpleQueue[BedQueue | None] = queue.SimpleQueue()
        self.awaited = threading.Event()
        """Set it to end the thread's rest."""
        self._results: deque[tuple[Receiver, list[Result]]] = deque()
        self._loop = asyncio.get_running_loop()
        threading.Thread(
            target=self._run, args=[prepare], name="ictal-analysis", daemon=True
        ).start()

    def stop(self) -> None:
        """The thread ends after the turns that are queued now."""
        self.turns.put(None)
        self.awaited.set()

    def deliver(self) -> None:
        """On the event loop: hand over the results so far, in order."""
        for _ in range(len(self._results)):
            receive, results = self._results.popleft()
            try:
                receive(results)
            except Exception:
                _log.exception("results of the analysis could not be taken")

    def _run(self, prepare: Callable[[], None]) -> None:
        try:
            prepare()
        except Exception:  # The beds will show the same fault, and an alarm with it.
            _log.exception("the analysis could not warm up")
        self._post(self.ready.set)
        delivered_at = 0.0
        while (bed := self.turns.get()) is not None:
            urgent, now = bed.take_turn(self._results.append), self.clock.monotonic()
            if urgent or self.turns.empty() or now - delivered_at > _DELIVER_EVERY_S:
                delivered_at = now
                self._post(self.deliver)
            if self.turns.empty():
                self.awaited.wait(REST_S)
                self.awaited.clear()

    def _post(self, function: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(function)


class _Job(NamedTuple):
    command: Command | None
    receive: Receiver | None
    load: float
    due: bool


class BedQueue:
    """One admission's commands, in order: the only way from the event loop to its analysis."""

    def __init__(self, worker: AnalysisWorker, analysis: BedAnalysis, receive: Receiver) -> None:
        self._worker = worker
        self._analysis = analysis
        self._receive = receive
        self._jobs: deque[_Job] = deque()
        self._due_since: deque[float] = deque()
        self._load = 0.0
        self._lock = threading.Lock()

    @property
    def full(self) -> bool:
        return self._load >= 1

    @property
    def lag_s(self) -> float:
        """How long the oldest command that is due has waited."""
        with self._lock:
            return self._worker.clock.monotonic() - self._due_since[0] if self._due_since else 0.0

    def put(self, command: Command, *, due: bool = True, signal_s: float = 0) -> None:
        """One that is not `due` wakes nobody, and runs just before the next one that is."""
        size = command.samples.nbytes if signal_s and isinstance(command, Samples) else 0
        self._add(_Job(command, None, max(signal_s / QUEUE_S, size / QUEUE_BYTES), due))

    def ask(self, command: Command | None = None) -> asyncio.Future[list[Result]]:
        """The caller gets its results too, once those and all before them have been received."""
        answer = asyncio.get_running_loop().create_future()
        self._add(
            _Job(command, lambda one: None if answer.done() else answer.set_result(one), 0, True)
        )
        self._worker.awaited.set()
        return answer

    def take_turn(self, give: Callable[[tuple[Receiver, list[Result]]], None]) -> bool:
        """On the analysis thread: run up to one command that is due. True if someone waits."""
        done, due, urgent, lag_s = 0.0, False, False, self.lag_s
        while not due:
            command, receive, load, due = self._jobs.popleft()
            results = [] if command is None else self._analysis.run(command, lag_s)
            if results:
                give((self._receive, results))
            if receive:
                give((receive, results))
            done += load
            urgent = urgent or bool(receive) or any(type(one) is Event for one in results)
        with self._lock:
            self._load -= done
            waited_s = self._worker.clock.monotonic() - self._due_since.popleft()
            if self._due_since:
                self._worker.turns.put(self)
        if load:
            self._worker.latency.observe(waited_s)
        return urgent

    def _add(self, job: _Job) -> None:
        with self._lock:
            self._jobs.append(job)
            self._load += job.load
            if job.due:
                self._due_since.append(self._worker.clock.monotonic())
                if len(self._due_since) == 1:
                    self._worker.turns.put(self)
