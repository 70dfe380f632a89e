"""Reads the ECG records and their marks, and plays them to the bedside's classes."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.seconds import SecondCutter
from detectors.decisions import EcgState
from detectors.ecg.detector import EcgDetector
from detectors.ecg.model import HeartModel

CONFIRMATION_S = 0.55
"""How long after an R peak the beat finder tells of it. Beat times from a file wait as long."""


@dataclass(frozen=True, slots=True)
class Record:
    """One folder of `ecg/`, which holds one run."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name.removeprefix("sub-")

    @property
    def has_waveform(self) -> bool:
        return any(self.folder.glob("*_ecg.edf"))

    def waveform(self) -> tuple[Floats, float]:
        """(samples,) in microvolts, and their rate."""
        signal = edfio.read_edf(self._file("_ecg.edf"), header_encoding="latin-1").signals[0]
        gain = {"mV": 1000.0, "uV": 1.0}[signal.physical_dimension]
        return signal.data * gain, signal.sampling_frequency

    def beats_s(self) -> Floats:
        return np.array([float(row["onset"]) for row in self.marks("beats")])

    def seizures_s(self) -> list[tuple[float, float]]:
        rows = [row for row in self.marks("events") if row["eventType"].startswith("sz")]
        return [(float(r["onset"]), float(r["onset"]) + float(r["duration"])) for r in rows]

    def marks(self, kind: str) -> list[dict[str, str]]:
        with self._file(f"_{kind}.tsv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file, delimiter="\t"))

    def play(self, model: HeartModel | None = None) -> Iterator[tuple[EcgDetector, EcgState]]:
        """Each second of the waveform, as a bed would get it."""
        microvolts, rate_hz = self.waveform()
        heart = EcgDetector("ECG", rate_hz, model)
        for end_s, rows in SecondCutter(1, rate_hz).cut(0.0, microvolts[:, None]):
            yield heart, heart.step(end_s, rows[:, 0])

    def _file(self, ending: str) -> Path:
        for path in self.folder.glob(f"*{ending}"):
            return path
        raise FileNotFoundError(f"{self.folder} has no file that ends in {ending}")


def records(data: Path, name: str) -> list[Record]:
    return [Record(folder) for folder in _matches(data / "ecg" / name, "sub-*")]


def holters(data: Path) -> list[Floats]:
    """The beat times of each healthy Holter record."""
    paths = _matches(data / "ecg" / "nsr2db", "*_rr_ms.txt.gz")
    return [np.cumsum(np.loadtxt(path)) / 1000 for path in paths]


def by_second(beats_s: Floats) -> Iterator[tuple[int, tuple[float, ...]]]:
    """Each second's end, with the beats that the bedside would learn of in it."""
    ends_s = np.arange(1, math.ceil(beats_s[-1]) + 1)
    first, times_s = 0, tuple(beats_s.tolist())
    for end_s, last in enumerate(np.searchsorted(beats_s, ends_s - CONFIRMATION_S).tolist(), 1):
        yield end_s, times_s[first:last]
        first = last


def _matches(folder: Path, pattern: str) -> list[Path]:
    paths = sorted(folder.glob(pattern))
    if not paths:
        raise FileNotFoundError(f"{folder} holds nothing named {pattern}")
    return paths
