"""Fills numba's cache while the image is built, so that no start has to compile."""

from app.ward.warmup import warm_up
from detectors.models.model import load_model
from detectors.pipeline import Pipeline

if __name__ == "__main__":
    warm_up(lambda: Pipeline(load_model()))
