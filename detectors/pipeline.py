"""The whole flow for one patient: chunks in, one decision a second out."""

from collections.abc import Iterator
from itertools import starmap

from detectors.arrays import Floats
from detectors.conditioning.layout import Layout
from detectors.decisions import Decision, EegState, Episode
from detectors.eeg.tuning import Tuning
from detectors.episodes import EpisodeTracker
from detectors.failures import Failures
from detectors.findings import FindingTracker
from detectors.fusion import combine_all
from detectors.models.model import Model
from detectors.sources import Sources


class Pipeline:
    """Times are seconds on one clock of the caller's choice. It is not safe across threads."""

    def __init__(self, model: Model, tuning: Tuning | None = None, *, gated: bool = True) -> None:
        """Without `gated` the forests always run, which serves to measure the gate."""
        self.model = model
        self.tuning = tuning or Tuning()
        self.failures = Failures()
        self.sources = Sources(model, self.failures)
        self.episodes = EpisodeTracker(self.sources, self.failures)
        self.findings = FindingTracker(self.sources, self.failures)
        self._gated = gated

    def push(self, name: str, start_s: float, samples: Floats) -> list[Decision]:
        return list(self.decide(name, start_s, samples))

    def decide(self, name: str, start_s: float, samples: Floats) -> Iterator[Decision]:
        """Analyse (samples, channels), in the layout's units, that begin at `start_s`.

        Within a stream, time never runs back, and a later start is a gap. The EEG's seconds give
        the decisions, or another modality's while no EEG stream is open. So when an EEG returns
        with old samples, a second can be decided twice.
        """
        return starmap(self._second, self.sources.seconds(name, start_s, samples))

    def _second(self, end_s: int, rows: Floats | None) -> Decision:
        others = {name: source.at(end_s) for name, source in self.sources.others.items()}
        if rows is not None and self.sources.eeg:
            wake = not self._gated or any(one.surge for one in others.values())
            episode, hold = self.episodes.eeg_episode, self.episodes.holds_background
            eeg = self.sources.eeg.step(end_s, rows, self.tuning, episode, wake=wake, hold=hold)
        else:
            eeg = EegState(end_s, "absent")
        fused, conflict = combine_all(eeg.mass, (one.mass for one in others.values()))
        decision = Decision(end_s, fused, conflict, eeg, others)
        decision = self.episodes.step(decision, self.model.thresholds[self.tuning.sensitivity])
        findings, values = self.findings.step(decision, self.tuning.age_years)
        errors = eeg.errors + self.failures.take()
        return decision._replace(findings=findings, values=values, errors=errors)

    def open(self, name: str, layout: Layout) -> None:
        """Add a stream, or bring one back. With the same layout, the background is kept.

        Raises LayoutError if another open stream has the EEG.
        """
        self.sources.open(name, layout)

    def close(self, name: str) -> tuple[Episode, ...]:
        """The stream is gone. Gives the episode that ends with it, if it was seen to stop."""
        ended = self.episodes.lose_eeg() if name == self.sources.eeg_stream else ()
        self.sources.close(name)
        return ended

    def finish(self) -> tuple[Episode, ...]:
        """Monitoring stops: end the open episode. `findings.finish` ends the open findings."""
        return self.episodes.finish()
