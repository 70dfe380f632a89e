"""A rhythm of 0.5 to 4 Hz that is not made of periodic discharges."""

from detectors.decisions import Decision
from detectors.findings.interface import ABSENT, Context, FindingKind, Sign
from detectors.findings.measures.delta import DeltaMeter
from detectors.findings.measures.patterns import EVERY_S
from detectors.findings.periodic_discharges import PeriodicDischarges

LASTING_S = EVERY_S + 1
"""Two searches in a row, since one can succeed by chance."""


class RhythmicDelta:
    def step(self, decision: Decision, context: Context) -> Sign:
        delta = context.read(DeltaMeter, decision)
        is_periodic = delta.present and context.read(PeriodicDischarges, decision).present
        return ABSENT if is_periodic else delta


RHYTHMIC_DELTA = FindingKind(RhythmicDelta, least_s=LASTING_S, clear_s=10, like_an_onset=True)
