"""`ictal score` from the outside, and the pipeline alone, without a server."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.capacity.signals import LABELS, RATE_HZ, Signal
from detectors.conditioning.layout import Channel, understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float


def score(path: Path, *, kernel_cache: Path | None = None) -> Usage:
    """With an empty `kernel_cache`, this is the first run after an installation."""
    env = os.environ | ({"NUMBA_CACHE_DIR": str(kernel_cache)} if kernel_cache else {})
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles the bytecode of what it installs.
    command = [str(Path(sys.executable).with_name("ictal")), "score", str(path), "--format", "json"]
    cpu_s, started = _children_cpu_s(), time.perf_counter()
    subprocess.run(command, env=env, check=True, capture_output=True)
    return Usage(time.perf_counter() - started, _children_cpu_s() - cpu_s)


def pipeline_cost(
    signals: Sequence[Signal], lead_in_s: int, seconds: int, *, gated: bool
) -> tuple[float, float]:
    """CPU milliseconds per bed-second, and the gate's duty."""
    layout = understand(tuple(Channel(label, "uV") for label in LABELS), RATE_HZ)
    model, cpu_s, open_s = load_model(), 0.0, 0
    for signal in signals:
        pipeline = Pipeline(model, gated=gated)
        pipeline.open("eeg", layout)
        pipeline.push("eeg", 0, signal.read(0, lead_in_s * RATE_HZ))
        samples, started = signal.read(lead_in_s * RATE_HZ, seconds * RATE_HZ), time.process_time()
        open_s += sum(one.eeg.gate_open for one in pipeline.push("eeg", lead_in_s, samples))
        cpu_s += time.process_time() - started
    return 1000 * cpu_s / (len(signals) * seconds), open_s / (len(signals) * seconds)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
