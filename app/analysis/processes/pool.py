"""Spreads the beds over several analysis processes."""

import asyncio

from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.bed_queue import BedQueue
from app.analysis.processes.worker import ProcessWorker
from app.analysis.turns import latency_histogram
from app.analysis.worker import Order
from app.clock import Clock


class ProcessPool:
    """Make it on the event loop. All of its beds are analysed with these `settings`."""

    def __init__(
        self, clock: Clock, settings: AnalysisSettings, processes: int, timeout_s: float
    ) -> None:
        """A process that gives no answer for `timeout_s` is replaced."""
        self.ready = asyncio.Event()
        self.latency = latency_histogram()
        self._workers = [
            ProcessWorker(clock, self.latency, settings, timeout_s) for _ in range(processes)
        ]
        self._starting = asyncio.create_task(self._start())

    def open(self, order: Order) -> BedQueue:
        """An admission stays with the worker that had the fewest when it came."""

        def rank(worker: ProcessWorker) -> tuple[bool, int]:
            return self.ready.is_set() and (not worker.up or bool(worker.fault)), len(worker)

        return min(self._workers, key=rank).open(order)

    def faults(self) -> list[str]:
        return [fault for worker in self._workers if (fault := worker.fault)]

    def stop(self) -> None:
        self._starting.cancel()
        for worker in self._workers:
            worker.stop()

    async def _start(self) -> None:
        for worker in self._workers:
            await worker.tried.wait()
        self.ready.set()
