"""Reads XDF, as LabRecorder writes it, through pyxdf."""

import heapq
import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import Kind, electrodes, kind_of
from detectors.conditioning.layout import Channel
from ictal.recordings.formats.spool import Spool
from ictal.recordings.formats.timing import Timing, from_timestamps, typical_step
from ictal.recordings.formats.xdf.chunks import open_start, survey
from ictal.recordings.recording import Piece, Progress, Recording, RecordingError, Stream

_SAYS_NOTHING = re.compile(r"|exg|data|signals?|biosignals?|mixed|misc|unknown", re.IGNORECASE)
_LONGEST_S = 1e9


def open_xdf(path: Path, progress: Progress) -> Recording:
    headers, sound_bytes = survey(path)
    if not headers:
        raise RecordingError("the XDF file has no stream of numbers")
    spools = {number: Spool() for number in headers}
    factors = {number: _factors(header) for number, header in headers.items()}
    warnings = []
    if sound_bytes < path.stat().st_size:
        warnings.append(
            f"the file is truncated, damaged or still being written; its first {sound_bytes} "
            "bytes were read"
        )
    parts: list[tuple[Stream, Timing, Spool]] = []
    for number, times_s in _load(path, sound_bytes, spools, factors, progress).items():
        header = headers[number]
        name = _text(header, "name") or str(number)
        name += f" #{number}" if any(name == stream.name for stream, *_ in parts) else ""
        if (step_s := typical_step(times_s)) is None:
            warnings.append(f"the stream {name!r} is empty, or its timestamps don't advance")
            continue
        stated_hz = float(_text(header, "nominal_srate")) or None
        timing = from_timestamps(times_s, step_s, stated_hz, trust_stamps=True)
        stream = Stream(name, timing.rate_hz, tuple(_channels(header)))
        if 0 < (listed := len(header.findall("desc/channels/channel"))) != len(stream.channels):
            warnings.append(
                f"{name}: {listed} of its {len(stream.channels)} channels are described, and are "
                "taken to be the first ones; check the labels"
            )
        parts.append((stream, timing, spools[number]))
        if any(channel.kind != "other" for channel in stream.channels):
            warnings += (f"{name}: {warning}" for warning in timing.warnings)
    if not parts:
        raise RecordingError("the XDF file holds no samples: its streams of numbers are empty")
    # Time counts from the first EEG or ECG sample, and not from some other device's.
    signals = [part for part in parts if {one.kind for one in part[0].channels} != {"other"}]
    origin_s = min(timing.runs[0].start_s for _, timing, _ in signals or parts)
    duration_s = max(timing.end_s for _, timing, _ in signals or parts) - origin_s
    if duration_s > _LONGEST_S:
        raise RecordingError("the XDF streams lie decades apart, since their clocks disagree")

    def pieces() -> Iterator[Piece]:
        each = (timing.pieces(stream, spool.read, origin_s) for stream, timing, spool in parts)
        return iter(heapq.merge(*each, key=lambda piece: piece.start_s))

    streams = tuple(stream for stream, *_ in parts)
    return Recording(streams, duration_s, pieces, warnings=tuple(warnings))


def _load(
    path: Path, size: int, spools: dict[int, Spool], factors: dict[int, Floats], progress: Progress
) -> dict[int, Floats]:
    """Each stream's timestamps on the recorder's clock. The values go to its spool."""
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    failures: list[OSError] = []

    def divert(values: Any, stamps: Floats, header: Any, number: int) -> tuple[Any, Floats, Any]:
        try:
            spools[number].append(values * factors[number])
            progress(file.tell() / size)
        except OSError as error:  # pyxdf would take it for damage, and skip the samples.
            failures.append(error)
        return np.empty((len(values), 0)), stamps, header

    try:
        with open_start(path, size) as file, np.errstate(all="ignore"):
            streams, _ = pyxdf.load_xdf(
                file, list(spools), on_chunk=divert, dejitter_timestamps=False
            )
    except (ValueError, LookupError, TypeError, ArithmeticError, ParseError, struct.error) as error:
        raise RecordingError(f"the XDF file is damaged: {error!s:.200}") from error
    if failures:
        raise failures[0]
    return {stream["info"]["stream_id"]: stream["time_stamps"] for stream in streams}


def scaling_factor(stated: str) -> float:
    """Of a channel of whole numbers. Senders also state it for floats, which are scaled already."""
    with suppress(ValueError):
        if math.isfinite(factor := float(stated)) and factor:
            return factor
    return 1.0


def _described(header: Element) -> list[Element]:
    """One element for each channel. If some are lacking, they are taken to be the last."""
    count, described = int(_text(header, "channel_count")), header.findall("desc/channels/channel")
    return (described + [Element("channel")] * count)[:count]


def _factors(header: Element) -> Floats:
    counts = _text(header, "channel_format").startswith("int")
    stated = (_text(one, "scaling_factor") if counts else "" for one in _described(header))
    return np.array(list(map(scaling_factor, stated)))


def _channels(header: Element) -> Iterator[Channel]:
    for at, channel in enumerate(_described(header)):
        label = _text(channel, "label") or _text(channel, "name") or str(at + 1)
        kind = _kind(label, _text(channel, "type") or _text(header, "type"))
        yield Channel(label, _text(channel, "unit"), kind)


def _kind(label: str, stated: str) -> Kind | None:
    """Senders call a whole stream EEG, its ECG and triggers too, so that leaves it to the label."""
    if kind_of(stated) == "ecg":
        return None if kind_of(label) == "other" else "ecg"
    if "EEG" in stated.upper() or _SAYS_NOTHING.fullmatch(stated):
        return None
    tells = electrodes(label) or kind_of(label) == "ecg"
    return None if tells and kind_of(stated) != "other" else "other"


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()
