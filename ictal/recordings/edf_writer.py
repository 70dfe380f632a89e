"""Writes EDF+ for other tools: clips of conditioned signal, and annotations on their own."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import edfio
import numpy as np

from detectors.arrays import Bools, Floats

FORMAT_VERSION = "ictal-edf-2"
"""Stands in the header's recording field, followed by the start time's offset from UTC if that is
known. The times of `ictal-edf-1` are in UTC, where they are known."""
MISSING = "BAD missing"
"""Begins the annotation of a stretch without signal. MNE leaves out what is marked BAD."""

_LIMIT_UV = 16_000
"""Larger artefacts are cut off, so that 16 bits still resolve half a microvolt."""
_LABEL_CHARACTERS = 16
_TEXT_CHARACTERS = 500
YEARS = range(1985, 2085)


@dataclass(frozen=True, slots=True)
class Trace:
    """`samples` is (samples,) in microvolts, with NaN for what is missing."""

    label: str
    rate_hz: int
    samples: Floats
    band_hz: tuple[float, float] | None = None
    """If it has been filtered to this band, with notches for both mains frequencies."""


Annotations = Sequence[tuple[float, float | None, str]]


def write_clip(
    *, traces: Sequence[Trace], started_at: datetime | None, annotations: Annotations = ()
) -> bytes:
    """An EDF+C file that names no patient. Traces start together, and onsets count from there.

    Missing samples are written as zero and annotated. `started_at` is written in its own zone.
    """
    if not traces:
        raise ValueError("a clip needs at least one trace")
    seconds = max(1, *(math.ceil(len(trace.samples) / trace.rate_hz) for trace in traces))
    labels = distinct_labels([trace.label for trace in traces])
    signals = []
    missing: defaultdict[tuple[float, float], list[str]] = defaultdict(list)
    for label, trace in zip(labels, traces, strict=True):
        samples = np.full(seconds * int(trace.rate_hz), np.nan)
        samples[: len(trace.samples)] = trace.samples
        absent = ~np.isfinite(samples)
        samples = np.where(absent, 0.0, samples).clip(-_LIMIT_UV, _LIMIT_UV)
        peak = math.floor(np.abs(samples).max()) + 1
        signals.append(
            edfio.EdfSignal(
                samples,
                trace.rate_hz,
                label=label,
                physical_dimension="uV",
                physical_range=(-peak, peak),
                digital_range=(-32767, 32767),
                prefiltering=_prefiltering(trace),
            )
        )
        for span in _spans_s(absent, int(trace.rate_hz)):
            missing[span].append(label)
    marks = [
        (onset_s, length_s, MISSING if which == labels else f"{MISSING}: {', '.join(which)}")
        for (onset_s, length_s), which in missing.items()
    ]
    return _write(signals, started_at, [*annotations, *marks])


def write_annotations(*, started_at: datetime | None, annotations: Annotations) -> bytes:
    """An EDF+ file without signals, to load beside the recording. It needs one annotation."""
    return _write([], started_at, annotations)


def _write(
    signals: list[edfio.EdfSignal], started_at: datetime | None, annotations: Annotations
) -> bytes:
    zone = zone_field(started_at) if started_at else []
    date = started_at.date() if started_at and started_at.year in YEARS else None
    if started_at and not date:
        annotations = [(0.0, None, f"starts at {started_at.isoformat()}"), *annotations]
    return edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=date, equipment_code="Ictal", additional=[FORMAT_VERSION, *zone]
        ),
        starttime=started_at.time() if started_at else None,
        data_record_duration=1 if signals else None,
        annotations=[
            edfio.EdfAnnotation(
                round(float(onset_s), 6),
                None if length_s is None else round(max(0.0, float(length_s)), 6),
                annotation_text(text),
            )
            for onset_s, length_s, text in annotations
        ],
    ).to_bytes()


def zone_field(started_at: datetime) -> list[str]:
    """The word of the header that states the time zone, if that is known."""
    offset = started_at.strftime("%z")[:5]
    return [f"UTC{offset[:3]}:{offset[3:]}"] if offset else []


def ascii_text(text: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub("[µμ]", "u", text.replace("–", "-")))
    plain = "".join(char for char in letters if not unicodedata.combining(char))
    return re.sub(r"[^ -~]", "_", plain).strip()


def _prefiltering(trace: Trace) -> str:
    return "HP:{:g}Hz LP:{:g}Hz N:50Hz N:60Hz".format(*trace.band_hz) if trace.band_hz else ""


def _spans_s(absent: Bools, rate_hz: int) -> list[tuple[float, float]]:
    """(onset, length) of each missing stretch; in whole seconds if they are scattered."""
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
    if len(edges) > len(absent) / rate_hz:
        return _spans_s(np.asarray(absent.reshape(-1, rate_hz).any(axis=1)), 1)
    return [(first / rate_hz, (last - first) / rate_hz) for first, last in edges.tolist()]


def distinct_labels(wanted: Sequence[str]) -> list[str]:
    """Printable ASCII of at most 16 characters, each unlike the others and the reserved ones."""
    labels: list[str] = []
    taken = {"", "edf annotations", "bdf annotations"}
    for label in wanted:
        base = ascii_text(label)
        safe, number = base[:_LABEL_CHARACTERS].strip(), len(labels)
        while safe.lower() in taken:
            number += 1
            safe = f"{base[: _LABEL_CHARACTERS - 5]} #{number}".strip()
        taken.add(safe.lower())
        labels.append(safe)
    return labels


def annotation_text(text: str) -> str:
    """Control characters delimit annotations, and MNE takes `@@` to name a channel."""
    plain = "".join(char if char.isprintable() else " " for char in text[:_TEXT_CHARACTERS])
    return re.sub(r"@(?=@)", "@ ", plain).strip() or "(empty)"
