"""Beds of 23 EEG derivations and one ECG at 256 Hz, made from real recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import resample_poly

from detectors.arrays import Floats
from detectors.conditioning.labels import ends

RATE_HZ = 256
_CHAINS = (
    "Fp1 F7 T7 P7 O1",
    "Fp1 F3 C3 P3 O1",
    "Fp2 F4 C4 P4 O2",
    "Fp2 F8 T8 P8 O2",
    "Fz Cz Pz",
    "T7 C3 Cz C4 T8",
    "F3 Fz",
)
_PAIRS = [pair for chain in _CHAINS for pair in pairwise(chain.upper().split())]
LABELS = (*(f"{plus}-{minus}" for plus, minus in _PAIRS), "ECG")
"""No derivation repeats another, so all 23 are analysed. The first 18 are CHB-MIT's."""

_BACKGROUNDS = ("eegmmidb", "children", "eegmat")
"""Every set with a full montage. All of these people are awake, and most blink or move."""
_LOOP_S = 115
_STEADY_S = 5
"""One analysis window. A loop this short never departs from its own background."""


@dataclass(frozen=True)
class Signal:
    """(samples, LABELS) in µV, whole seconds that repeat for ever."""

    loop: Floats

    def read(self, first: int, count: int) -> Floats:
        first %= len(self.loop)
        if first + count <= len(self.loop):
            return self.loop[first : first + count]
        return self.loop.take(np.arange(first, first + count), axis=0, mode="wrap")


class Library:
    """Reads each recording when it is first needed."""

    def __init__(self, data: Path) -> None:
        self._data = data
        sets = [self._files(f"background/{name}") for name in _BACKGROUNDS]
        shares = {path: (at + 0.5) / len(one) for one in sets for at, path in enumerate(one)}
        self._paths = sorted(shares, key=shares.__getitem__)
        """Interleaved, so that a small ward mixes the sets as a large one does."""
        self.people = len(self._paths)
        self._people: dict[int, Signal] = {}

    def awake(self, bed: int) -> Signal:
        person = bed % self.people
        if person not in self._people:
            eeg = _derive(self._paths[person])[: (_LOOP_S + 1) * RATE_HZ]
            self._people[person] = Signal(_close(self._with_ecg(eeg, person)))
        return self._people[person]

    def steady(self, bed: int) -> Signal:
        """The gate stays shut on it, but for a surge of the heart."""
        person = self.awake(bed).loop
        eeg = _close(person[: (_STEADY_S + 1) * RATE_HZ, :-1])
        eeg = np.tile(eeg, (len(person) // len(eeg), 1))
        return Signal(np.column_stack([eeg, person[: len(eeg), -1]]))

    def seizing(self, onset_s: int, length_s: int) -> Signal:
        """A CHB-MIT seizure at `onset_s`, within the same child's background."""
        calm = _close(_read(self._files("formats/chbmit", "*NonSeizure.edf")[0]))
        clip = _read(self._files("clips/chbmit-23ch")[0])
        eeg = np.resize(calm, (length_s * RATE_HZ, calm.shape[1]))
        first = (onset_s - 10) * RATE_HZ  # The clip begins 10 s before the onset.
        eeg[first : first + len(clip)] = clip[: len(eeg) - first]
        return Signal(self._with_ecg(eeg, 0))

    def write_edf(self, path: Path, seconds: int, people: int = 6) -> None:
        """The EEG of some awake people, one after another."""
        count = -(-seconds // people) * RATE_HZ
        chosen = np.linspace(0, self.people, people, endpoint=False).astype(int)
        eeg = np.concatenate([self.awake(at).read(0, count) for at in chosen])[: seconds * RATE_HZ]
        signals = [
            edfio.EdfSignal(row.astype(float), RATE_HZ, label=label, physical_dimension="uV")
            for label, row in zip(LABELS[:-1], eeg.T[:-1], strict=True)
        ]
        edfio.Edf(signals).write(path)

    @cached_property
    def _ecg(self) -> Floats:
        return 1000 * _read(self._files("ecg/nsrdb")[0])[:, 0]

    def _with_ecg(self, eeg: Floats, person: int) -> Floats:
        places = np.arange(len(eeg)) + person * (_LOOP_S + 1) * RATE_HZ
        return np.column_stack([eeg, self._ecg.take(places, mode="wrap")])

    def _files(self, folder: str, pattern: str = "*.edf") -> Sequence[Path]:
        if found := sorted((self._data / folder).rglob(pattern)):
            return found
        raise FileNotFoundError(f"{self._data / folder} holds no {pattern}")


def _read(path: Path) -> Floats:
    """(samples, channels) at RATE_HZ."""
    signals = edfio.read_edf(path).signals
    rows = np.array([signal.data for signal in signals], np.float32)
    rate_hz = round(signals[0].sampling_frequency)
    resampled = resample_poly(rows, RATE_HZ, rate_hz, axis=1, padtype="line")
    return np.ascontiguousarray(resampled.T, np.float32)


def _derive(path: Path) -> Floats:
    column = {ends(label)[0]: at for at, label in enumerate(edfio.read_edf(path).labels)}
    samples = _read(path)
    return np.column_stack([samples[:, column[a]] - samples[:, column[b]] for a, b in _PAIRS])


def _close(samples: Floats) -> Floats:
    """Fade the last whole second into the first, so that the loop has no step."""
    length = (len(samples) // RATE_HZ - 1) * RATE_HZ
    loop, fade = samples[:length].copy(), np.linspace(0, 1, RATE_HZ)[:, None]
    loop[:RATE_HZ] = fade * loop[:RATE_HZ] + (1 - fade) * samples[length : length + RATE_HZ]
    return loop
