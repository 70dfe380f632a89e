"""The two kinds of block in the archive, both packed as `app.store.packing` describes.

A *piece* is some seconds of the commands that bring signal, with the samples as they were sent.
The *state* is the analysis between two pieces. Each block names the piece that it follows, so
that a lost block, or one that a former holder of the bed wrote late, ends the chain.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, TypeAdapter

from app.analysis import commands
from app.ingest.clock import ClockPosition
from app.store.packing import pack, unpack

_PLAIN = {
    kind.__name__: TypeAdapter[Any](kind)
    for kind in get_args(commands.SignalCommand)
    if kind is not commands.Samples
}
_OF_SAMPLES = [one.name for one in fields(commands.Samples) if one.name != "samples"]


class Position(BaseModel, frozen=True):
    """How far a bed's input had come."""

    origin: float | None = None
    """Unix time, on the signal's clock, of the pipeline's second 0."""
    clocks: dict[str, ClockPosition] = {}
    input_number: int | None = None
    """The next chunk, if the bed's chunks come from a numbered log."""
    heard: float | None = None
    """Unix time on the server's clock."""


class Head(BaseModel, frozen=True):
    format: Literal[1] = 1
    id: str
    after: str
    """The id of the piece before it."""
    number: int
    """A piece's own. In the state, that of the piece after it."""
    position: Position
    """At its end."""
    streams: tuple[commands.Open, ...]
    """Those that are open at its start."""
    oldest: int = 0
    """In the state, the first piece that is still kept."""
    fingerprint: str = ""


def pack_piece(head: Head, signal: Sequence[commands.SignalCommand]) -> bytes:
    rows, arrays = [], []
    for command in signal:
        name = type(command).__name__
        if isinstance(command, commands.Samples):
            rows.append([name, {field: getattr(command, field) for field in _OF_SAMPLES}])
            arrays.append(command.samples)
        else:
            rows.append([name, _PLAIN[name].dump_python(command, mode="json")])
    return pack([head.model_dump(), rows], arrays)


def unpack_piece(block: bytes) -> tuple[Head, list[commands.SignalCommand]]:
    """Raises ValueError if it is damaged, or of a later format."""
    (head, rows), arrays = unpack(block)
    checked, samples = Head.model_validate(head), iter(arrays)
    return checked, [
        _PLAIN[name].validate_python(values)
        if name in _PLAIN
        else commands.Samples(samples=next(samples), **values)
        for name, values in rows
    ]


def pack_state(head: Head, state: bytes) -> bytes:
    return pack(head.model_dump(), [np.frombuffer(state, np.uint8)])


def unpack_state(block: bytes) -> tuple[Head, bytes]:
    """Raises ValueError if it is damaged, or of a later format."""
    head, arrays = unpack(block)
    return Head.model_validate(head), arrays[0].tobytes()
