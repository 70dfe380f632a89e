"""What all findings together add to a bed's second."""

import time
from pathlib import Path
from typing import Any

from benchmarks.table import Table
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Recording
from ictal.recordings.simulator import Simulation
from ictal.scoring.feed import feed


def cost(data: Path) -> Table:
    recordings = {
        "Simulated, with an ECG": Simulation().recording(600),
        "Healthy, awake": open_recording(min((data / "background" / "mumtaz").glob("*/*.edf"))),
        "Periodic discharges": open_recording(min((data / "icu" / "iiic-50s").glob("*/*.edf"))),
    }
    rows = []
    for title, recording in recordings.items():
        own_ms, whole_ms = min(_milliseconds(recording) for _ in range(4))
        rows.append((title, f"{own_ms:.3f}", f"{own_ms / whole_ms:.0%}"))
    note = "CPU time for each second of one bed, as the least of four runs."
    return Table("Cost", note, ("Signal", "Findings (ms)", "Of the whole pipeline"), rows)


def _milliseconds(recording: Recording) -> tuple[float, float]:
    pieces, pipeline, own_s = list(recording.pieces()), Pipeline(load_model()), 0.0
    step = pipeline.findings.step

    def timed(*arguments: Any) -> Any:
        nonlocal own_s
        began_s = time.thread_time()
        found = step(*arguments)
        own_s += time.thread_time() - began_s
        return found

    pipeline.findings.step = timed  # type: ignore[method-assign,assignment]
    began_s = time.thread_time()
    held = Recording(recording.streams, recording.duration_s, lambda: iter(pieces))
    seconds = sum(1 for _ in feed(held, pipeline))
    return 1000 * own_s / seconds, 1000 * (time.thread_time() - began_s) / seconds
