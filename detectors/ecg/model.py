"""The ECG's fitted numbers. `python -m benchmarks.papers.ecg_fit DATA_DIR` rebuilds them."""

import json
import math
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from detectors.arrays import Floats

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("model.json")


@dataclass(frozen=True, slots=True)
class BeliefSettings:
    baseline_s: int
    """The span of the rates that make the baseline."""
    baseline_quantile: float
    hold_s: int
    """A rise counts once it has lasted this long."""
    alarm_bpm: float
    """The rise at which belief passes 0.5."""
    reliability: float
    """The measured share of alarms that were seizures. Belief never exceeds it."""


@dataclass(frozen=True, slots=True)
class Discriminant:
    """A linear discriminant over the six wave features."""

    weights: tuple[float, ...]
    bias: float

    def opinion(self, features: Floats) -> float:
        """From 0 (calm) to 1 (seizure), with both equally likely beforehand."""
        return 0.5 + 0.5 * math.tanh((float(features @ self.weights) + self.bias) / 2)


@dataclass(frozen=True, slots=True)
class HeartModel:
    belief: BeliefSettings
    waves: Discriminant


@cache
def load_heart_model(path: Path = SHIPPED) -> HeartModel:
    stored = json.loads(path.read_text(encoding="utf-8"))
    version = stored.get("format_version")
    if version != FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}; only {FORMAT_VERSION} can be read")
    waves = Discriminant(tuple(stored["waves"]["weights"]), stored["waves"]["bias"])
    return HeartModel(BeliefSettings(**stored["belief"]), waves)


def save_heart_model(model: HeartModel, path: Path = SHIPPED) -> None:
    stored = {"format_version": FORMAT_VERSION, **asdict(model)}
    path.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
    load_heart_model.cache_clear()
