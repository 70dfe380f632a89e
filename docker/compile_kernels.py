"""Fills numba's cache while the image is built, so that no start has to compile."""

from app.analysis.warmup import warm_up
from detectors.models.model import load_model

if __name__ == "__main__":
    warm_up(load_model())
