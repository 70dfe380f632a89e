"""Bursts of activity on an EEG that is suppressed for at least half of the time."""

import math
from collections.abc import Sequence

from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.continuity import SuppressionMeter

LEAST_RATIO = 0.5
LEAST_BURSTS, LEAST_S = 2, 20
LONGEST_BURST_S, LONGEST_PAUSE_S = 30, 45
"""The ACNS's longest burst. After a longer pause, the EEG counts as suppressed."""
_ACTIVE, _QUIET = 0.6, 0.7
"""A second under the first share holds a burst, and one over the second a pause."""


def bursts_in(shares: Sequence[float]) -> int:
    """For how many of the last seconds pauses and bursts have alternated, or 0."""
    pause_s = burst_s = bursts = longest_s = 0
    total, in_burst, paused = 0.0, False, False
    for lasted_s, share in enumerate(reversed(shares), 1):
        total += share
        pause_s, burst_s = (pause_s + 1, 0) if share >= _ACTIVE else (0, burst_s + 1)
        if pause_s > LONGEST_PAUSE_S or burst_s > LONGEST_BURST_S:
            break
        in_burst = in_burst or (paused and share < _ACTIVE)
        if share >= _QUIET:
            bursts, in_burst, paused = bursts + in_burst, False, True
            if bursts >= LEAST_BURSTS and lasted_s >= LEAST_S and total >= LEAST_RATIO * lasted_s:
                longest_s = lasted_s
    return longest_s


class BurstSuppression:
    def step(self, decision: Decision, context: Context) -> Sign:
        now = context.read(SuppressionMeter, decision)
        if math.isnan(now.share):
            return UNKNOWN
        if now.share < _QUIET or not (lasted_s := bursts_in(now.recent)):
            return ABSENT
        return Sign(True, onset_s=decision.time_s - lasted_s)


BURST_SUPPRESSION = FindingKind(BurstSuppression, least_s=1, clear_s=LONGEST_BURST_S)
