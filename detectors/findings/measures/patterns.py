"""The stretch of EEG in which periodic discharges and rhythmic delta are looked for."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints, summing_kernel
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.conditioning.layout import Layout
from detectors.decisions import ENOUGH_USABLE, Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, Sign
from detectors.findings.measures.sides import LEFT, RIGHT, side_of, sides_of

CYCLES = 6
"""The ACNS's least for a pattern."""
EVERY_S = 2
LONGEST_S, SHORTEST_S = 14, 6
"""Six cycles at 0.5 Hz fit into the longest."""
EYES_SHARES = (0.7, 0.4)
"""Blinks and eye movements fall under these shares of their size in the derivations that are
further from the eyes, and in those that are behind the frontal lobe."""
SLOW_HZ = 6.0
"""A healthy waking EEG has a higher mean frequency. There, only plain discharges count: its bursts
of alpha and its artefacts recur as regularly as the subtle patterns of a sick brain."""
_MOST_NAMED = 6


class Stretch(NamedTuple):
    signal: Floats
    """(derivations, samples) in µV, up to the decision's second."""
    usable: Bools
    sides: Ints
    depths: Ints
    """0 for a derivation beside the eyes, 1 for another frontal one, and 2 for the rest."""
    labels: tuple[str, ...]
    is_slow: bool

    def sign(self, sizes_uv: Floats, rate_hz: float, onset_s: float) -> Sign:
        """For a pattern that has these sizes in the derivations, unless the eyes make it."""
        sizes_uv = np.where(self.usable, sizes_uv, np.nan)
        largest_uv = np.fmax.reduce(sizes_uv)
        is_eyes = all(
            np.fmax.reduce(sizes_uv[self.depths >= depth], initial=0.0) < share * largest_uv
            for depth, share in enumerate(EYES_SHARES, 1)
        )
        if is_eyes or not (side := side_of(sizes_uv, self.sides)):
            return ABSENT
        named = [at for at in np.argsort(-sizes_uv)[:_MOST_NAMED] if sizes_uv[at] > largest_uv / 2]
        channels = tuple(self.labels[at] for at in named)
        return Sign(True, channels, onset_s=onset_s, side=side, rate_hz=rate_hz)


class StretchMeter:
    """Gives a Stretch when a search is due, or else the sign that stands without a search."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._sides: Ints = np.zeros(0, np.int64)
        self._depths: Ints = np.zeros(0, np.int64)
        self._has_sides = False

    def step(self, decision: Decision, context: Context) -> Stretch | Sign | None:
        """None says that the last search still stands."""
        eeg, end_s = context.sources.eeg, round(decision.time_s)
        if eeg is None or decision.eeg.quality < ENOUGH_USABLE:
            return UNKNOWN
        if self._layout is not eeg.layout:
            self._layout, self._sides = eeg.layout, sides_of(eeg.layout)
            sites = (one.electrodes for one in eeg.layout.derivations)
            self._depths = np.array([min(map(_depth, own), default=2) for own in sites])
            self._has_sides = {LEFT, RIGHT} <= set(self._sides.tolist())
        if not self._has_sides:
            return UNKNOWN
        # A seizure is a rhythm too. It is over when its last seconds have left the stretch.
        since_seizure_s = int(min(LONGEST_S, end_s - context.seizure_s[1]))
        if since_seizure_s < SHORTEST_S:
            return ABSENT
        if end_s % EVERY_S:
            return None
        sound_s = eeg.sound_s * eeg.usable
        length_s = min(since_seizure_s, sorted(sound_s.tolist())[len(sound_s) // 3])
        if length_s < SHORTEST_S:
            return UNKNOWN
        signal = eeg.recent(end_s, length_s, tones=False)
        usable = sound_s >= length_s
        is_slow = _is_slow(signal, usable, self._depths)
        return Stretch(signal, usable, self._sides, self._depths, eeg.trace.labels, is_slow)


@summing_kernel
def _is_slow(signal: Floats, usable: Bools, depths: Ints) -> bool:
    """In most derivations away from the eyes, by the size of its slope against its own."""
    votes = 0
    for at in range(len(signal)):
        if not (usable[at] and depths[at]):
            continue
        own, squares, slopes = signal[at], 0.0, 0.0
        for sample in range(len(own) - 1):
            squares += own[sample] ** 2
            slopes += (own[sample + 1] - own[sample]) ** 2
        votes += 1 if slopes < (2 * np.pi * SLOW_HZ / ANALYSIS_RATE_HZ) ** 2 * squares else -1
    return votes > 0


def _depth(electrode: str) -> int:
    if electrode.startswith(("FP", "AF")) or electrode in ("F7", "F8", "F9", "F10"):
        return 0
    return 1 if electrode.startswith("F") else 2
