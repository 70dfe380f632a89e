"""Compiles and loads all that a seizure needs, so that the first real one does not wait for it."""

from app.recordings.simulator import Seizure, Simulation
from detectors.conditioning.layout import understand
from detectors.pipeline import Pipeline

_DURATION_S = 24


def warm_up(pipeline: Pipeline) -> None:
    simulation = Simulation(seizures=(Seizure(onset_s=4, amplitude_uv=400),))
    stream = simulation.stream
    pipeline.open(stream.name, understand(stream.channels, stream.rate_hz))
    pipeline.push(stream.name, 0.0, simulation.samples(_DURATION_S))
    pipeline.finish()
