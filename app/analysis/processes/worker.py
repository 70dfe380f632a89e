"""Keeps one analysis process running, and passes it the turns of its beds."""

import asyncio
import itertools
import logging
import pickle
import queue
import threading
import time
from collections import deque
from dataclasses import dataclass
from functools import partial

from prometheus_client import Histogram

from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.bed_queue import BedQueue, Turn
from app.analysis.processes.child import Child
from app.analysis.processes.messages import Answer, Round, Start, Work
from app.analysis.turns import Turns
from app.analysis.worker import Loss, Order
from app.clock import Clock

_log = logging.getLogger(__name__)

_ROUND = 32
"""Turns that are sent at once. A bed whose turn comes meanwhile waits for them."""
_START_S = 300.0
"""A first start compiles the detector, perhaps beside other processes that do the same."""
_CHECK_S = 0.5
_STEADY_S = 60.0
"""A process that has worked for this long ends a series of failures."""
_SERIES = 3
"""This many failures in a row are no accident: of a process, or of one bed in it."""
_PAUSES_S = (0, 0, 1, 2, 5, 10)
"""Before the next start, by the failures in a row."""


@dataclass(slots=True)
class _Bed:
    number: int
    order: Order
    known: bool = False
    """The present process has its analysis."""
    failures: int = 0
    """Processes that ended in its turn, since it last got beyond its saved signal."""


class ProcessWorker:
    """Make it on the event loop. A thread of its own waits on the pipes."""

    def __init__(
        self, clock: Clock, latency: Histogram, settings: AnalysisSettings, timeout_s: float
    ) -> None:
        self.tried = asyncio.Event()
        """Its first process is ready, or has failed."""
        self.up = False
        self._turns = Turns(clock, latency)
        level = logging.getLevelName(_log.getEffectiveLevel())
        self._start, self._fingerprint = Start(settings, level), settings.fingerprint
        self._timeout_s = timeout_s
        self._beds: dict[BedQueue, _Bed] = {}
        self._numbers = itertools.count()
        self._child: Child | None = None
        self._sent: deque[tuple[BedQueue, Turn]] = deque()
        """The turns that the process has yet to answer."""
        self._singly = False
        self._failures, self._cause, self._up_at = 0, "", 0.0
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="ictal-analysis", daemon=True).start()
        self._watch()

    def __len__(self) -> int:
        return len(self._beds)

    @property
    def fault(self) -> str | None:
        if self._failures < _SERIES or self._is_steady():
            return None
        return f"An analysis process keeps failing: it {self._cause:.200}. See the service's log"

    def open(self, order: Order) -> BedQueue:
        bed = self._turns.new_queue(order.receive)
        self._beds[bed] = _Bed(next(self._numbers), order)
        return bed

    def stop(self) -> None:
        self._stopping.set()
        self._turns.stop()
        if child := self._child:
            child.kill("was stopped")

    def _is_steady(self) -> bool:
        return self.up and time.monotonic() - self._up_at > _STEADY_S

    def _watch(self) -> None:
        if child := self._child:
            child.watch(_CHECK_S)
        if not self._stopping.is_set():
            asyncio.get_running_loop().call_later(_CHECK_S, self._watch)

    def _run(self) -> None:
        while not self._stopping.wait(_PAUSES_S[min(self._failures, len(_PAUSES_S) - 1)]):
            cause = self._run_process()
            if self._stopping.is_set():
                return
            self._failures = 1 if self._is_steady() else self._failures + 1
            self.up, self._cause = False, cause
            fields = {"beds": len(self._beds), "failures_in_a_row": self._failures}
            _log.error("an analysis process %s, and is replaced", cause, extra={"fields": fields})
            self._lose_beds()
            self._turns.post(self.tried.set)

    def _run_process(self) -> str:
        """Gives how it ended."""
        try:
            child = self._child = Child()
        except OSError as error:
            return f"could not be started ({error.strerror})"
        try:
            child.send(self._start, _START_S)
            if child.receive(_START_S) == self._fingerprint:
                self._serve(child)
            else:
                child.kill("found other code than the service runs, which needs a restart")
        except (OSError, EOFError, pickle.UnpicklingError):
            pass  # It has ended, perhaps in the middle of an answer.
        except Exception as error:
            _log.exception("a message to or from an analysis process is unusable")
            child.kill(f"could not be used ({type(error).__name__})")
        return child.close()

    def _serve(self, child: Child) -> None:
        self._up_at, self.up = time.monotonic(), True
        _log.info("analysis process ready", extra={"fields": {"pid": child.pid}})
        self._turns.post(self.tried.set)
        while not self._stopping.is_set():
            self._gather_round()
            if not self._sent:
                child.check()
                continue
            self._singly = self._failures > 0 and not self._is_steady()
            turns = [self._work_of(*one) for one in self._sent]
            child.send(Round(turns, self._singly), self._timeout_s)
            while self._sent:
                for answer in child.receive(self._timeout_s):
                    self._finish(answer)

    def _finish(self, answer: Answer) -> None:
        bed, turn = self._sent.popleft()
        if turn.last:
            del self._beds[bed]
        elif not turn.replayed:
            self._beds[bed].failures = 0
        self._turns.finish(bed, turn, answer, more=bool(self._sent))

    def _gather_round(self) -> None:
        line = self._turns.line
        while len(self._sent) < _ROUND and not (self._sent and line.empty()):
            try:
                bed = line.get(timeout=_CHECK_S)
            except queue.Empty:
                return
            if bed is None:
                return
            if turn := bed.next_turn():
                self._sent.append((bed, turn))

    def _work_of(self, bed: BedQueue, turn: Turn) -> Work:
        one = self._beds[bed]
        one.known, order = True, one.order
        return Work(one.number, order.bed, order.admission_id, turn.commands, turn.lag_s, turn.last)

    def _lose_beds(self) -> None:
        if self._sent and self._singly:
            self._beds[self._sent[0][0]].failures += 1
        for bed, one in self._beds.copy().items():
            if one.known:
                one.known = False
                bed.suspend()
                loss = Loss(f"its process {self._cause}", own_fault=one.failures >= _SERIES)
                self._turns.post_after_results(partial(one.order.recover, loss))
        while self._sent:
            self._turns.line.put(self._sent.popleft()[0])
