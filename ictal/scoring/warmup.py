"""Compiles and loads all that a seizure needs, so that the first real one does not wait for it."""

import numpy as np

from detectors.conditioning.layout import understand
from detectors.findings.measures.delta import rhythms
from detectors.findings.measures.discharges import align, discharges, sum_at, weighted_slopes
from detectors.models.model import Model
from detectors.pipeline import Pipeline
from ictal.recordings.simulator import Seizure, Simulation

_PATIENT = Simulation(seizures=(Seizure(onset_s=30, amplitude_uv=400),))
_DURATION_S = 44
"""Long enough to learn a background, and to see the seizure begin."""
_COLUMNS = (slice(None), slice(1))
"""A lone channel has another memory layout than several, and so kernels of its own."""


def analyse_a_seizure(model: Model) -> None:
    stream, samples = _PATIENT.stream, _PATIENT.samples(_DURATION_S)
    for columns in _COLUMNS:
        pipeline = Pipeline(model)
        pipeline.open(stream.name, understand(stream.channels[columns], stream.rate_hz))
        pipeline.push(stream.name, 0.0, samples[:, columns])
        pipeline.finish()
    _search_for_patterns()


def _search_for_patterns() -> None:
    """No seizure leads to these kernels."""
    signal = np.zeros((2, 640), np.float32)
    signal[:, ::64] = 100
    slopes = weighted_slopes(signal, np.ones(2))
    align(slopes, peaks := discharges(slopes))
    sum_at(signal, peaks)
    rhythms(signal, np.ones(2, np.bool_))
