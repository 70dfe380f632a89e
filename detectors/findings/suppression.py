"""An EEG that is alive, but stays under 10 µV over the whole head."""

import math

from detectors.decisions import Decision
from detectors.findings.burst_suppression import LONGEST_PAUSE_S, bursts_in
from detectors.findings.interface import UNKNOWN, Context, FindingKind, Sign
from detectors.findings.measures.continuity import SuppressionMeter

LEAST_S = 10


class Suppression:
    def step(self, decision: Decision, context: Context) -> Sign:
        now = context.read(SuppressionMeter, decision)
        if math.isnan(now.share):
            return UNKNOWN
        lasted_s = 0.0 if now.since_s is None else decision.time_s - now.since_s
        present = lasted_s >= LEAST_S
        if present and lasted_s < LONGEST_PAUSE_S:  # It may be a pause between bursts.
            present = not bursts_in(now.recent)
        return Sign(present, values=now.values, onset_s=now.since_s)


SUPPRESSION = FindingKind(Suppression, least_s=1, clear_s=10)
