"""Reads PhysioNet's WFDB records, through wfdb. That takes no path in a header's file names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from detectors.conditioning.layout import Channel
from ictal.recordings.formats.libraries import SEVERAL_FILES, library, reading_with_library
from ictal.recordings.recording import PIECE_VALUES, Piece, Recording, RecordingError, Stream

_RECORD = r"[-\w]+(/\d+)?[ \t]+\d+([ \t]+[\d.].*)?"
_SIGNAL = r"[-\w]*[A-Za-z][-\w]*\.[A-Za-z]\w*[ \t]+\d+.*"
_SEGMENT = r"(~|[-\w]+)[ \t]+\d+"


def is_wfdb(head: bytes) -> bool:
    lines = [line.strip() for line in head.decode("latin-1").splitlines()]
    first, second, *_ = [line for line in lines if line and not line.startswith("#")] + ["", ""]
    record = re.fullmatch(_RECORD, first)
    return bool(record and re.fullmatch(_SEGMENT if record[1] else _SIGNAL, second))


def open_wfdb(path: Path) -> Recording:
    wfdb = library("wfdb", "WFDB")
    if path.suffix != ".hea":
        raise RecordingError(
            f"this is a WFDB header, which holds no samples and must end in .hea; {SEVERAL_FILES}"
        )
    name = str(path.absolute().with_suffix(""))

    def read(first: int, last: int | None, **options: Any) -> Any:
        with reading_with_library("WFDB", path.absolute().parent):
            return wfdb.rdrecord(name, first, last, smooth_frames=False, **options)

    with reading_with_library("WFDB", path.absolute().parent):
        header = wfdb.rdheader(name)
    # Only a header that states its length can be read in pieces.
    described = read(0, 1 if header.sig_len else None)
    frames, frame_hz = header.sig_len or described.sig_len, float(header.fs)
    groups = defaultdict(list)
    for at, count in enumerate(described.samps_per_frame):
        groups[count or 1].append(at)
    labels = [label or str(at + 1) for at, label in enumerate(described.sig_name)]
    streams = tuple(
        Stream(
            f"{count * frame_hz:.10g} Hz",
            count * frame_hz,
            tuple(Channel(labels[at], described.units[at] or "") for at in own),
        )
        for count, own in groups.items()
    )
    step = max(1, PIECE_VALUES // sum(count * len(own) for count, own in groups.items()))

    def pieces() -> Iterator[Piece]:
        for first in range(0, frames, step if header.sig_len else frames):
            record = read(first, min(first + step, frames)) if header.sig_len else described
            for stream, own in zip(streams, groups.values(), strict=True):
                samples = np.column_stack([record.e_p_signal[at] for at in own])
                yield Piece(stream.name, first / frame_hz, samples)

    return Recording(streams, frames / frame_hz, pieces, started_at=header.base_datetime)
