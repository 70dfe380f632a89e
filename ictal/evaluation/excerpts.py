"""Stretches of labelled signal in memory, and the ways in which another ward's might differ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import signal

from detectors.arrays import Floats
from detectors.conditioning.labels import is_photic
from detectors.conditioning.layout import Channel
from detectors.labelling import Span
from ictal.recordings.recording import Piece, Recording, Stream
from ictal.recordings.selection import select_streams, slices


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The analysed EEG inputs in µV, as gap-free runs of (start_s, (samples, channels))."""

    labels: tuple[str, ...]
    rate_hz: float
    runs: tuple[tuple[float, Floats], ...]
    seizures: tuple[Span, ...]

    def recording(self) -> Recording:
        channels = tuple(
            Channel(one, "uV", None if is_photic(one) else "eeg") for one in self.labels
        )
        pieces = [Piece("eeg", start_s, samples) for start_s, samples in self.runs]
        duration_s = pieces[-1].start_s + len(pieces[-1].samples) / self.rate_hz
        return Recording((Stream("eeg", self.rate_hz, channels),), duration_s, lambda: iter(pieces))

    def within(self, *spans: Span) -> "Excerpt":
        """Only what lies in the spans, which are in order and apart. Times are kept."""
        runs = []
        for start_s, samples in self.runs:
            for span in spans:
                first, last = (
                    round(np.clip((at_s - start_s) * self.rate_hz, 0, len(samples)))
                    for at_s in span
                )
                if last > first:
                    runs.append((start_s + first / self.rate_hz, samples[first:last]))
        return replace(self, runs=tuple(runs))

    def after(self, background: "Excerpt", *, at_least_s: float) -> "Excerpt":
        """With the first run of `background` repeated before it, and a gap after each."""
        samples = background.runs[0][1]
        step_s = math.ceil(len(samples) / self.rate_hz) + 1
        count = math.ceil(at_least_s / (step_s - 4))
        shift_s = count * step_s - self.runs[0][0]
        runs = [(float(at * step_s), samples) for at in range(count)]
        runs += [(start_s + shift_s, own) for start_s, own in self.runs]
        seizures = tuple((onset_s + shift_s, end_s + shift_s) for onset_s, end_s in self.seizures)
        return replace(self, runs=tuple(runs), seizures=seizures)

    def map(self, change: Callable[[Floats, Floats], Floats]) -> "Excerpt":
        """Replace each run by `change(samples, times_s)`. The times are a column."""
        runs = tuple(
            (start_s, change(samples, start_s + np.arange(len(samples))[:, None] / self.rate_hz))
            for start_s, samples in self.runs
        )
        return replace(self, runs=runs)

    def gained(self, gain: float, *, from_s: float = 0.0) -> "Excerpt":
        """Scaled about each run's offset, from a moment on."""
        return self.map(
            lambda samples, times_s: (
                (samples - np.median(samples, axis=0)) * np.where(times_s >= from_s, gain, 1.0)
            )
        )

    def resampled(self, rate_hz: float) -> "Excerpt":
        up, down = Fraction(rate_hz / self.rate_hz).limit_denominator(500).as_integer_ratio()
        changed = self.map(lambda x, _: signal.resample_poly(x, up, down, padtype="line"))
        return replace(changed, rate_hz=rate_hz)

    def hastened(self, factor: float) -> "Excerpt":
        """Played faster, so that every rhythm's frequency is multiplied by `factor`."""
        runs = tuple((start_s / factor, samples) for start_s, samples in self.runs)
        seizures = tuple((start_s / factor, end_s / factor) for start_s, end_s in self.seizures)
        return Excerpt(self.labels, self.rate_hz * factor, runs, seizures)

    def filtered(self, cutoff_hz: float, kind: str) -> "Excerpt":
        """Through a recorder's first-order `lowpass` or `highpass`."""
        sections = signal.butter(1, cutoff_hz, kind, fs=self.rate_hz, output="sos")
        return self.map(lambda samples, _: signal.sosfilt(sections, samples - samples[0], axis=0))

    def centred(self) -> "Excerpt":
        """Without each run's offset."""
        return self.gained(1.0)

    def weakened(self, band_hz: tuple[float, float], kept: float) -> "Excerpt":
        """With the amplitude in a band multiplied by `kept`."""
        sections = signal.butter(3, band_hz, "bandpass", fs=self.rate_hz, output="sos")
        return self.centred().map(
            lambda x, _: x - (1 - kept) * signal.sosfiltfilt(sections, x, axis=0, padlen=0)
        )

    def with_mains(self, mains_hz: float, amplitude_uv: float) -> "Excerpt":
        """At another strength in each channel, so that a bipolar montage doesn't cancel it."""
        amplitudes = amplitude_uv * (1 - 0.25 * (np.arange(len(self.labels)) % 4))
        return self.map(lambda x, times_s: x + amplitudes * np.sin(2 * np.pi * mains_hz * times_s))

    def with_dead(self, channels: Sequence[int]) -> "Excerpt":
        alive = ~np.isin(np.arange(len(self.labels)), channels)
        return self.map(lambda samples, _: samples * alive)

    def unlabelled(self) -> "Excerpt":
        """Without a montage, so that each channel is analysed against its own reference."""
        return replace(self, labels=tuple(str(at) for at in range(len(self.labels))))


def read_excerpt(
    recording: Recording, seizures: tuple[Span, ...], spans: Sequence[Span]
) -> Excerpt:
    """The parts that touch the spans, so that a long recording is never whole in memory."""
    selection = select_streams(recording)
    chosen = selection.streams[-1]
    inputs = chosen.layout.inputs
    columns = [at for at, one in enumerate(inputs) if one.used and one.kind == "eeg"]
    scales = np.array([inputs[at].microvolts_per_unit for at in columns])
    rate_hz = chosen.layout.rate_hz
    runs: list[tuple[float, list[Floats]]] = []
    next_s = -1.0
    for piece in slices(recording, selection):
        end_s = piece.start_s + len(piece.samples) / rate_hz
        wanted = any(piece.start_s < last_s and first_s < end_s for first_s, last_s in spans)
        if piece.stream == chosen.stream.name and wanted:
            if abs(piece.start_s - next_s) > 0.5 / rate_hz:
                runs.append((piece.start_s, []))
            runs[-1][1].append((piece.samples[:, columns] * scales).astype(np.float32))
            next_s = end_s
    joined = tuple((start_s, np.concatenate(parts)) for start_s, parts in runs)
    return Excerpt(tuple(inputs[at].label for at in columns), rate_hz, joined, seizures)
