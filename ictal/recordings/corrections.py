"""Applies what a user says about a recording's channels, and finds the units that nobody states."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import microvolts_per
from detectors.conditioning.layout import Channel, LayoutError, kinds_of
from detectors.conditioning.overrides import EVERY_CHANNEL, Override, apply_overrides, unmatched
from ictal.recordings.recording import Recording, Stream

_LARGEST_SWINGS = {"eeg": (("V", 2e-3), ("mV", 0.5)), "ecg": (("V", 0.02), ("mV", 10.0))}
"""A second of live signal never swings so little in the next smaller unit."""
_PIECES_SAMPLED = 8


def correct(
    recording: Recording,
    unit: str | None,
    overrides: Sequence[Override],
    labels: Sequence[str] = (),
) -> Recording:
    """`unit` replaces every unit, but that of an ECG which states another than the EEG's.

    `labels`, if given, name all channels anew. Overrides come after both, and count channels
    through all streams. Raises LayoutError if the unit is unknown or the labels do not fit.
    """
    channels = [channel for stream in recording.streams for channel in stream.channels]
    if labels:
        if len(labels) != len(channels):
            raise LayoutError(f"{len(labels)} channels are named, and there are {len(channels)}")
        channels = [replace(one, label=str(new)) for one, new in zip(channels, labels, strict=True)]
    if unit is not None:
        units = _with_unit(apply_overrides(channels, overrides), unit)
        channels = [replace(one, unit=new.unit) for one, new in zip(channels, units, strict=True)]
    corrected = iter(apply_overrides(channels, overrides))
    streams = tuple(
        replace(stream, channels=tuple(itertools.islice(corrected, len(stream.channels))))
        for stream in recording.streams
    )
    warnings = tuple(
        f"no channel is labelled {label!r}, so its override does nothing"
        for label in unmatched(channels, overrides)
    )
    return _infer_units(replace(recording, streams=streams, warnings=recording.warnings + warnings))


def _with_unit(channels: Sequence[Channel], unit: str) -> list[Channel]:
    kinds = kinds_of(channels)
    scales = [microvolts_per(channel.unit) for channel in channels]
    of_eeg = {scale for scale, kind in zip(scales, kinds, strict=True) if kind == "eeg"}
    replaced = apply_overrides(channels, [Override(EVERY_CHANNEL, unit=unit)])
    return [
        old if kind == "other" or (kind == "ecg" and scale and of_eeg - {scale}) else new
        for old, new, kind, scale in zip(channels, replaced, kinds, scales, strict=True)
    ]


def _infer_units(recording: Recording) -> Recording:
    """Values without a unit that are far too small for microvolts are volts or millivolts."""
    streams, warnings = [], list(recording.warnings)
    for stream in recording.streams:
        channels, unknown = list(stream.channels), defaultdict(list)
        for at, kind in enumerate(kinds_of(channels)):
            if kind != "other" and microvolts_per(channels[at].unit) is None:
                unknown[kind].append(at)
        for kind, columns in unknown.items():
            swing = _typical_swing(recording, stream, columns)
            if unit := next((u for u, most in _LARGEST_SWINGS[kind] if 0 < swing < most), None):
                for at in columns:
                    channels[at] = replace(channels[at], unit=unit)
                warnings.append(
                    f"the {kind.upper()} has no known unit, and by its scale (it swings by "
                    f"{swing:.2g}) it is read as {unit}; set the unit if that is wrong"
                )
        streams.append(replace(stream, channels=tuple(channels)))
    return replace(recording, streams=tuple(streams), warnings=tuple(warnings))


def _typical_swing(recording: Recording, stream: Stream, columns: list[int]) -> float:
    """The median peak-to-peak size of the first seconds that are alive, or 0."""
    swings: list[Floats] = [np.empty(0)]
    own = (piece for piece in recording.pieces() if piece.stream == stream.name)
    for piece in itertools.islice(own, _PIECES_SAMPLED):
        second = max(1, min(round(stream.rate_hz), len(piece.samples)))
        whole = piece.samples[: len(piece.samples) // second * second, columns]
        with np.errstate(invalid="ignore", over="ignore"):
            swings.append(np.ptp(whole.reshape(-1, second, len(columns)), axis=1).ravel())
    found = np.concatenate(swings)
    alive = found[(found > 0) & (found < 1e30)]
    return float(np.median(alive)) if len(alive) else 0.0
