"""Each second's traces and beliefs, packed for viewers."""

import base64
from datetime import UTC, datetime
from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints, kernel
from detectors.conditioning.ring import RingBuffer
from detectors.decisions import Decision
from detectors.sources import Sources
from ictal.scoring.evidence import belief_of, rounded

MICROVOLTS_PER_COUNT = 0.25
"""Finer than a screen shows, and 16 bits still hold 8 mV."""
LIGHT_RATE_HZ = 64
_MISSING = -32768
_TILE_CHANNEL = "C3-P3"
"""Far from the eyes and the jaw."""
_ECG_CATCH_UP_S = 5


def second_of(decision: Decision, offset_s: float) -> dict[str, Any]:
    """The fields of a `Second`."""
    coastline, rate_bpm = decision.eeg.coastline, decision.ecg.rate_bpm
    others = {name: belief_of(state.mass) for name, state in decision.others.items()}
    return {
        "time": datetime.fromtimestamp(max(0.0, decision.time_s + offset_s), UTC),
        "fused": belief_of(decision.fused),
        "eeg": belief_of(decision.eeg.mass),
        "ecg": others.pop("ecg"),
        "others": others,
        "conflict": rounded(decision.conflict),
        "coastline": None if coastline is None else rounded(coastline),
        "gate_open": bool(decision.eeg.gate_open),
        "seizing": decision.seizing,
        "heart_rate_bpm": None if rate_bpm is None else round(float(rate_bpm), 1),
    }


def frame_of(
    decision: Decision, before: Decision | None, sources: Sources, *, light: bool, traces: bool
) -> dict[str, Any]:
    """The fields that a `LiveFrame` adds. A light one holds one channel, at a lower rate."""
    eeg, ecg = sources.trace("eeg"), sources.trace("ecg")
    end_s, heard_s = round(decision.time_s), round(decision.ecg.time_s)
    unsent_s = round(before.ecg.time_s) if before else heard_s - 1
    eeg = eeg if traces and decision.eeg.state != "absent" else None
    ecg = ecg if traces and decision.ecg.state != "absent" and heard_s > unsent_s else None
    eeg_traces = ecg_traces = None
    if eeg:
        row = _tile_row(decision, eeg.labels) if light else None
        eeg_traces = _pack(eeg, end_s - 1, end_s, end_s, row)
    if ecg and not (light and eeg):
        start_s = max(unsent_s, heard_s - _ECG_CATCH_UP_S)
        ecg_traces = _pack(ecg, start_s, heard_s, end_s, 0 if light else None)
    beats_s = decision.ecg.beats_s if heard_s > unsent_s else ()
    return {
        "beats_s": [round(beat_s - end_s, 3) for beat_s in beats_s],
        "channels": decision.eeg.channels,
        "eeg_traces": eeg_traces,
        "ecg_traces": ecg_traces,
    }


def _tile_row(decision: Decision, labels: tuple[str, ...]) -> int:
    for label in (*(decision.eeg.channels if decision.seizing else ()), _TILE_CHANNEL):
        if label in labels:
            return labels.index(label)
    return 0


def _pack(
    ring: RingBuffer, start_s: int, end_s: int, frame_s: int, row: int | None
) -> dict[str, Any]:
    """The fields of a `Traces`."""
    samples: Floats = ring.read(start_s, end_s)
    labels, rate_hz, step = ring.labels, ring.rate_hz, 1
    if row is not None:
        step = rate_hz // LIGHT_RATE_HZ if rate_hz % LIGHT_RATE_HZ == 0 else 1
        samples, labels = samples[row : row + 1], labels[row : row + 1]
    return {
        "labels": labels,
        "rate_hz": rate_hz // step,
        "start_s": start_s - frame_s,
        "microvolts_per_count": MICROVOLTS_PER_COUNT,
        "data": base64.b64encode(counts_of(samples, step)).decode(),
    }


def counts_of(samples: Floats, step: int) -> bytes:
    """(channels, samples) in µV as little-endian counts, each the mean of `step` samples."""
    counts = np.empty((len(samples), samples.shape[1] // step), np.int16)
    _count(np.ascontiguousarray(samples), step, counts)
    return counts.astype("<i2", copy=False).tobytes()


@kernel
def _count(samples: Floats, step: int, counts: Ints) -> None:
    for row in range(len(counts)):
        for at in range(counts.shape[1]):
            total = 0.0
            for within in range(step):
                total += samples[row, at * step + within]
            count = np.rint(total / step / MICROVOLTS_PER_COUNT)
            bounded = min(max(count, _MISSING + 1), -_MISSING - 1)
            counts[row, at] = _MISSING if np.isnan(count) else bounded
