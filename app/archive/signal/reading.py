"""Finds and reads the pieces of a range of time."""

import asyncio
import logging
from bisect import bisect
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from app.archive.signal.index import Entry
from app.archive.store import Archive
from detectors.conditioning.seconds import MAX_SLIP_S

_log = logging.getLogger(__name__)

_AT_ONCE = 16


class Part(NamedTuple):
    """The stretch of a piece that is wanted, in Unix time on the signal's clock."""

    start: float
    end: float
    entry: Entry

    def rows(self, rate_hz: float, length: int) -> range:
        """Which of the piece's `length` samples those are."""
        first = round((self.start - self.entry.start_s) * rate_hz)
        stop = round((self.end - self.entry.start_s) * rate_hz)
        return range(first, length if self.end == self.entry.end_s else min(stop, length))


def parts_of(entries: Sequence[Entry], start: float, end: float) -> list[Part]:
    """In order and without overlap, from one stream's entries in the order of their making.

    Where a clock has stepped back, or signal was sent again, the later piece stands.
    """
    parts: list[Part] = []
    for entry in reversed(entries):
        at = bisect(parts, entry.start_s + MAX_SLIP_S, key=lambda part: part.end)
        first = entry.start_s
        while at < len(parts) and parts[at].start < entry.end_s - MAX_SLIP_S:
            if parts[at].start - first > MAX_SLIP_S:
                parts.insert(at, Part(first, parts[at].start, entry))
                at += 1
            first, at = parts[at].end, at + 1
        if first == entry.start_s or entry.end_s - first > MAX_SLIP_S:
            parts.append(Part(first, entry.end_s, entry))
            parts.insert(bisect(parts, first, hi=len(parts) - 1, key=_start), parts.pop())
    inside = (Part(max(one.start, start), min(one.end, end), one.entry) for one in parts)
    return [one for one in inside if one.end > one.start]


async def batches(
    blocks: Archive, parts: Sequence[Part]
) -> AsyncIterator[list[tuple[Part, bytes]]]:
    """A few at a time. A piece that is gone is empty, which reads as damaged. Raises StoreError."""
    for first in range(0, len(parts), _AT_ONCE):
        batch = parts[first : first + _AT_ONCE]
        found = await asyncio.gather(*(_read(blocks, one.entry.key) for one in batch))
        yield list(zip(batch, found, strict=True))


def _start(part: Part) -> float:
    return part.start


async def _read(blocks: Archive, key: str) -> bytes:
    try:
        return await blocks.get(key) or b""
    except OSError as error:
        _log.error("the piece %s of the archive cannot be read: %s", key, error)
        return b""
