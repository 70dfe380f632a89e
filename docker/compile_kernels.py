"""Fills numba's cache while the image is built, so that no start has to compile."""

from app.recordings.simulator import Seizure, Simulation
from detectors.conditioning.layout import understand
from detectors.models.model import load_model
from detectors.pipeline import Pipeline

_PATIENT = Simulation(seizures=(Seizure(onset_s=60, duration_s=30),))
_DURATION_S = 150
"""Long enough to learn a background, and to see a seizure begin and end."""
_COLUMNS = (slice(None), slice(1))
"""A lone channel has another memory layout than several, and so kernels of its own."""


def main() -> None:
    stream, samples = _PATIENT.stream, _PATIENT.samples(_DURATION_S)
    for columns in _COLUMNS:
        pipeline = Pipeline(load_model())
        pipeline.open(stream.name, understand(stream.channels[columns], stream.rate_hz))
        pipeline.push(stream.name, 0.0, samples[:, columns])
        pipeline.finish()


if __name__ == "__main__":
    main()
