"""The service under test, in its own process, noting the time of each decision in a shared file."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from detectors.arrays import Floats
from detectors.pipeline import Pipeline

DECIDED_AT, GATE_OPEN, BELIEF = range(3)
_ALL_CORES = sorted(os.sched_getaffinity(0))
SERVER_CORES, GENERATOR_CORES = _ALL_CORES[:1], _ALL_CORES[1:] or _ALL_CORES


@dataclass(frozen=True, slots=True)
class Server:
    url: str
    process: psutil.Process
    decisions: Floats
    """(beds, seconds, 3), NaN until decided. Times are on the machine's monotonic clock."""

    @property
    def ws_url(self) -> str:
        return self.url.replace("http", "ws", 1)

    @property
    def memory_mb(self) -> float:
        """Without libraries' pages: the kernel takes those back, which would hide growth."""
        memory = self.process.memory_info()
        return (memory.rss - memory.shared) / 1e6

    def cpu_s(self) -> Floats:
        """Of the whole process and of its event loop. An upload's process is not counted."""
        loop = next(one for one in self.process.threads() if one.id == self.process.pid)
        return np.array([sum(self.process.cpu_times()[:2]), loop.user_time + loop.system_time])


@contextmanager
def serving(
    beds: int, seconds: int, *, gated: bool = True, lsl: bool = False, pinned: bool = True
) -> Iterator[Server]:
    """Beds are named by their numbers. With `lsl`, so are the streams that they are attached to."""
    with tempfile.TemporaryDirectory(prefix="ictal-capacity-") as folder:
        path, log = Path(folder, "decisions.npy"), Path(folder, "log")
        decisions = np.lib.format.open_memmap(path, "w+", float, (beds, seconds, 3))
        flags = [name for name, on in (("ungated", not gated), ("lsl", lsl)) if on]
        with (
            log.open("wb") as errors,
            child(__name__, str(path), *flags, stderr=errors.fileno(), pinned=pinned) as process,
        ):
            if not (url := read_line(process)):
                raise RuntimeError(f"the service did not start:\n{log.read_text()}")
            yield Server(url, psutil.Process(process.pid), np.asarray(decisions))


@contextmanager
def child(
    module: str, *arguments: str, stderr: int | None = None, pinned: bool = True
) -> Iterator[subprocess.Popen[str]]:
    """Run a module on the server's core, without the caller's ICTAL_ settings."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")}
    command = [sys.executable, "-m", module, *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=stderr, env=env, text=True
    ) as process:
        try:
            os.sched_setaffinity(process.pid, SERVER_CORES if pinned else _ALL_CORES)
            yield process
        finally:
            process.kill()


def read_line(process: subprocess.Popen[str]) -> str:
    return process.stdout.readline().strip() if process.stdout else ""


def _serve(path: Path, flags: Sequence[str]) -> None:
    """What `ictal serve` does, with a note of each decision."""
    from app import service
    from app.analysis.bed_analysis import AnalysisSettings, BedAnalysis
    from app.analysis.commands import Command
    from app.analysis.results import Result, Status
    from app.logs import configure_logs
    from app.settings import load_settings

    decisions = np.asarray(np.load(path, mmap_mode="r+"))
    decisions[:] = np.nan

    class NotedAnalysis(BedAnalysis):
        def __init__(self, bed: str, admission_id: str, settings: AnalysisSettings) -> None:
            super().__init__(bed, admission_id, settings)
            self.notes = decisions[int(bed)]

        def run(self, command: Command, lag_s: float = 0.0) -> list[Result]:
            results = super().run(command, lag_s)
            for result in results:
                if isinstance(result, Status) and (one := result.decision):
                    row = time.monotonic(), one.eeg.gate_open, one.fused.belief
                    self.notes[round(one.time_s) - 1] = row
            return results

    async def main() -> None:
        lsl = {str(bed): str(bed) for bed in range(len(decisions))} if "lsl" in flags else {}
        async with service.running(settings, lsl=lsl) as running:
            gc.freeze()
            print(running.url, flush=True)
            await running.wait()

    settings = load_settings(None, port=0, data_dir=path.with_name("data"), max_beds=len(decisions))
    configure_logs(settings.log_level)
    pipeline = partial(Pipeline, gated="ungated" not in flags)
    with (
        mock.patch("app.analysis.bed_analysis.Pipeline", pipeline),
        mock.patch("app.analysis.worker.BedAnalysis", NotedAnalysis),
    ):
        service.run(main)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2:])
