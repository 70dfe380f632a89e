"""A recording from an `mne.io.Raw`, which is read in pieces if it is not loaded."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import Kind, electrodes, kind_of
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.timing import steady
from ictal.recordings.recording import Annotation, Recording, RecordingError, Stream

_INTRACRANIAL = {"seeg", "ecog", "dbs"}
_NOT_RECORDED = "BAD_ACQ_SKIP"
"""MNE fills such a stretch with zeros."""


def from_raw(
    raw: Any, guard: Callable[[], AbstractContextManager[object]] = nullcontext
) -> Recording:
    """Channels that are marked as bad are left out. Samples are read within `guard()`."""
    if not raw.n_times:
        raise RecordingError("the recording holds no samples")
    rate_hz, types, bads = float(raw.info["sfreq"]), raw.get_channel_types(), raw.info["bads"]
    typed = bool({"eeg", *_INTRACRANIAL} & set(types))
    channels = tuple(
        Channel(
            label,
            "" if type_ == "misc" else "V",
            "other" if label in bads else _kind(label, type_, typed=typed),
        )
        for label, type_ in zip(raw.ch_names, types, strict=True)
    )
    marks = annotations_of(raw.annotations, float(raw.first_time))
    skips = [one for one in marks if one.text == _NOT_RECORDED]

    def read(first: int, count: int) -> Floats:
        with guard():
            samples = np.array(raw.get_data(start=first, stop=first + count).T, float, order="C")
        for onset_s, duration_s, _ in skips:
            start, stop = (
                round(s * rate_hz) - first for s in (onset_s, onset_s + (duration_s or 0))
            )
            samples[max(0, start) : max(0, stop)] = np.nan
        return samples

    warnings = [f"left out, as they are marked as bad: {', '.join(bads)}"] if bads else []
    if _INTRACRANIAL & set(types):
        warnings.append("it has intracranial channels, for which the detector was not trained")
    recording = steady(rate_hz, int(raw.n_times)).recording(
        Stream("samples", rate_hz, channels), read
    )
    return replace(
        recording,
        started_at=_start(raw),
        warnings=tuple(warnings),
        annotations=lambda: marks,
    )


def annotations_of(annotations: Any, first_s: float) -> list[Annotation]:
    """From `mne.Annotations`, whose onsets are `first_s` at the first sample."""
    rows = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [
        Annotation(float(onset_s) - first_s, float(duration_s) or None, str(text))
        for onset_s, duration_s, text in rows
    ]


def _start(raw: Any) -> datetime | None:
    """MNE calls every recorder's clock UTC, though most files give no zone."""
    measured: datetime | None = raw.info["meas_date"]
    return measured and measured.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))


def _kind(label: str, type_: str, *, typed: bool) -> Kind | None:
    """Most of MNE's readers call every channel EEG, so that leaves it to the label."""
    if type_ == "ecg" or type_ in _INTRACRANIAL:
        return "ecg" if type_ == "ecg" else "eeg"
    tells = bool(electrodes(label)) or kind_of(label) == "ecg"
    return None if type_ == "eeg" or (type_ == "misc" and (tells or not typed)) else "other"
