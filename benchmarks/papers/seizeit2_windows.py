"""SeizeIT2 as 2 s windows of simultaneous EEG and ECG.

The background comes only as scattered 2 s pieces. Every window is therefore filtered alone, so
that a seizure's longer context cannot give it away.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.papers.combiner import Measures
from detectors.arrays import Bools, Floats, Ints
from detectors.ecg.beats import find_beats
from detectors.eeg.analyzers import DEFAULT_ANALYZERS, analyzer
from ictal.recordings.reading import open_recording

WINDOW_S = 2
RATE_HZ = 256
BEDSIDE_RATE_HZ = 64
BAND_HZ = (0.5, 25.0)
BACKGROUND_WINDOWS = 9
BACKGROUND_LAG_S = 300
BACKGROUND_STEP_S = 60
"""A window's background is the median of the latest windows that are old enough, whatever their
label. They are taken a step apart, or else a seizure's dense windows would swamp the rest."""
LEAST_BACKGROUND_WINDOWS = 3


@dataclass(frozen=True)
class Windows:
    patient: Ints
    seizure: Bools
    eeg: Measures
    rate_rise: Floats
    """The logarithm of the heart rate over its background. NaN without two beats."""


def load_windows(data: Path) -> Windows:
    folder = data / "windows" / "seizeit2"
    paths = sorted(folder.glob("sub-*/*_eeg.edf"))
    if not paths:
        raise ValueError(f"{folder} holds no recordings")
    seizure, eeg, rise = zip(*map(_record, paths), strict=True)
    _, patients = np.unique([path.parent.name for path in paths], return_inverse=True)
    channels = np.concatenate(eeg).swapaxes(0, 1)
    return Windows(
        patients.repeat([len(labels) for labels in seizure]),
        np.concatenate(seizure),
        {
            name: np.stack([analyzer(name).measure(one, BEDSIDE_RATE_HZ) for one in channels], 1)
            for name in DEFAULT_ANALYZERS
        },
        np.concatenate(rise),
    )


def _record(path: Path) -> tuple[Bools, Floats, Floats]:
    starts_s, windows = _cut(path)
    with path.with_name(path.name.replace("_eeg.edf", "_events.tsv")).open() as file:
        events = [row for row in csv.DictReader(file, delimiter="\t") if row["eventType"] != "bckg"]
    inside, touching = np.zeros((2, len(starts_s)), bool)
    for event in events:
        since_s, duration_s = starts_s - float(event["onset"]), float(event["duration"])
        inside |= (since_s >= 0) & (since_s + WINDOW_S <= duration_s)
        touching |= (since_s > -WINDOW_S) & (since_s < duration_s)
    eeg, log_rates = _eeg(windows[:, :2]), _log_rates(windows[:, 2])
    background = causal_background(starts_s, np.column_stack([eeg.std(axis=2), log_rates]))
    scored = (inside | ~touching) & np.isfinite(background[:, 0])
    relative = eeg / np.maximum(background[:, :2, None], 1.0)
    return inside[scored], relative[scored], (log_rates - background[:, 2])[scored]


def causal_background(starts_s: Floats, values: Floats) -> Floats:
    """The causal background of (windows, measures). NaN while too little has been seen."""
    _, spaced = np.unique(starts_s // BACKGROUND_STEP_S, return_index=True)
    background = np.full(values.shape, np.nan)
    for column in range(values.shape[1]):
        known = spaced[np.isfinite(values[spaced, column])]
        for row, start_s in enumerate(starts_s):
            earlier = known[starts_s[known] <= start_s - BACKGROUND_LAG_S][-BACKGROUND_WINDOWS:]
            if len(earlier) >= LEAST_BACKGROUND_WINDOWS:
                background[row, column] = np.median(values[earlier, column])
    return background


def _cut(path: Path) -> tuple[Floats, Floats]:
    """Each window's start, and (windows, channels, samples) with the ECG last."""
    recording = open_recording(path)
    stream = recording.streams[0]
    is_ecg = [channel.label.startswith("ECG") for channel in stream.channels]
    if stream.rate_hz != RATE_HZ or is_ecg != [False, False, True]:
        raise ValueError(f"{path} must hold two EEG channels and then ECG, at {RATE_HZ} Hz")
    length = WINDOW_S * RATE_HZ
    cuts = [
        (piece.start_s + at / RATE_HZ, piece.samples[at : at + length].T)
        for piece in recording.pieces()
        for at in range(0, len(piece.samples) - length + 1, length)
    ]
    starts_s, windows = zip(*cuts, strict=True)
    return np.array(starts_s), np.array(windows)


def _eeg(windows: Floats) -> Floats:
    sections = signal.butter(4, BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    filtered = signal.sosfiltfilt(sections, windows, padtype="even", padlen=RATE_HZ)
    return np.asarray(filtered[..., :: RATE_HZ // BEDSIDE_RATE_HZ])


def _log_rates(windows: Floats) -> Floats:
    intervals_s = [np.diff(find_beats(window, RATE_HZ)) for window in windows]
    return np.array([-np.log(np.median(one)) if len(one) else np.nan for one in intervals_s])
