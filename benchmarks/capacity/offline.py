"""`ictal score` from the outside, and the pipeline alone, without a server."""

import cProfile
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.capacity.signals import LABELS, RATE_HZ, Signal
from detectors.conditioning.eeg import ConditionedEeg
from detectors.conditioning.layout import Channel, understand
from detectors.ecg.detector import EcgDetector
from detectors.eeg.features.describer import Describer
from detectors.eeg.forest import Forest
from detectors.episodes import EpisodeTracker
from detectors.models.model import load_model
from detectors.pipeline import Pipeline

_STAGES: dict[str, Callable[..., Any]] = {
    "EEG filters, quality, artefacts and rings": ConditionedEeg.step,
    "ECG": EcgDetector.step,
    "Features, behind the gate": Describer.describe,
    "Forests, behind the gate": Forest.score,
    "Fusion and episodes": EpisodeTracker.step,
}


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float


def install(folder: Path) -> Usage:
    """Build and install a fresh copy of the checkout into `folder`, without its dependencies."""
    source, checkout = folder.with_name("source"), Path(__file__).parents[2]
    shutil.copytree(checkout, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*-data"))
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target"]
    cache = {"NUMBA_CACHE_DIR": str(folder.with_name("build-kernels"))}
    return _run([*pip, str(folder), str(source)], os.environ | cache)


def score(path: Path, *, kernel_cache: Path | None = None, installed: Path | None = None) -> Usage:
    """With an empty `kernel_cache`, this is a first run: of the checkout, or of `installed`."""
    env = os.environ | ({"NUMBA_CACHE_DIR": str(kernel_cache)} if kernel_cache else {})
    env |= {"PYTHONPATH": str(installed)} if installed else {}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles the bytecode of what it installs.
    command = [str(Path(sys.executable).with_name("ictal")), "score", str(path), "--format", "json"]
    return _run(command, env)


def _run(command: Sequence[str], env: dict[str, str]) -> Usage:
    cpu_s, started = _children_cpu_s(), time.perf_counter()
    subprocess.run(command, env=env, check=True, capture_output=True)
    return Usage(time.perf_counter() - started, _children_cpu_s() - cpu_s)


def pipeline_cost(
    signals: Sequence[Signal], lead_in_s: int, seconds: int, *, gated: bool
) -> tuple[float, float]:
    """CPU milliseconds per bed-second, and the gate's duty."""
    cpu_s, open_s = 0.0, 0
    for signal in signals:
        pipeline = _warmed(signal, lead_in_s, gated=gated)
        samples, started = signal.read(lead_in_s * RATE_HZ, seconds * RATE_HZ), time.process_time()
        open_s += sum(one.eeg.gate_open for one in pipeline.push("eeg", lead_in_s, samples))
        cpu_s += time.process_time() - started
    return 1000 * cpu_s / (len(signals) * seconds), open_s / (len(signals) * seconds)


def pipeline_shares(signals: Sequence[Signal], lead_in_s: int, seconds: int) -> dict[str, float]:
    """Each stage's share of the pipeline's time, by cProfile."""
    profile = cProfile.Profile()
    for signal in signals:
        pipeline = _warmed(signal, lead_in_s, gated=True)
        samples = signal.read(lead_in_s * RATE_HZ, seconds * RATE_HZ)
        profile.runcall(pipeline.push, "eeg", lead_in_s, samples)
    spent_s = {entry.code: entry.totaltime for entry in profile.getstats()}
    total_s = spent_s[Pipeline.push.__code__]
    shares = {name: spent_s.get(stage.__code__, 0) / total_s for name, stage in _STAGES.items()}
    return shares | {"Gate, background and the rest": 1 - sum(shares.values())}


def _warmed(signal: Signal, lead_in_s: int, *, gated: bool) -> Pipeline:
    pipeline = Pipeline(load_model(), gated=gated)
    pipeline.open("eeg", understand(tuple(Channel(label, "uV") for label in LABELS), RATE_HZ))
    pipeline.push("eeg", 0, signal.read(0, lead_in_s * RATE_HZ))
    return pipeline


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
