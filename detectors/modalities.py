"""The signals beside the EEG. Each gives a belief of its own, which Dempster's rule adds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from detectors.arrays import Floats
from detectors.conditioning.layout import Channel, Input, Layout, understand
from detectors.conditioning.ring import RingBuffer
from detectors.decisions import Evidence, ModalityState
from detectors.ecg.detector import EcgDetector


class Detector(Protocol):
    @property
    def trace(self) -> RingBuffer | None:
        """The conditioned signal, if clips should hold it."""

    def step(self, end_s: int, samples: Floats, /) -> ModalityState:
        """Take one second of (samples,), in microvolts if the channel's unit is a voltage."""

    def add_evidence(self, evidence: Evidence, onset_s: float, until_s: float, /) -> Evidence:
        """What the reader of an alarm should know about this signal."""


@dataclass(frozen=True, slots=True)
class Modality:
    reads: Callable[[Input], bool]
    """Whether a channel is of this modality. The first such channel is analysed."""
    detector: Callable[[str, float], Detector]
    """From the channel's label and its rate."""
    organ: str
    """For the alarm that it raises alone, as in "the heart alone"."""

    def input_of(self, layout: Layout) -> int | None:
        found = (at for at, one in enumerate(layout.inputs) if one.used and self.reads(one))
        return next(found, None)


MODALITIES: dict[str, Modality] = {
    "ecg": Modality(lambda channel: channel.kind == "ecg", EcgDetector, "the heart"),
}


def layout_of(channels: Sequence[Channel], rate_hz: float) -> Layout:
    """As `understand`, but a channel that some modality knows by its label is kept for that."""
    claimed = {
        at
        for at, channel in enumerate(channels)
        for modality in MODALITIES.values()
        if channel.kind is None and modality.reads(Input(channel.label, "other", 1.0, True))
    }
    return understand(channels, rate_hz, claimed)


def carried_by(layout: Layout) -> tuple[str, ...]:
    """The names of the layout's modalities, with the EEG first."""
    others = (name for name, one in MODALITIES.items() if one.input_of(layout) is not None)
    return ("eeg", *others) if layout.derivations else tuple(others)
