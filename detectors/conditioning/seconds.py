"""Cuts a stream into whole seconds, so that nothing after it can depend on chunk size."""

import math
from collections.abc import Iterator

import numpy as np

from detectors.arrays import Floats

MAX_SLIP_S = 0.03
"""How far, within one second, a clock may nudge its chunks to follow a drifting source."""


class SecondCutter:
    """Gathers chunks, and gives each second once its last sample is there.

    Missing samples become NaN, and a second without any sample is skipped. A chunk that starts
    a few samples off the end of the one before is joined to it. That second then holds slightly
    more or fewer samples, and resampling absorbs the drift.
    """

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._max_slip = math.ceil(MAX_SLIP_S * rate_hz)
        self._rows = np.empty((math.ceil(rate_hz) + self._max_slip + 1, channels))
        self._origin_s: float | None = None
        self._position = 0
        self._filled = 0
        self._slipped = 0
        self._end_s = self._end = 0
        """The end of the second that is being filled: as a time, and as a position."""

    @property
    def next_s(self) -> float | None:
        """Where the next chunk is expected, or None before the first."""
        return None if self._origin_s is None else self._origin_s + self._position / self._rate_hz

    def cut(self, start_s: float, samples: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield (end_s, rows) for each finished second. The next second overwrites `rows`.

        `samples` is (samples, channels). Raises ValueError, with nothing changed, if it starts
        before the end of the chunk before.
        """
        if self._origin_s is None:
            self._origin_s = start_s
            self._jump(0)
        jump = round((start_s - self._origin_s) * self._rate_hz) - self._position
        if abs(self._slipped + jump) <= self._max_slip:
            self._slipped += jump
            self._position += jump
        elif jump < 0:
            raise ValueError(f"a chunk starts at {start_s:.3f} s, before {self.next_s:.3f} s")
        else:
            yield from self._skip(jump)
        if len(samples) < self._room():  # As most chunks do, it leaves the second unfinished.
            self._append(samples, len(samples))
        else:
            yield from self._fill(samples)

    def _append(self, samples: Floats, count: int) -> None:
        self._rows[self._filled : self._filled + count] = samples
        self._filled += count
        self._position += count

    def _fill(self, samples: Floats) -> Iterator[tuple[int, Floats]]:
        while len(samples):
            room = self._room()
            count = min(len(samples), room)
            self._append(samples[:count], count)
            samples = samples[count:]
            if count == room:
                end_s, rows = self._end_s, self._rows[: self._filled]
                self._end_s, self._end = end_s + 1, self._first_of(end_s + 1)
                self._filled = self._slipped = 0
                if len(rows):
                    yield end_s, rows

    def _skip(self, count: int) -> Iterator[tuple[int, Floats]]:
        target = self._position + count
        if self._filled:
            yield from self._fill(np.full((min(count, self._room()), 1), np.nan))
        if self._position < target:
            self._jump(target)

    def _jump(self, position: int) -> None:
        """Start the second that holds `position`, with NaN before it."""
        assert self._origin_s is not None
        self._end_s = math.floor(self._origin_s + (position + 0.5) / self._rate_hz) + 1
        self._position, self._end = position, self._first_of(self._end_s)
        self._filled = max(0, position - self._first_of(self._end_s - 1))
        self._slipped = 0
        self._rows[: self._filled] = np.nan

    def _room(self) -> int:
        return max(0, self._end - self._position)

    def _first_of(self, second: int) -> int:
        assert self._origin_s is not None
        return math.ceil((second - self._origin_s) * self._rate_hz - 0.5)
