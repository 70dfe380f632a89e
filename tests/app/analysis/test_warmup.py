import subprocess
import sys
from pathlib import Path

_AFTER_WARM_UP = """
import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

from app.analysis import snapshot
from app.analysis.warmup import warm_up
from benchmarks.detector import faults
from detectors.trends import TrendMeter
from ictal.recordings.simulator import Seizure, Simulation
from tests.detectors.conditioning.test_artefacts import CALM, SEIZING
from tests.support.deciding import load_model, opened, play

def compiled():
    modules = [one for name, one in sys.modules.items() if name.startswith("detectors.")]
    found = [value for one in modules for value in vars(one).values()]
    return {(x.__name__, y) for x in found if isinstance(x, Dispatcher) for y in x.signatures}

warm_up(load_model())
before = compiled()
for fault in faults.ON_CALM.values():
    play(fault(CALM, np.random.default_rng(0)))
play(faults.steady_tone(SEIZING.unlabelled(), np.random.default_rng(0)))

patient, model = Simulation(seizures=(Seizure(30, 20, amplitude_uv=400),)), load_model()
samples = patient.samples(80)
for columns in (slice(None), slice(1), slice(2), slice(-1, None)):
    pipeline, trends = opened(patient.labels[columns]), TrendMeter()
    for start_s in range(0, 80, 8):
        for one in pipeline.decide("eeg", start_s, samples[256 * start_s :][: 256 * 8, columns]):
            trends.step(pipeline.sources.eeg, one)
        pipeline, trends = snapshot.load(snapshot.save((pipeline, trends), model), model)
print(len(before) > 30, sorted(map(str, compiled() - before)))
"""


def test_no_artefact_seizure_or_restored_state_waits_for_the_compiler_after_the_warm_up():
    command, root = [sys.executable, "-c", _AFTER_WARM_UP], Path(__file__).parents[3]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    assert done.stdout == "True []\n", done.stderr
