"""A patient's streams, and which of them feeds the detector of each modality."""

from collections import deque
from collections.abc import Iterator

from detectors.arrays import Floats
from detectors.conditioning.layout import Layout, LayoutError
from detectors.conditioning.ring import RingBuffer
from detectors.conditioning.seconds import SecondCutter
from detectors.decisions import ModalityState
from detectors.eeg.detector import EegDetector
from detectors.failures import Failures
from detectors.modalities import MODALITIES, Detector
from detectors.models.model import Model

MAX_AGE_S = 5
"""The EEG never waits for another stream. A belief older than this counts as "don't know"."""
MAX_LEAD_S = 200
"""How far another stream may run ahead and still be heard: nearly all that the ECG's ring holds."""


class ModalitySource:
    """One modality beside the EEG. The first stream that carries it has it until it is closed."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stream: str | None = None
        self.detector: Detector | None = None
        self.layout: Layout | None = None
        self.label = ""
        self._input = 0
        self._lacking: Layout | None = None
        """The last layout that was searched for this modality in vain."""
        self._states: deque[ModalityState] = deque(maxlen=MAX_LEAD_S)

    def take(self, stream: str, layout: Layout, end_s: int, rows: Floats, log: Failures) -> bool:
        """Gives whether this second was a new one for the modality."""
        modality = MODALITIES[self.name]
        if self.stream not in (None, stream) or layout is self._lacking:
            return False
        if self.layout is not layout:
            if (at := modality.input_of(layout)) is None:
                self._lacking = layout
                return False
            if self.layout != layout:
                self.label, self.detector = layout.inputs[at].label, None
                self._states.clear()
            self.layout, self._input = layout, at
        self.stream = stream
        if self._states and end_s <= self._states[-1].time_s:
            return False
        try:
            self.detector = self.detector or modality.detector(self.label, layout.rate_hz)
            state = self.detector.step(end_s, layout.microvolts(rows, self._input))
        except Exception as error:
            log.note(self.name, error)
            self.detector, state = None, ModalityState(end_s, "absent")
        self._states.append(state)
        return True

    def at(self, time_s: int) -> ModalityState:
        if self._states and self._states[-1].time_s == time_s:
            return self._states[-1]
        state = next((one for one in reversed(self._states) if one.time_s <= time_s), None)
        if state and time_s - state.time_s <= MAX_AGE_S:
            return state
        return ModalityState(time_s, "blind" if self.stream else "absent")

    def forget_before(self, time_s: int) -> None:
        """Keep what `at` can give for this second or a later one."""
        while len(self._states) > 1 and self._states[1].time_s <= time_s:
            self._states.popleft()


class Sources:
    """One stream may carry the EEG, and one each other modality. It can be the same stream."""

    def __init__(self, model: Model, failures: Failures) -> None:
        self.eeg: EegDetector | None = None
        self.eeg_stream: str | None = None
        self.others = {name: ModalitySource(name) for name in MODALITIES}
        self._model = model
        self._failures = failures
        self._streams: dict[str, tuple[Layout, SecondCutter]] = {}

    def trace(self, modality: str) -> RingBuffer | None:
        """The conditioned signal, for viewers and clips."""
        detector = self.eeg if modality == "eeg" else self.others[modality].detector
        return detector.trace if detector else None

    @property
    def traces(self) -> list[RingBuffer]:
        return list(filter(None, map(self.trace, ("eeg", *self.others))))

    def open(self, name: str, layout: Layout) -> None:
        if layout.derivations and self.eeg_stream not in (None, name):
            raise LayoutError(f"the stream {self.eeg_stream!r} already carries this bed's EEG")
        self.close(name)
        if name not in self._streams or self._streams[name][0] != layout:
            self._streams[name] = layout, SecondCutter(len(layout.inputs), layout.rate_hz)
        if layout.derivations:
            self.eeg_stream = name
            if self.eeg is None or self.eeg.layout != layout:
                self.eeg = EegDetector(layout, self._model.assessor(layout), self._model.patient)

    def close(self, name: str) -> None:
        if self.eeg_stream == name:
            self.eeg_stream = None
        for source in self.others.values():
            if source.stream == name:
                source.stream = None

    def forget(self, name: str) -> None:
        """The stream is closed, and will not return."""
        self._streams.pop(name, None)

    def rewind(self, name: str) -> None:
        """Let the time of a stream without EEG run back, by forgetting what it has sent."""
        layout, _ = self._streams[name]
        self._streams[name] = layout, SecondCutter(len(layout.inputs), layout.rate_hz)
        for source in self.others.values():
            if source.stream == name:
                source.layout = None

    def seconds(
        self, name: str, start_s: float, samples: Floats
    ) -> Iterator[tuple[int, Floats | None]]:
        """Feed the other modalities, and yield the end of each second that is to be decided.

        It comes with the EEG's (samples, inputs), or with None while no stream carries an EEG.
        """
        layout, cutter = self._streams[name]
        if samples.ndim != 2 or samples.shape[1] != len(layout.inputs):
            raise ValueError(f"{name!r} has {len(layout.inputs)} channels, not {samples.shape}")
        for end_s, rows in cutter.cut(start_s, samples):
            others = self.others.values()
            taken = [one.take(name, layout, end_s, rows, self._failures) for one in others]
            if name == self.eeg_stream and self.eeg:
                # A stream that takes over from another may repeat its last seconds.
                if self.eeg.trace.end_s is None or end_s > self.eeg.trace.end_s:
                    for one in others:
                        one.forget_before(end_s)
                    yield end_s, rows
            elif self.eeg_stream is None and any(taken):
                yield end_s, None
