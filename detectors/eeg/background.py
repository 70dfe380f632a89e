"""What is usual for each of this patient's derivations."""

from collections import deque

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.eeg.spectrum import LEVELS

EVERY_S = 2
MEMORY_S = 300
"""Of signal that was taken in. A lasting change takes over the median in half this time."""
DELAY_S = 40
"""A seizure's first seconds wait this long, so they are still outside when it is recognised. Many
take half a minute to become plain."""
SHORT_S, SHORT_DELAY_S = 32, 10
"""Until it holds this much, a background waits less, since a short one beats having none."""
READY_S = 16
"""The least signal whose median is of use."""
SETTLED_S = 60
"""Until a background holds this much, it may be nothing but the start of a seizure."""
LOW_VOLTAGE_UV = 6.0
"""An amplitude under this may be suppression or a dead input, and not the patient's usual EEG."""
SUPPRESSED_UV = 4.0
"""The same for fewer than FEW derivations, where a seizure may well rise in all of them at once."""
FEW = 6
SUDDEN_CHANGE = 2.5
"""A background and an EEG whose amplitudes differ by this factor are not of one state."""
LEAST_LEVELS_UV = (1.5, 3.0, 0.8, 0.7, 0.7, 0.7, 0.6, 0.6, 0.6, 0.6, 0.6)
"""The LEVELS of about the quietest waking EEG. No rise is measured from less."""
_AMPLITUDE = LEVELS.index("amplitude")
_REFRESH_ENTRIES = 5


class Background:
    """Running quantiles of each level, per derivation. It outlasts gaps.

    `usual` (the median) and `high` (the 90th percentile) are (derivations, LEVELS), and NaN for
    a derivation that has no background yet.
    """

    _delay_s, _settled_s = DELAY_S, SETTLED_S
    _least: Floats = np.log(np.array(LEAST_LEVELS_UV, np.float32))

    def __init__(self, derivations: int) -> None:
        shape = (derivations, len(LEVELS))
        self.usual: Floats = np.full(shape, np.nan, np.float32)
        self.high: Floats = np.full(shape, np.nan, np.float32)
        self.coastlines: Floats = np.full(derivations, np.nan, np.float32)
        """The usual ones, in µV."""
        self.young: Bools = np.ones(derivations, np.bool_)
        self._entries = np.full((*shape, MEMORY_S // EVERY_S), np.nan, np.float32)
        self._count = 0
        self._waiting: deque[Floats] = deque()

    @property
    def is_short(self) -> bool:
        return self._count * EVERY_S < SHORT_S

    def offer(self, levels: Floats) -> None:
        """Take in one window's (derivations, LEVELS), NaN where unusable, after the delay."""
        self._waiting.append(levels)
        if len(self._waiting) * EVERY_S > (SHORT_DELAY_S if self.is_short else self._delay_s):
            self._take_in()
            if self._count % _REFRESH_ENTRIES == 0 or self._count * EVERY_S <= SHORT_S:
                self._refresh()

    def hold(self) -> None:
        """A seizure is under way, so what is still waiting may belong to it."""
        self._waiting.clear()

    def is_outgrown(self, amplitudes_uv: Floats, derivations: Ints) -> bool:
        """Whether these derivations have left a suppression behind, all at once."""
        usual_uv = np.exp(self.usual[derivations, _AMPLITUDE])
        low = np.count_nonzero(
            usual_uv < (SUPPRESSED_UV if len(usual_uv) < FEW else LOW_VOLTAGE_UV)
        )
        risen = np.count_nonzero(amplitudes_uv > SUDDEN_CHANGE * usual_uv)
        return bool(2 * low > len(derivations) and 4 * risen >= 3 * len(derivations))

    def keep_newest(self, span_s: int) -> None:
        """Make it of what was offered in the last `span_s`, with no delay."""
        while self._waiting:
            self._take_in()
        size, kept = self._entries.shape[2], span_s // EVERY_S
        self._entries[:, :, (self._count + np.arange(size - kept)) % size] = np.nan
        self._refresh()

    def _take_in(self) -> None:
        self._entries[:, :, self._count % self._entries.shape[2]] = self._waiting.popleft()
        self._screen()
        self._count += 1

    def _refresh(self) -> None:
        usual, high, counts = _quantiles(np.sort(self._entries), READY_S // EVERY_S)
        self.usual, self.high = np.maximum(usual, self._least), np.maximum(high, self._least)
        self.coastlines = np.exp(self.usual[:, 0])
        self.young = counts * EVERY_S < self._settled_s

    def _screen(self) -> None:
        """Keep out a suppression, and forget one as soon as a steady EEG has followed it."""
        _screen(self._entries, self._count, self.usual)


@kernel
def _screen(entries: Floats, newest: int, usual_levels: Floats) -> None:
    usual = usual_levels[:, _AMPLITUDE]
    low, change, size = np.log(LOW_VOLTAGE_UV), np.log(SUDDEN_CHANGE), entries.shape[2]
    for at in range(len(entries)):
        amplitudes = entries[at, _AMPLITUDE]
        amplitude = amplitudes[newest % size]
        if amplitude < low and amplitude < usual[at] - change:
            entries[at, :, newest % size] = np.nan
        outgrown = usual[at] < low
        for back in range(READY_S // EVERY_S if outgrown else 0):
            outgrown &= amplitudes[(newest - back) % size] > usual[at] + change
        for back in range(READY_S // EVERY_S, size if outgrown else 0):
            entries[at, :, (newest - back) % size] = np.nan


@kernel
def _quantiles(ordered: Floats, least: int) -> tuple[Floats, Floats, Ints]:
    """`ordered` is sorted along its last axis, with NaN at the end."""
    usual = np.full(ordered.shape[:2], np.nan, np.float32)
    high = usual.copy()
    counts = np.zeros(len(ordered), np.int64)
    for derivation in range(len(ordered)):
        count = 0
        for value in ordered[derivation, 0]:
            count += not np.isnan(value)
        counts[derivation] = count
        if count >= least:
            for level in range(ordered.shape[1]):
                usual[derivation, level] = ordered[derivation, level, (count - 1) // 2]
                high[derivation, level] = ordered[derivation, level, int(0.9 * (count - 1) + 0.5)]
    return usual, high, counts
