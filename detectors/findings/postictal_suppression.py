"""Suppression over the whole head that begins straight after a seizure."""

import math

from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.continuity import SuppressionMeter

WITHIN_S = 30
LEAST_S, SURE_S = 3, 10
"""It takes some seconds to tell a flat EEG from the noise of an amplifier without leads."""
BREAK_S = 4
"""A shorter break is a movement, or a nurse's hand."""


class PostictalSuppression:
    def __init__(self) -> None:
        self._present_s = -math.inf
        self._since_s: float | None = None
        """Of a suppression that began after a seizure, and is too short yet to be sure of."""

    def step(self, decision: Decision, context: Context) -> Sign:
        now, now_s = context.read(SuppressionMeter, decision), decision.time_s
        since_s, self._since_s = self._since_s, None
        if math.isnan(now.share):
            return UNKNOWN
        if now.since_s is None:
            # The EEG's return shows that the leads were on.
            was_one = since_s is not None and now_s - 1 - since_s >= LEAST_S
            return Sign(True, onset_s=since_s) if was_one else ABSENT
        detected_s, active_s = context.seizure_s
        begins = detected_s - LEAST_S < now.since_s <= active_s + WITHIN_S
        if now_s - self._present_s <= BREAK_S or (begins and now_s - now.since_s >= SURE_S):
            self._present_s = now_s
            return Sign(True, onset_s=now.since_s)
        self._since_s = now.since_s if begins else None
        return ABSENT


POSTICTAL_SUPPRESSION = FindingKind(PostictalSuppression, least_s=1, clear_s=BREAK_S)
