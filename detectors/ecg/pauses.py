"""Times the intervals in which the heart really was still, as opposed to unheard."""

import math

from detectors.ecg.beats import LOST_S, Beat

MAX_PAUSE_S = 60.0
QUIET = 0.25
"""Within a pause nothing rises above this share of the beat before it. P waves stay below."""
SWING = 0.6
"""A baseline that moves by this share of the beats' range is a jolted electrode. The amplifier is
then deaf for some seconds, which looks just like a pause."""
FOLLOWING = 0.2
"""The share by which the usual level and range follow each second."""


class PauseTimer:
    """A pause needs a beat at both ends: until then it can't be told from a lead that fell off."""

    def __init__(self) -> None:
        self._anchor: Beat | None = None
        self._level = self._span = 0.0

    def interrupt(self) -> None:
        """Beats may have been lost."""
        self._anchor = None

    def step(self, beats: list[Beat], level: float, span: float) -> float:
        """The longest interval that ends with one of these beats, or NaN.

        `level` and `span` are the mean and the range of this second's raw samples.
        """
        longest_s = math.nan
        swung = abs(level - self._level) > SWING * self._span
        self._level += FOLLOWING * (level - self._level) if self._anchor else level - self._level
        if swung:
            self.interrupt()
        for beat in beats:
            anchor = self._anchor
            if anchor and (interval_s := beat.time_s - anchor.time_s) <= MAX_PAUSE_S:
                if interval_s > LOST_S and beat.height < QUIET * anchor.height:
                    continue
                # What was picked up in a pause has displaced the shapes, so likeness is no test.
                if beat.distinct and QUIET * beat.height < anchor.height:
                    longest_s = max(interval_s, longest_s)
            self._anchor = beat if beat.clean and not swung else None
            if beat.clean:
                self._span += FOLLOWING * (span - self._span)
        return longest_s
