"""The preallocated memory that analyzers, viewers and clips look back into."""

from typing import Any

import numpy as np

from detectors.arrays import Floats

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
        self._data = np.full((len(labels), capacity_s * rate_hz), np.nan, np.float32)

    def write(self, end_s: int, samples: Floats) -> None:
        """Store the second that ends at `end_s`: (channels, rate_hz). Skipped ones become NaN."""
        if self.end_s is not None:
            if end_s <= self.end_s:
                raise ValueError(f"second {end_s} is not after the newest one, {self.end_s}")
            for skipped in range(max(self.end_s, end_s - self.capacity_s), end_s - 1):
                self._slot(skipped)[:] = np.nan
        self._slot(end_s - 1)[:] = samples
        self.end_s = end_s

    def read(self, start_s: int, end_s: int) -> Floats:
        """(channels, samples) between two whole seconds, with NaN for what is not held.

        The result may be a view, which later writes change: copy it to keep it.
        """
        length = (end_s - start_s) * self.rate_hz
        newest = start_s if self.end_s is None else self.end_s
        first, last = max(start_s, newest - self.capacity_s), min(end_s, newest)
        offset = first % self.capacity_s * self.rate_hz
        if (first, last) == (start_s, end_s) and offset + length <= self._data.shape[1]:
            return self._data[:, offset : offset + length]
        if (first, last) == (start_s, end_s):
            rest = offset + length - self._data.shape[1]
            return np.concatenate((self._data[:, offset:], self._data[:, :rest]), axis=1)
        window = np.full((len(self.labels), length), np.nan, np.float32)
        for second in range(first, last):
            at = (second - start_s) * self.rate_hz
            window[:, at : at + self.rate_hz] = self._slot(second)
        return window

    def __getstate__(self) -> dict[str, Any]:
        if self._saved_s is None:
            return vars(self)
        newest = self.read((self.end_s or 0) - self._saved_s, self.end_s or 0)
        return vars(self) | {"_data": newest.clip(-_HALF, _HALF).astype(np.float16)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._saved_s is not None:
            newest, first_s = self._data, (self.end_s or 0) - self._saved_s
            self._data = np.full((len(newest), self.capacity_s * self.rate_hz), np.nan, np.float32)
            for at, second in enumerate(np.split(newest, self._saved_s, axis=1)):
                self._slot(first_s + at)[:] = second

    def _slot(self, start_s: int) -> Floats:
        offset = start_s % self.capacity_s * self.rate_hz
        return self._data[:, offset : offset + self.rate_hz]
