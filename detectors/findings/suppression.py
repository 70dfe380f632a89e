"""An EEG that is alive, but of very low energy on every usable derivation."""

from detectors.decisions import Decision
from detectors.findings.interface import FindingKind, Sign
from detectors.sources import Sources


class Suppression:
    def step(self, decision: Decision, sources: Sources) -> Sign:
        return Sign(decision.eeg.suppressed if decision.eeg.usable else None)


SUPPRESSION = FindingKind(Suppression, least_s=8, clear_s=10)
