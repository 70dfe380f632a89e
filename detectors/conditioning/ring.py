"""The preallocated memory that analyzers, viewers and clips look back into."""

from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints, kernel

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
        if end_s == self.end_s == start_s + 1:
            newest: Floats = self._data[start_s % self.capacity_s]
            return newest
        window = np.empty((len(self.labels), (end_s - start_s) * self.rate_hz), np.float32)
        _read(self._data, self.end_s or 0, start_s, window)
        return window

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


@kernel
def _read(data: Floats, newest_s: int, start_s: int, window: Floats) -> None:
    capacity_s, channels, rate_hz = data.shape
    for at in range(window.shape[1] // rate_hz):
        is_held = newest_s - capacity_s <= start_s + at < newest_s
        slot, first = np.uint64((start_s + at) % capacity_s), np.uint64(at * rate_hz)
        for channel in range(channels):
            for sample in range(rate_hz):
                value = data[slot, channel, sample] if is_held else np.float32(np.nan)
                window[channel, first + np.uint64(sample)] = value
