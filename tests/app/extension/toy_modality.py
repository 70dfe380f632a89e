"""A wrist sensor, which believes in a seizure while it reads above 1."""

from detectors.decisions import ModalityState
from detectors.fusion import Mass
from detectors.modalities import Modality


class MotionDetector:
    trace = None

    def __init__(self, label, rate_hz):
        self.label = label

    def step(self, end_s, samples):
        mass = Mass(0.7, 0.0) if samples.mean() > 1 else Mass(0.0, 0.3)
        return ModalityState(end_s, "monitoring", mass, quality=1.0)

    def add_evidence(self, evidence, onset_s, until_s):
        return evidence


MOTION = Modality(lambda channel: channel.label == "Wrist", MotionDetector, "movement")
