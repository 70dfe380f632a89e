"""One thread analyses all beds, a second of each in turn, so that none can delay another."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import NamedTuple, Protocol

from prometheus_client import Histogram

from app.analysis.bed_analysis import AnalysisSettings, BedAnalysis
from app.analysis.bed_queue import BedQueue, Receiver
from app.analysis.turns import Turns, latency_histogram
from app.clock import Clock

_log = logging.getLogger(__name__)


class Loss(NamedTuple):
    """A bed's analysis is gone with its process. Its queue is suspended."""

    cause: str
    own_fault: bool
    """The process keeps ending in this bed's turn, so its state or its signal must not be used."""


class Order(NamedTuple):
    """Whom to analyse, and whom to tell on the event loop."""

    bed: str
    admission_id: str
    settings: AnalysisSettings
    receive: Receiver
    recover: Callable[[Loss], None]


class Worker(Protocol):
    """What runs the analyses: `AnalysisWorker`, or a `ProcessPool`."""

    ready: asyncio.Event
    latency: Histogram

    def open(self, order: Order) -> BedQueue: ...

    def faults(self) -> list[str]:
        """Those that go beyond one bed."""

    def stop(self) -> None: ...


class AnalysisWorker:
    """Make it on the event loop. Its thread first runs `prepare`, and then sets `ready`."""

    def __init__(self, clock: Clock, prepare: Callable[[], None]) -> None:
        self.ready = asyncio.Event()
        self.latency = latency_histogram()
        self._turns = Turns(clock, self.latency)
        self._analyses: dict[BedQueue, BedAnalysis] = {}
        threading.Thread(
            target=self._run, args=[prepare], name="ictal-analysis", daemon=True
        ).start()

    def open(self, order: Order) -> BedQueue:
        bed = self._turns.new_queue(order.receive)
        self._analyses[bed] = BedAnalysis(order.bed, order.admission_id, order.settings)
        return bed

    def faults(self) -> list[str]:
        return []

    def stop(self) -> None:
        """The thread ends after the turns that are queued now."""
        self._turns.stop()

    def _run(self, prepare: Callable[[], None]) -> None:
        try:
            prepare()
        except Exception:  # The beds will show the same fault, and an alarm with it.
            _log.exception("the analysis could not warm up")
        self._turns.post(self.ready.set)
        while (bed := self._turns.line.get()) is not None:
            self._take_turn(bed)

    def _take_turn(self, bed: BedQueue) -> None:
        if turn := bed.next_turn():
            analysis = self._analyses.pop(bed) if turn.last else self._analyses[bed]
            answers = [analysis.run(one, turn.lag_s) if one else [] for one in turn.commands]
            self._turns.finish(bed, turn, answers)
