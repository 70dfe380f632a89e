"""What a bed's JetStream stream holds. Each record stands alone, so a replay can begin anywhere."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from app.ingest.feed import Transport
from ictal.streams import Chunk, StreamDescription

FORMAT = 1
_HEAD = struct.Struct("<BBB?HH16sQdQ")
"""Format, kind, bytes a value, whether it has an index, channels, the link's size, the link's id,
number, time and index. The samples follow, aligned, and then the packed link."""


class Link(BaseModel, frozen=True):
    """One connection of a sender to one node."""

    id: str
    node: str
    bed: str
    description: StreamDescription
    transport: Transport
    opened_ns: int = 0
    """Set by the bed's holder. It orders a bed's links."""
    new_run: bool = False


class Kind(IntEnum):
    CHUNK, DROPPED, ENDED = range(3)


class Record(NamedTuple):
    kind: Kind
    link_id: str
    packed_link: bytes
    number: int
    """From 0 within its link."""
    chunk: Chunk | None = None


def pack_link(link: Link) -> bytes:
    return zlib.compress(link.model_dump_json(exclude_defaults=True).encode())


def unpack_link(packed: bytes) -> Link:
    return Link.model_validate_json(zlib.decompress(packed))


def encode(record: Record) -> bytes:
    """Values keep their precision, so that the results are those of a single process."""
    time, index, samples = record.chunk or Chunk(0.0, None, np.empty((0, 1), np.float32))
    size = 4 if samples.itemsize <= 4 else 8
    head = _HEAD.pack(
        *(FORMAT, record.kind, size, index is not None, samples.shape[1], len(record.packed_link)),
        *(bytes.fromhex(record.link_id), record.number, time, (index or 0) % 2**64),
    )
    return b"".join((head, samples.astype(f"<f{size}", copy=False).tobytes(), record.packed_link))


def decode(data: bytes) -> Record:
    """Raises ValueError for a format of a later release."""
    if data[0] != FORMAT:
        raise ValueError(f"a record has format {data[0]}, and this release reads {FORMAT}")
    _, kind, size, indexed, channels, link_size, link_id, number, time, index = _HEAD.unpack_from(
        data
    )
    count = (len(data) - _HEAD.size - link_size) // size
    samples = np.frombuffer(data, f"<f{size}", count, _HEAD.size).reshape(-1, channels)
    chunk = Chunk(time, index if indexed else None, samples) if kind == Kind.CHUNK else None
    return Record(Kind(kind), link_id.hex(), data[-link_size:], number, chunk)
