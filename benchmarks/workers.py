"""How fast worker processes get through a backlog: `python -m benchmarks.workers DATA_DIR`.

Each bed's queue is filled with 30 s of real signal, and the time is taken until every result is
back on the event loop. The thread, one process and two take turns at the same signal, so that all
meet the same machine. Sockets and the archive are left out: their work is done once signal is in
the queue.
"""

import argparse
import asyncio
import gc
import os
import statistics
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import psutil

from app import service
from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.bed_queue import QUEUE_S
from app.analysis.commands import Open, Samples
from app.analysis.processes.pool import ProcessPool
from app.analysis.results import Failure, Result, Status
from app.analysis.warmup import warm_up
from app.analysis.worker import AnalysisWorker, Loss, Order, Worker
from app.beds.context import analysis_settings
from app.beds.settings import WardSettings
from app.clock import Clock
from benchmarks.capacity.senders import CHUNKS_PER_S, PATIENCE_S
from benchmarks.capacity.signals import LABELS, RATE_HZ, Library, Signal
from detectors.models.model import load_model
from ictal.streams import ChannelDescription, StreamDescription

_BACKLOG_S = round(QUEUE_S)
_LEAD_IN = 2
"""Backlogs that are not measured, so that each bed has a background."""
_CHUNK = RATE_HZ // CHUNKS_PER_S


class _Ward:
    def __init__(self, worker: Worker, settings: AnalysisSettings, beds: int) -> None:
        self.worker = worker
        self.beliefs: list[list[float]] = [[] for _ in range(beds)]
        self.faults: list[Failure | Loss] = []
        self.times_s: list[tuple[float, float, float]] = []
        """For each backlog: the wall clock, this process's CPU, and that of its children."""
        self._queues = [
            worker.open(
                Order(str(bed), str(bed), settings, partial(self._take, bed), self.faults.append)
            )
            for bed in range(beds)
        ]
        channels = tuple(ChannelDescription(label=label, unit="uV") for label in LABELS)
        for queue in self._queues:
            queue.put(Open(StreamDescription(stream="eeg", rate_hz=RATE_HZ, channels=channels)))

    async def get_through(self, backlog: Sequence[Sequence[Samples]]) -> None:
        before = _clocks()
        for queue, chunks in zip(self._queues, backlog, strict=True):
            for at, chunk in enumerate(chunks, 1):
                queue.put(chunk, due=at % CHUNKS_PER_S == 0, signal_s=1 / CHUNKS_PER_S)
        async with asyncio.timeout(PATIENCE_S):
            await asyncio.gather(*(queue.ask() for queue in self._queues))
        wall_s, own_s, children_s = (now - was for now, was in zip(_clocks(), before, strict=True))
        self.times_s.append((wall_s, own_s, children_s))

    def _take(self, bed: int, results: list[Result]) -> None:
        for result in results:
            if isinstance(result, Status) and result.decision:
                self.beliefs[bed].append(result.decision.fused.belief)
            elif isinstance(result, Failure):
                self.faults.append(result)


def _clocks() -> tuple[float, float, float]:
    children_s = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return time.monotonic(), time.process_time(), children_s


def _backlog(signal: Signal, number: int) -> list[Samples]:
    firsts = range(number * _BACKLOG_S * RATE_HZ, (number + 1) * _BACKLOG_S * RATE_HZ, _CHUNK)
    return [Samples("eeg", at / RATE_HZ, signal.read(at, _CHUNK).copy(), 1e9) for at in firsts]


async def _compare(signals: Sequence[Signal], processes: int, trials: int) -> None:
    settings, clock = analysis_settings(load_model(), WardSettings.model_validate({})), Clock()
    workers: dict[str, Worker] = {
        "The thread": AnalysisWorker(clock, partial(warm_up, settings.model)),
        "1 process": ProcessPool(clock, settings, 1, PATIENCE_S),
        f"{processes} processes": ProcessPool(clock, settings, processes, PATIENCE_S),
    }
    wards = {name: _Ward(worker, settings, len(signals)) for name, worker in workers.items()}
    try:
        await asyncio.gather(*(worker.ready.wait() for worker in workers.values()))
        gc.freeze()
        for number in range(_LEAD_IN + trials):
            backlog = [_backlog(signal, number) for signal in signals]
            for ward in wards.values():
                await ward.get_through(backlog)
    finally:
        for worker in workers.values():
            worker.stop()
    _report(wards, len(signals) * _BACKLOG_S)


def _report(wards: dict[str, _Ward], bed_seconds: int) -> None:
    thread, one, _ = wards.values()
    print("| | Bed-seconds a second | Against 1 process | Service's CPU ms | Workers' CPU ms |")
    print("|---|---|---|---|---|")
    for name, ward in wards.items():
        if ward.faults or ward.beliefs != thread.beliefs or not all(ward.beliefs):
            raise RuntimeError(f"{name} did not decide as the thread did: {ward.faults[:1]}")
        trials, base = ward.times_s[_LEAD_IN:], one.times_s[_LEAD_IN:]
        ratios = [theirs[0] / ours[0] for ours, theirs in zip(trials, base, strict=True)]
        wall_s, own_s, children_s = map(statistics.median, zip(*trials, strict=True))
        print(
            f"| {name} | {bed_seconds / wall_s:.0f} "
            f"| {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) "
            f"| {1000 * own_s / bed_seconds:.2f} | {1000 * children_s / bed_seconds:.2f} |"
        )
    print("Medians of the trials; CPU is per bed-second. Each second's belief was the same in all.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.workers", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("--beds", type=int, default=48)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--trials", type=int, default=5)
    arguments = parser.parse_args()
    if not 2 <= arguments.processes <= arguments.beds or arguments.trials < 1:
        parser.error("it needs at least two processes, a bed for each, and one trial")
    try:
        library = Library(arguments.data)
        signals = [library.awake(bed) for bed in range(arguments.beds)]
    except FileNotFoundError as error:
        parser.error(str(error))
    print(f"{len(signals)} beds; {os.cpu_count()} cores; load {os.getloadavg()[0]:.1f}")
    service.run(partial(_compare, signals, arguments.processes, arguments.trials))


if __name__ == "__main__":
    main()
