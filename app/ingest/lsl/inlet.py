"""One LSL stream: what it says about itself, and its samples as chunks on Unix time."""

import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from app.ingest.lsl.library import LslError
from detectors.conditioning.labels import Kind, kind_of
from ictal.recordings.formats.xdf.streams import scaling_factor
from ictal.streams import ChannelDescription, Chunk, StreamDescription

TIMEOUT_S = 5.0
"""For each question to an outlet."""
_PULL_S = 2.0
_MAX_DRAIN_BYTES = 16 << 20
_JUMP_S = 0.025
"""Timestamps this far off their beat start a new chunk, for the stream clock to judge."""
_UNIX_STAMP = 1e9
"""LSL time counts from boot. Some apps stamp with Unix time instead, which is far larger."""
_OTHER_TYPES = {"misc", "bio", "gsr", "eda", "ppg", "gaze", "audio", "counter", "impedance"}


class DiscoveredStream(BaseModel):
    name: str
    type: str
    source_id: str
    hostname: str
    rate_hz: float
    channels: tuple[ChannelDescription, ...]


def carries_signal(pylsl: Any, info: Any) -> bool:
    """Marker and annotation streams hold text, or have no regular rate."""
    numeric = info.channel_format() not in (pylsl.cf_string, pylsl.cf_undefined)
    return bool(numeric and info.nominal_srate() > 0 and info.channel_count() > 0)


class Inlet:
    """Only `pull` returns at once; call the others in a thread. All raise LslError."""

    def __init__(self, pylsl: Any, info: Any, buffer_s: int) -> None:
        self._pylsl = pylsl
        self._uid: str = info.uid()
        """Unlike LSL's source id, which names a device, this names one run of it."""
        self._rate_hz: float = info.nominal_srate()
        # Recovery would hide a dead outlet, and keep the old labels when another returns.
        self._inlet = pylsl.StreamInlet(info, buffer_s, recover=False, as_numpy=True)
        self._factors: NDArray[np.float64] | None = None
        self._to_unix_s = time.time() - pylsl.local_clock()

    def inspect(self) -> DiscoveredStream:
        info = self._ask("info", TIMEOUT_S)
        if info.channel_format() not in (self._pylsl.cf_float32, self._pylsl.cf_double64):
            stated = (entry.child_value("scaling_factor") for entry in _entries(info))
            self._factors = np.array(list(map(scaling_factor, stated)))
        return DiscoveredStream(
            name=info.name(),
            type=info.type(),
            source_id=info.source_id(),
            hostname=info.hostname(),
            rate_hz=info.nominal_srate(),
            channels=tuple(_channels(info)),
        )

    def describe(self, name: str) -> StreamDescription:
        found = self.inspect()
        try:
            return StreamDescription(
                stream=name[:128],
                rate_hz=found.rate_hz,
                channels=found.channels,
                source_id=f"lsl:{self._uid}"[:256],
            )
        except ValidationError as error:
            raise LslError(f"its description is not valid: {error.errors()[0]['msg']}") from None

    def open(self) -> None:
        """Compare clocks, then subscribe. A sender that waits for a consumer starts now."""
        self._ask("time_correction", TIMEOUT_S)
        self._ask("open_stream", TIMEOUT_S)

    def pull(self) -> list[Chunk]:
        """All that has arrived. It is taken in one go, as liblsl drops it when the outlet dies."""
        chunks: list[Chunk] = []
        wanted, size = max(1, round(_PULL_S * self._rate_hz)), 0
        try:
            while size < _MAX_DRAIN_BYTES:
                samples, stamps = self._ask("pull_chunk", 0.0, wanted)
                if len(stamps):
                    scaled = samples if self._factors is None else samples * self._factors
                    chunks += split(self._to_unix(stamps), scaled, self._rate_hz)
                if len(stamps) < wanted:
                    break
                size += samples.nbytes
        except LslError:
            if not chunks:
                raise
        return chunks

    def close(self) -> None:
        self._inlet = None

    def _to_unix(self, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        if stamps[0] > _UNIX_STAMP:
            return stamps
        to_unix_s = time.time() - self._pylsl.local_clock()
        if abs(to_unix_s - self._to_unix_s) > 1:  # This machine's clock was set.
            self._to_unix_s = to_unix_s
        return stamps + float(self._ask("time_correction", 0.0) + self._to_unix_s)

    def _ask(self, method: str, *arguments: float) -> Any:
        try:
            return getattr(self._inlet, method)(*arguments)
        except RuntimeError as error:
            cause = str(error)
        # Raised out here, no traceback keeps the inlet alive to be destroyed on the event loop.
        raise LslError(f"the outlet does not answer: {cause}")


def split(times: NDArray[np.float64], samples: NDArray[Any], rate_hz: float) -> Iterator[Chunk]:
    """Cut where the timestamps jump. LSL has no index, so only they can show a gap."""
    jumps = np.flatnonzero(np.abs(times[1:] - times[:-1] - 1 / rate_hz) > _JUMP_S)
    for first, stop in pairwise((0, *(jumps + 1), len(times))):
        yield Chunk(float(times[first]), None, samples[first:stop].astype(np.float64))


def _entries(info: Any) -> Iterator[Any]:
    """Metadata is optional, and may list fewer channels than there are."""
    entry = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        yield entry
        entry = entry.next_sibling("channel")


def _channels(info: Any) -> Iterator[ChannelDescription]:
    for number, entry in enumerate(_entries(info), 1):
        label = entry.child_value("label") or entry.child_value("name") or str(number)
        # A stream's own type says little about its channels, unless it is an ECG.
        fallback = "ECG" if kind_of(info.type()) == "ecg" and kind_of(label) == "eeg" else ""
        kind = _kind(label, entry.child_value("type") or fallback)
        yield ChannelDescription(label=label[:128], unit=entry.child_value("unit")[:64], kind=kind)


def _kind(label: str, declared: str) -> Kind | None:
    """Many apps call every channel EEG, so the type counts only where it says something else."""
    if kind_of(label) == "ecg" or not declared:
        return None
    kind = "other" if declared.lower() in _OTHER_TYPES else kind_of(declared)
    return None if kind == "eeg" else kind
