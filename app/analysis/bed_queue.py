"""One admission's commands, which wait for their turn at a worker."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from app.analysis.commands import Command, Samples
from app.analysis.events import Event
from app.analysis.results import Result
from app.clock import Clock

QUEUE_S = 30.0
QUEUE_BYTES = 8 * 2**20
"""A bed's queue is full at that much signal or memory. Its senders then wait."""
_REPLAY_TURN_S = 2
"""Saved signal is analysed this much at a time, so that live beds get their turns in between."""

Receiver = Callable[[list[Result]], None]
"""It is called on the event loop."""


class _Job(NamedTuple):
    command: Command | None
    receive: Receiver | None = None
    load: float = 0.0
    due: bool = True
    replayed: bool = False
    """It can be made again from the archive."""
    last: bool = False


class Turn(NamedTuple):
    """A bed's oldest commands, up to the first one that is due."""

    jobs: list[_Job]
    lag_s: float

    @property
    def commands(self) -> list[Command | None]:
        return [job.command for job in self.jobs]

    @property
    def replayed(self) -> bool:
        return self.jobs[-1].replayed

    @property
    def last(self) -> bool:
        """The bed's analysis is not needed after it."""
        return self.jobs[-1].last


class Finished(NamedTuple):
    deliveries: list[tuple[Receiver, list[Result]]]
    urgent: bool
    """Someone waits for them."""
    latency_s: float | None
    """If the turn completed a second of new signal."""


class BedQueue:
    """The only way from the event loop to an analysis. A command stays until it is answered."""

    def __init__(
        self,
        clock: Clock,
        receive: Receiver,
        wait_for_turn: Callable[["BedQueue"], None],
        hurry: Callable[[], None],
    ) -> None:
        self._clock = clock
        self._receive = receive
        self._wait_for_turn = wait_for_turn
        self._hurry = hurry
        self._jobs: deque[_Job] = deque()
        self._due_since: deque[float] = deque()
        self._load = 0.0
        self._waiting = False
        """The worker has it in line, or is running its turn."""
        self._suspended = self._closed = False
        self._lock = threading.Lock()

    @property
    def full(self) -> bool:
        return self._load >= 1

    @property
    def lag_s(self) -> float:
        """How long the oldest command that is due has waited."""
        with self._lock:
            return self._clock.monotonic() - self._due_since[0] if self._due_since else 0.0

    def put(self, command: Command, *, due: bool = True, signal_s: float = 0) -> None:
        """One that is not `due` wakes nobody, and runs just before the next one that is."""
        size = command.samples.nbytes if signal_s and isinstance(command, Samples) else 0
        self._add(_Job(command, None, max(signal_s / QUEUE_S, size / QUEUE_BYTES), due))

    def ask(self, command: Command | None = None) -> asyncio.Future[list[Result]]:
        """The caller gets its results too, once those and all before them have been received."""
        answer = asyncio.get_running_loop().create_future()
        if self._closed:
            answer.set_result([])
        self._add(_Job(command, lambda one: None if answer.done() else answer.set_result(one)))
        self._hurry()
        return answer

    def close(self) -> None:
        """The worker forgets the analysis after the commands so far. Later ones are not run."""
        self._add(_Job(None, last=True))
        self._closed = True

    def replay(self, commands: Iterable[Command]) -> None:
        """Those that restore the analysis. After `suspend`, they go before all that wait."""
        jobs, turn = [], math.nan
        for command in commands:
            before = turn
            turn = command.start_s // _REPLAY_TURN_S if isinstance(command, Samples) else math.nan
            jobs.append(_Job(command, due=turn != before, replayed=True))
        with self._lock:
            due_since = [self._clock.monotonic()] * sum(job.due for job in jobs)
            if self._suspended:
                self._jobs.extendleft(reversed(jobs))
                oldest = self._due_since[0] if self._due_since else math.inf
                self._due_since.extendleft(min(oldest, one) for one in due_since)
            else:
                self._jobs += jobs
                self._due_since += due_since
            self._suspended = False
            self._line_up()

    def unanswered(self) -> list[Command]:
        with self._lock:
            return [job.command for job in self._jobs if job.command]

    def skip_unanswered(self) -> None:
        """While it is suspended: leave out the samples that wait, and answer questions emptily."""
        with self._lock:
            self._jobs = deque(
                job._replace(command=None)
                if job.receive or isinstance(job.command, Samples)
                else job
                for job in self._jobs
            )

    def suspend(self) -> None:
        """On the worker's thread: its analysis is lost, so it has no turn until `replay`."""
        with self._lock:
            due = (job for job in self._jobs if job.due)
            times = zip(due, self._due_since, strict=True)
            self._due_since = deque(since for job, since in times if not job.replayed)
            self._jobs = deque(job for job in self._jobs if not job.replayed)
            self._suspended = True

    def next_turn(self) -> Turn | None:
        """On the worker's thread, when the bed is first in line."""
        lag_s, jobs = self.lag_s, []
        with self._lock:
            for job in () if self._suspended else self._jobs:
                jobs.append(job)
                if job.due:
                    return Turn(jobs, lag_s)
            self._waiting = False
            return None

    def finish(self, turn: Turn, answers: Sequence[list[Result]]) -> Finished:
        """On the worker's thread, with the results of each of the turn's commands."""
        deliveries, urgent = [], False
        for job, results in zip(turn.jobs, answers, strict=True):
            if results:
                deliveries.append((self._receive, results))
            if job.receive:
                deliveries.append((job.receive, results))
            urgent = urgent or bool(job.receive) or any(type(one) is Event for one in results)
        with self._lock:
            for _ in turn.jobs:
                self._load -= self._jobs.popleft().load
            waited_s = self._clock.monotonic() - self._due_since.popleft()
            self._waiting = False
            self._line_up()
        return Finished(deliveries, urgent, waited_s if turn.jobs[-1].load else None)

    def _add(self, job: _Job) -> None:
        if self._closed:
            return
        with self._lock:
            self._jobs.append(job)
            self._load += job.load
            if job.due:
                self._due_since.append(self._clock.monotonic())
                self._line_up()

    def _line_up(self) -> None:
        if self._due_since and not (self._waiting or self._suspended):
            self._waiting = True
            self._wait_for_turn(self)
