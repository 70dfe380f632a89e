"""A page of signal in a montage, filtered for reading."""

import base64
import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from app.archive.signal.pieces import Piece, follows_on
from app.record.montages import Montage, MontageName, montages_of
from app.record.stay import time_of
from detectors.arrays import Floats
from detectors.conditioning.layout import other_ecg_electrode
from detectors.conditioning.montage import derive, name_channels

MARGIN_S = 8.0
"""Read on either side of a page, so that the filters have settled on it."""
_SHOWN_RATE_HZ = 512
"""A faster signal is thinned out to between half of this and this."""
_NOTCH_WIDTH_HZ = 1.5


class Display(BaseModel, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True):
    montage: MontageName = "longitudinal"
    high_pass_hz: float = Field(default=1.0, ge=0, le=30)
    low_pass_hz: float = Field(default=70.0, ge=0, le=2500)
    notch_hz: float = Field(default=0.0, ge=0, le=2500)
    """For each filter, 0 is off."""


class Segment(BaseModel, use_attribute_docstrings=True):
    start: datetime
    rate_hz: float
    labels: list[str]
    data: str
    """Base64 of little-endian float32 in µV, one trace after another. NaN is missing."""


class Page(BaseModel, use_attribute_docstrings=True):
    """What no segment covers is a gap."""

    source: Literal["archive", "clip"] = "archive"
    """A clip stands in where the archive has nothing. It is filtered already."""
    montage: MontageName
    """The one that was asked for, if the channels allow it."""
    montages: list[MontageName] = []
    eeg: list[Segment] = []
    ecg: list[Segment] = []
    damaged: int = 0
    """How many stored pieces of this time cannot be read."""


def page_of(found: Iterable[Piece], start_s: float, end_s: float, display: Display) -> Page:
    """`found` is in order within each stream."""
    page, ecg_stream = Page(montage=display.montage), None
    for run in _joined(found):
        kinds, rate_hz = run.inputs.kinds, run.inputs.rate_hz
        first = max(0, math.floor((start_s - run.start) * rate_hz))
        shown = range(first, min(len(run.samples), math.ceil((end_s - run.start) * rate_hz) + 1))
        if len(shown) < 2:
            continue
        if eeg := {at: one for at, one in enumerate(run.inputs.names) if kinds[at] == "eeg"}:
            montages = montages_of(eeg, len(kinds))
            page.montages = list(montages)
            page.montage = display.montage if display.montage in montages else "longitudinal"
            page.eeg.append(_segment(run, montages[page.montage], shown, display))
        if "ecg" in kinds and (ecg_stream := ecg_stream or run.stream) == run.stream:
            lead = [("ECG", _ecg_lead(run, eeg))]
            page.ecg.append(_segment(run, lead, shown, Display(notch_hz=display.notch_hz)))
    page.eeg.sort(key=lambda one: one.start)
    return page


def _ecg_lead(run: Piece, eeg: dict[int, str]) -> Floats:
    """As weights of the channels, and as the detector reads it."""
    hearts = {at: one for at, one in enumerate(run.inputs.names) if run.inputs.kinds[at] == "ecg"}
    referential = any(one.minus is not None for one in derive(eeg, name_channels(eeg))[0])
    weights = np.zeros(len(run.inputs.labels))
    weights[min(hearts)] = 1
    if (other := other_ecg_electrode(hearts, referential=referential)) is not None:
        weights[other] = -1
    return weights


def _joined(found: Iterable[Piece]) -> list[Piece]:
    runs: list[list[Piece]] = []
    for piece in found:
        last = runs[-1][-1] if runs else None
        is_alike = last and (last.stream, last.inputs) == (piece.stream, piece.inputs)
        if not (last and is_alike and follows_on(piece.start - last.end, piece.inputs.rate_hz)):
            runs.append([])
        runs[-1].append(piece)
    return [replace(run[0], samples=np.concatenate([one.samples for one in run])) for run in runs]


def _segment(run: Piece, montage: Montage, shown: range, display: Display) -> Segment:
    weights = np.array([one for _, one in montage]) * run.inputs.microvolts_per_unit
    missing, rate_hz = np.isnan(run.samples.T), run.inputs.rate_hz
    traces = weights @ _bridged(run.samples.T, missing)
    traces -= np.median(traces, axis=1, keepdims=True)
    stride = math.ceil(rate_hz / _SHOWN_RATE_HZ)
    traces = _filtered(traces, display, rate_hz, stride)
    if missing.any():
        traces[(weights != 0).astype(np.float32) @ missing > 0] = np.nan
    values = traces[:, shown.start : shown.stop : stride].astype("<f4")
    return Segment(
        start=time_of(run.start + shown.start / rate_hz),
        rate_hz=rate_hz / stride,
        labels=[label for label, _ in montage],
        data=base64.b64encode(values.tobytes()).decode(),
    )


def _bridged(rows: Floats, missing: np.ndarray) -> Floats:
    """With straight lines through what is missing, which a filter would otherwise smear."""
    bridged = np.where(missing, 0.0, rows)
    for row, holes in zip(bridged, missing, strict=True):
        if holes.any() and not holes.all():
            row[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), row[~holes])
    return bridged


def _filtered(traces: Floats, display: Display, rate_hz: float, stride: int) -> Floats:
    """By their spectra, so that no wave is shifted. Mirrored ends keep the edges from ringing."""
    length = traces.shape[1]
    padding = 2 ** math.ceil(math.log2(length + 4 * rate_hz)) - length
    padded = np.pad(traces, ((0, 0), (padding // 2, padding - padding // 2)), "reflect")
    hz = np.fft.rfftfreq(padded.shape[1], 1 / rate_hz)
    gains = np.ones(len(hz))
    if display.high_pass_hz:
        gains *= hz / np.hypot(hz, display.high_pass_hz)
    if display.low_pass_hz:
        gains /= np.hypot(1, (hz / max(display.low_pass_hz, 0.1)) ** 2)
    if display.notch_hz:
        gains *= 1 - np.exp(-(((hz - display.notch_hz) / _NOTCH_WIDTH_HZ) ** 2))
    if stride > 1:
        gains /= np.hypot(1, (hz * stride / (0.4 * rate_hz)) ** 8)
    filtered: Floats = np.fft.irfft(np.fft.rfft(padded) * gains)
    return filtered[:, padding // 2 : padding // 2 + length]
