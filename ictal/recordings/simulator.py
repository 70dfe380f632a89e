"""Simulated EEG and ECG, for the demo and for tests. No accuracy figure may come from it.

`Simulation(seed=1, seizures=(Seizure(onset_s=40),))` is one patient. Its `seconds()` never end,
and `recording(duration_s)` gives the first part as if it were a file.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel
from ictal.recordings.recording import Piece, Recording, Stream

ELECTRODES = {
    "Fp1": (-0.31, 0.95), "Fp2": (0.31, 0.95),
    "F7": (-0.81, 0.59), "F3": (-0.41, 0.52), "Fz": (0, 0.5), "F4": (0.41, 0.52),
    "F8": (0.81, 0.59),
    "T7": (-1, 0), "C3": (-0.5, 0), "Cz": (0, 0), "C4": (0.5, 0), "T8": (1, 0),
    "P7": (-0.81, -0.59), "P3": (-0.41, -0.52), "Pz": (0, -0.5), "P4": (0.41, -0.52),
    "P8": (0.81, -0.59), "O1": (-0.31, -0.95), "O2": (0.31, -0.95),
}  # fmt: skip
"""The 10-20 system seen from above: x to the right, y to the nose."""
_PLACES = np.array(list(ELECTRODES.values()))

_RECOVERY_S = 25.0
"""The time constant with which slowing and a fast heart fade after a seizure."""
_WAVES = ((-0.18, 0.024, 130), (-0.03, 0.009, -110), (0, 0.011, 1100), (0.03, 0.01, -240))
"""P, Q, R and S: seconds from the R peak, width in seconds, height in microvolts."""


@dataclass(frozen=True, slots=True)
class Seizure:
    """A focal rhythm that slows, grows and spreads, with a fast heart and slowing after it."""

    onset_s: float = 36.0
    duration_s: float = 45.0
    focus: str = "T7"
    amplitude_uv: float = 160.0
    heart_rise_bpm: float = 55.0
    every_s: float = math.inf
    """It comes again at this interval."""


@dataclass(frozen=True, slots=True)
class LeadOff:
    """Channels that go flat for a while."""

    labels: tuple[str, ...]
    onset_s: float
    duration_s: float
    every_s: float = math.inf


@dataclass(frozen=True, slots=True, kw_only=True)
class Simulation:
    """One stream in microvolts: the 19 electrodes, then the ECG. A seed fixes every sample."""

    seed: int = 0
    rate_hz: int = 256
    eeg: bool = True
    ecg: bool = True
    seizures: tuple[Seizure, ...] = ()
    leads_off: tuple[LeadOff, ...] = ()
    artefacts: bool = True
    """Blinks, chewing and electrode pops."""
    mains_hz: Literal[50, 60] = 50

    @property
    def labels(self) -> tuple[str, ...]:
        return (*(ELECTRODES if self.eeg else ()), *(("ECG",) if self.ecg else ()))

    @property
    def stream(self) -> Stream:
        channels = tuple(Channel(label, "uV") for label in self.labels)
        return Stream("eeg" if self.eeg else "ecg", self.rate_hz, channels)

    def seconds(self) -> Iterator[Floats]:
        """One (rate_hz, channels) array after another, without end."""
        brain_rng, heart_rng = np.random.default_rng(self.seed).spawn(2)
        parts: list[_Brain | _Heart] = [_Brain(self, brain_rng)] if self.eeg else []
        parts += [_Heart(self, heart_rng)] if self.ecg else []
        for second in count():
            time_s = second + np.arange(self.rate_hz) / self.rate_hz
            samples = np.column_stack([part.second(time_s) for part in parts])
            for lead in self.leads_off:
                off = _since(time_s, lead) < lead.duration_s
                for label in lead.labels:
                    samples[off, self.labels.index(label)] = 0
            yield samples

    def samples(self, duration_s: int) -> Floats:
        """The first seconds as one (samples, channels) array."""
        return np.concatenate(list(islice(self.seconds(), duration_s)))

    def pieces(self) -> Iterator[Piece]:
        name = self.stream.name
        return (Piece(name, float(at), rows) for at, rows in enumerate(self.seconds()))

    def recording(self, duration_s: int) -> Recording:
        return Recording((self.stream,), duration_s, lambda: islice(self.pieces(), duration_s))


class _Noise:
    """Endless noise of unit variance with a given spectrum, from overlapping random blocks."""

    def __init__(self, rng: np.random.Generator, gains: Floats, columns: int) -> None:
        """`gains` are amplitudes at `_frequencies`."""
        self._rng = rng
        self._length = 2 * (len(gains) - 1)
        self._gains = (gains * self._length / (2 * np.linalg.norm(gains)))[:, None]
        self._taper = np.sin(np.pi * (np.arange(self._length) + 0.5) / self._length)[:, None]
        self._columns = columns
        self._tail = self._block()[self._length // 2 :]

    def second(self) -> Floats:
        block = self._block()
        rows, self._tail = self._tail + block[: self._length // 2], block[self._length // 2 :]
        return rows

    def _block(self) -> Floats:
        real, imaginary = self._rng.standard_normal((2, len(self._gains), self._columns))
        return np.fft.irfft((real + 1j * imaginary) * self._gains, axis=0) * self._taper


class _Brain:
    def __init__(self, simulation: Simulation, rng: np.random.Generator) -> None:
        self._simulation, self._rng = simulation, rng
        hz, places = _frequencies(simulation.rate_hz), len(_PLACES)
        pink = np.where(hz > 0, 1 / (1 + hz) ** 0.85, 0) / np.hypot(1, (hz / 35) ** 2)
        self._background = _Noise(rng, pink, places)
        self._alpha = _Noise(rng, _bump(hz, rng.uniform(9.2, 10.8), 0.5), 2)
        self._delta = _Noise(rng, _bump(hz, 1.5, 0.6), places)
        self._muscle = _Noise(rng, np.clip((hz - 18) / 25, 0, 1) * _bump(hz, 40, 35), places)
        mixing = np.array([_field(place, 0.42) for place in _PLACES])
        self._mixing = mixing / np.linalg.norm(mixing, axis=0)
        self._mains_uv = rng.uniform(0.5, 3, places) * (simulation.mains_hz < hz[-1])
        self._blink_s, self._chew_s, self._pop_s = rng.uniform((1, 10, 15), (4, 120, 90))
        self._pop_at = rng.integers(places)

    def second(self, time_s: Floats) -> Floats:
        rows: Floats = 17 * self._background.second() @ self._mixing
        alpha = self._alpha.second() @ [_field((-0.35, -0.95), 0.5), _field((0.35, -0.95), 0.5)]
        delta = self._delta.second() @ self._mixing
        awake = np.ones_like(time_s)
        for seizure in self._simulation.seizures:
            since_s = _since(time_s, seizure)
            after = _aftermath(since_s, seizure)
            awake *= 1 - np.maximum(after, _envelope(since_s, seizure.duration_s, 2))
            rows *= 1 - 0.6 * after[:, None]
            rows += 22 * np.outer(after, _field(ELECTRODES[seizure.focus], 1.1)) * delta
            if (since_s < seizure.duration_s).any():
                rows += _discharge(np.minimum(since_s, seizure.duration_s), seizure)
        rows += 16 * alpha * awake[:, None]
        rows += np.outer(np.sin(2 * np.pi * self._simulation.mains_hz * time_s), self._mains_uv)
        if self._simulation.artefacts:
            rows += self._artefacts(time_s) * awake[:, None]
        return rows

    def _artefacts(self, time_s: Floats) -> Floats:
        now_s, rng = time_s[0], self._rng
        if now_s > self._blink_s + 0.5:
            self._blink_s = now_s + 0.4 + rng.exponential(4)
        if now_s > self._chew_s + 4:
            self._chew_s = now_s + rng.uniform(60, 180)
        if now_s > self._pop_s + 2:
            self._pop_s, self._pop_at = now_s + rng.uniform(40, 120), rng.integers(len(_PLACES))
        rows = 170 * np.outer(_bump(time_s, self._blink_s, 0.075), _field((0, 1.15), 0.42))
        chewing = _envelope(time_s - self._chew_s, 4, 0.3) * np.sin(1.3 * np.pi * time_s) ** 6
        jaws = _field((-1, 0.2), 0.4) + _field((1, 0.2), 0.4)
        rows += 35 * np.outer(chewing, jaws) * self._muscle.second()
        popped_s = time_s - self._pop_s
        rows[:, self._pop_at] += 140 * (popped_s >= 0) * np.exp(-np.abs(popped_s) / 0.2)
        return rows


class _Heart:
    def __init__(self, simulation: Simulation, rng: np.random.Generator) -> None:
        self._simulation, self._rng = simulation, rng
        self._resting_bpm = rng.uniform(62, 76)
        self._beats = [(0.4, 60 / self._resting_bpm)]
        """The time of each nearby R peak, and the interval before it."""

    def second(self, time_s: Floats) -> Floats:
        while (last_s := self._beats[-1][0]) < time_s[-1] + 0.5:
            interval_s = 60 / self._rate_bpm(last_s)
            self._beats = [*self._beats[-7:], (last_s + interval_s, interval_s)]
        trace: Floats = 40 * np.sin(0.5 * np.pi * time_s) + self._rng.normal(0, 6, len(time_s))
        for beat_s, interval_s in self._beats:
            pace = math.sqrt(interval_s)
            for offset_s, width_s, height_uv in (*_WAVES, (0.27 * pace, 0.048 * pace, 290)):
                trace += height_uv * _bump(time_s, beat_s + offset_s, width_s)
        return trace

    def _rate_bpm(self, time_s: float) -> float:
        breathing, vessels = math.sin(0.5 * math.pi * time_s), math.sin(0.19 * math.pi * time_s)
        rate_bpm = self._resting_bpm + 2 * breathing + 1.5 * vessels + self._rng.normal(0, 0.7)
        for seizure in self._simulation.seizures:
            since_s = _since(np.array([time_s]), seizure)
            fading = np.exp(-np.maximum(since_s - seizure.duration_s, 0) / _RECOVERY_S)
            rate_bpm += seizure.heart_rise_bpm * (np.minimum(since_s / 12, 1) * fading)[0]
        return float(rate_bpm)


def _discharge(since_s: Floats, seizure: Seizure) -> Floats:
    """Sharp theta that slows to 3 Hz, growing and travelling outward from the focus."""
    progress = since_s / seizure.duration_s
    cycles = since_s * (6.5 - 1.8 * progress) + 0.25 * np.sin(1.7 * since_s)
    distance = np.linalg.norm(_PLACES - ELECTRODES[seizure.focus], axis=1)
    phase = 2 * np.pi * (cycles[:, None] - 0.22 * distance)
    wave = np.sin(phase) + 0.4 * np.sin(2 * phase + 0.9) + 0.2 * np.sin(3 * phase + 1.8)
    wave += 0.1 * np.sin(4 * phase + 2.7)
    reach = 0.5 + 0.8 * np.minimum(since_s / 25, 1)
    size = (0.45 + 0.55 * np.minimum(since_s / 12, 1)) * (1 + 0.15 * np.sin(2.3 * since_s))
    size *= seizure.amplitude_uv * _envelope(since_s, seizure.duration_s, 2)
    discharge: Floats = wave * np.exp(-0.5 * (distance / reach[:, None]) ** 2) * size[:, None]
    return discharge


def _aftermath(since_s: Floats, seizure: Seizure) -> Floats:
    after_s = np.maximum(since_s - seizure.duration_s + 1, 0)
    aftermath: Floats = np.minimum(after_s, 1) * np.exp(-after_s / _RECOVERY_S)
    return aftermath


def _since(time_s: Floats, event: Seizure | LeadOff) -> Floats:
    """Seconds since the event last began, and infinity before the first."""
    since_s = time_s - event.onset_s
    return np.where(since_s < 0, np.inf, np.abs(since_s) % event.every_s)


def _envelope(since_s: Floats, duration_s: float, ramp_s: float) -> Floats:
    envelope: Floats = np.clip(np.minimum(since_s, duration_s - since_s) / ramp_s, 0, 1)
    return envelope


def _field(place: tuple[float, float], reach: float) -> Floats:
    """How strongly each electrode sees a source."""
    return _bump(np.linalg.norm(_PLACES - place, axis=1), 0, reach)


def _bump(values: Floats, centre: float, width: float) -> Floats:
    bump: Floats = np.exp(-0.5 * ((values - centre) / width) ** 2)
    return bump


def _frequencies(rate_hz: int) -> Floats:
    """Those of a block of two seconds."""
    return np.arange(rate_hz + 1) / 2
