"""A restless patient: the wrist has been moving for five seconds."""

from detectors.findings.interface import FindingKind, Sign


class Restlessness:
    def __init__(self):
        self.moving_s = 0

    def step(self, decision, context):
        moving = decision.others["motion"].mass.belief > 0.5
        self.moving_s += moving
        return Sign(moving, ("Wrist",), {"moving_s": self.moving_s})


RESTLESS = FindingKind(Restlessness, least_s=5, clear_s=5, source="motion")
