"""The whole flow for one patient: chunks in, one decision a second out."""

from collections import deque

from detectors.arrays import Floats
from detectors.conditioning.layout import Layout, LayoutError
from detectors.conditioning.seconds import SecondCutter
from detectors.ecg.heart import Heart
from detectors.eeg.brain import Brain
from detectors.findings import BrainState, Decision, Episode, HeartState, Signature
from detectors.judge import Judge
from detectors.models.model import Model
from detectors.tuning import Tuning

MAX_ECG_AGE_S = 5
"""The EEG never waits for a separate ECG. A belief older than this counts as "don't know"."""
MAX_ECG_LEAD_S = 200
"""How far a separate ECG may run ahead and still be heard: nearly all that its ring holds."""


class Pipeline:
    """One stream may carry EEG and one ECG; it can be the same. Not safe across threads.

    Times are seconds on one clock of the caller's choice. `brain.trace` and `heart.trace` hold
    the conditioned signal for viewers and clips.
    """

    def __init__(self, model: Model, tuning: Tuning | None = None, *, gated: bool = True) -> None:
        """Without `gated` the analyzers always run, which serves to measure the gate."""
        self.model = model
        self.tuning = tuning or Tuning()
        self._gated = gated
        self._judge = Judge()
        self._streams: dict[str, tuple[Layout, SecondCutter]] = {}
        self._eeg_stream: str | None = None
        self._ecg_stream: str | None = None
        self._heart_layout: Layout | None = None
        self._heart_states: deque[HeartState] = deque(maxlen=MAX_ECG_LEAD_S)

    @property
    def brain(self) -> Brain | None:
        return self._judge.brain

    @property
    def heart(self) -> Heart | None:
        return self._judge.heart

    def open(self, name: str, layout: Layout) -> None:
        """Add a stream, or bring one back. With the same layout, the background is kept.

        Raises LayoutError if another open stream has the EEG. A second ECG waits unused.
        """
        if layout.derivations and self._eeg_stream not in (None, name):
            raise LayoutError(f"the stream {self._eeg_stream!r} already carries this bed's EEG")
        self._release(name)
        if name not in self._streams or self._streams[name][0] != layout:
            self._streams[name] = layout, SecondCutter(len(layout.inputs), layout.rate_hz)
        if layout.derivations:
            self._eeg_stream = name
            if self.brain is None or self.brain.layout != layout:
                self._judge.brain = Brain(layout, self.model.assessor(layout))

    def close(self, name: str) -> tuple[Episode, ...]:
        """The stream is gone, so another may take its place.

        An episode stays open, unless the signal had already shown it stop: that one is returned.
        """
        ended = self._judge.lose_eeg() if name == self._eeg_stream else ()
        self._release(name)
        return ended

    def push(self, name: str, start_s: float, samples: Floats) -> list[Decision]:
        """Analyse (samples, channels), in the layout's units, that begin at `start_s`.

        Within a stream, time never runs back, also across `close` and `open`. A later start is a
        gap; a few samples either way is drift (see `SecondCutter`). The EEG's seconds give the
        decisions, or the ECG's while no EEG stream is open. So when EEG returns with old
        samples, a second can be decided twice.
        """
        layout, cutter = self._streams[name]
        if samples.ndim != 2 or samples.shape[1] != len(layout.inputs):
            raise ValueError(f"{name!r} has {len(layout.inputs)} channels, not {samples.shape}")
        decisions = []
        for end_s, rows in cutter.cut(start_s, samples):
            heard = self._hear(name, layout, end_s, rows)
            ecg = self._heart_at(end_s)
            if name == self._eeg_stream and self.brain and _is_new(end_s, self.brain.trace.end_s):
                wake, episode = ecg.surge or not self._gated, self._judge.eeg_episode
                hold = self._judge.holds
                eeg = self.brain.step(end_s, rows, self.tuning, episode, wake=wake, hold=hold)
            elif heard and self._eeg_stream is None:
                eeg = BrainState(end_s, "absent")
            else:
                continue
            threshold = self.model.thresholds[self.tuning.sensitivity]
            decisions.append(self._judge.decide(eeg, ecg, threshold))
        return decisions

    def rewind(self, name: str) -> None:
        """Let the time of an ECG's own stream run back, by forgetting what it has sent."""
        layout, _ = self._streams[name]
        self._streams[name] = layout, SecondCutter(len(layout.inputs), layout.rate_hz)
        if name == self._ecg_stream:
            self._heart_layout = None

    def hurry(self, hurried: bool) -> None:
        """Put off evidence that is only for display, or take it up again. It decides nothing."""
        self._judge.hurried = hurried

    def finish(self) -> tuple[Episode, ...]:
        """Monitoring stops for good or by plan: end what is open."""
        return self._judge.finish()

    def signature(self, onset_s: float, end_s: float) -> Signature:
        """What a recent stretch looked like, for a seizure that was missed. Empty if unknown."""
        return self.brain.signature(onset_s, end_s) if self.brain else ()

    def _hear(self, name: str, layout: Layout, end_s: int, rows: Floats) -> bool:
        """Pass the second to the heart, if this stream has the ECG or can take it over."""
        if layout.ecg is None or self._ecg_stream not in (None, name):
            return False
        self._ecg_stream, lead = name, layout.inputs[layout.ecg]
        if self.heart is None or self._heart_layout != layout:
            self._judge.heart, self._heart_layout = Heart(lead.label, layout.rate_hz), layout
            self._heart_states.clear()
        if not self.heart or not _is_new(end_s, self.heart.trace.end_s):
            return False
        microvolts = rows[:, layout.ecg] * lead.microvolts_per_unit
        self._heart_states.append(self.heart.step(end_s, microvolts))
        return True

    def _release(self, name: str) -> None:
        self._eeg_stream = None if self._eeg_stream == name else self._eeg_stream
        self._ecg_stream = None if self._ecg_stream == name else self._ecg_stream

    def _heart_at(self, time_s: int) -> HeartState:
        state = next((one for one in reversed(self._heart_states) if one.time_s <= time_s), None)
        if state and time_s - state.time_s <= MAX_ECG_AGE_S:
            return state
        return HeartState(time_s, "blind" if self._ecg_stream else "absent")


def _is_new(end_s: int, newest_s: int | None) -> bool:
    """False only when a stream takes over from another, and repeats its last seconds."""
    return newest_s is None or end_s > newest_s
