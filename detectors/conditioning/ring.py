"""The preallocated memory that analyzers, viewers and clips look back into."""

from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints

SAVED_S = 90
"""Of a trace that is only looked at, this much is saved: enough for the start of a clip."""
_HALF = np.finfo(np.float16).max


class RingBuffer:
    """The newest seconds of some channels. What was never written reads as NaN, not as zero."""

    def __init__(
        self,
        labels: tuple[str, ...],
        *,
        rate_hz: int,
        capacity_s: int,
        saved_s: int | None = None,
        band_hz: tuple[float, float] | None = None,
    ) -> None:
        """With `saved_s`, a saved copy holds only the newest seconds, at half precision.

        `band_hz` is what the signal has been filtered to, for the readers of a clip.
        """
        self.band_hz = band_hz
        self.labels = labels
        self.rate_hz = rate_hz
        self.capacity_s = capacity_s
        self.end_s: int | None = None
        self._saved_s = saved_s
        self._data = np.full((capacity_s, len(labels), rate_hz), np.nan, np.float32)
        """Second by second, so that a second's write touches one stretch of memory."""

    def write(self, end_s: int, samples: Floats) -> None:
        """Store the second that ends at `end_s`: (channels, rate_hz). Skipped ones become NaN."""
        if self.end_s is not None and end_s != self.end_s + 1:
            if end_s <= self.end_s:
                raise ValueError(f"second {end_s} is not after the newest one, {self.end_s}")
            for skipped in range(max(self.end_s, end_s - self.capacity_s), end_s - 1):
                self._data[skipped % self.capacity_s] = np.nan
        self._data[(end_s - 1) % self.capacity_s] = samples
        self.end_s = end_s

    def read(self, start_s: int, end_s: int) -> Floats:
        """(channels, samples) between two whole seconds, with NaN for what is not held.

        The result may be a view, which later writes change: copy it to keep it.
        """
        count, capacity_s = end_s - start_s, self.capacity_s
        newest = start_s if self.end_s is None else self.end_s
        if newest - capacity_s <= start_s and end_s <= newest:
            first = start_s % capacity_s
            seconds = self._data[first : first + count]
            if len(seconds) < count:
                seconds = np.concatenate((seconds, self._data[: count - len(seconds)]))
        else:
            seconds = np.full((count, len(self.labels), self.rate_hz), np.nan, np.float32)
            held = np.arange(max(start_s, newest - capacity_s), min(end_s, newest))
            seconds[held - start_s] = self._data[held % capacity_s]
        return seconds.swapaxes(0, 1).reshape(len(self.labels), count * self.rate_hz)

    def __getstate__(self) -> dict[str, Any]:
        if self._saved_s is None:
            return vars(self)
        newest = self._data[self._saved_slots(self._saved_s)]
        return vars(self) | {"_data": newest.clip(-_HALF, _HALF).astype(np.float16)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._saved_s is not None:
            newest = self._data
            self._data = np.full((self.capacity_s, *newest.shape[1:]), np.nan, np.float32)
            self._data[self._saved_slots(self._saved_s)] = newest

    def _saved_slots(self, saved_s: int) -> Ints:
        return (np.arange(-saved_s, 0) + (self.end_s or 0)) % self.capacity_s
