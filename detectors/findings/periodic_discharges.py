"""Discharges that recur with a pause between them."""

from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, Context, FindingKind, Sign
from detectors.findings.measures.delta import SAME_RATE, DeltaMeter
from detectors.findings.measures.discharges import DischargeMeter


class PeriodicDischarges:
    def step(self, decision: Decision, context: Context) -> Sign:
        discharges = context.read(DischargeMeter, decision)
        delta = context.read(DeltaMeter, decision)
        # A faster rhythm fills the pauses, and the discharges are only its sharpest waves.
        is_filled = (delta.rate_hz or 0) > (1 + SAME_RATE) * (discharges.rate_hz or 0)
        return ABSENT if discharges.present and is_filled else discharges


PERIODIC_DISCHARGES = FindingKind(PeriodicDischarges, least_s=1, clear_s=10, like_an_onset=True)
