"""Scoring in process: a whole recording, or chunks as they come."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detectors.conditioning.layout import Channel
from detectors.eeg.tuning import Sensitivity
from detectors.models.model import load_model
from detectors.pipeline import Pipeline
from ictal.library.inputs import Reading, tuning_of
from ictal.library.models import Analyzers, AnyModel, fitted_of
from ictal.recordings.corrections import correct
from ictal.recordings.formats.arrays.samples import as_numbers
from ictal.recordings.recording import Recording, Stream
from ictal.recordings.selection import select_streams
from ictal.scores import ScoreResult
from ictal.scoring.result import ResultBuilder
from ictal.scoring.score import score_recording
from ictal.scoring.warmup import analyse_a_seizure


def score(
    recording: Any,
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    rename: Mapping[str, str] | None = None,
    exclude: Sequence[str] = (),
    sensitivity: Sensitivity = "normal",
    model: AnyModel = None,
    analyzers: Analyzers = (),
) -> ScoreResult:
    """Look for seizures in a file, an `mne.io.Raw`, or an array of (samples, channels).

    An array needs `rate_hz`, and should be given its `channels` and `unit`. `rename` maps labels
    to electrode names. Raises RecordingError if there is nothing that can be analysed.
    """
    fitted, sensitivity = fitted_of(model, analyzers), tuning_of(sensitivity).sensitivity
    opened = Reading(rate_hz, channels, unit, rename, exclude).open(recording)
    return score_recording(opened, fitted, sensitivity=sensitivity)


@dataclass(frozen=True, slots=True)
class Second:
    """The decision on the second that ends at `time_s`."""

    time_s: float
    belief: float
    plausibility: float
    """It is 1, with a belief of 0, while nothing is known."""
    seizing: bool
    """True from the alarm until the signal has been calm for 30 s."""
    derivations: Mapping[str, float]
    """Each one's score from 0 to 1, or NaN while it is unusable."""
    state: str
    """`monitoring`, `warming_up`, `degraded` or `blind`."""
    heart_rate_bpm: float | None
    findings: tuple[str, ...]
    """The kinds of those that are present."""


class Detector:
    """One patient's signal as it comes, through the same pipeline as a bed. Use it on one thread.

    Making the first one compiles and loads the detector, so that no `push` waits for that.
    """

    def __init__(
        self,
        *,
        rate_hz: float,
        channels: Sequence[str],
        unit: str = "uV",
        sensitivity: Sensitivity = "normal",
        model: AnyModel = None,
        analyzers: Analyzers = (),
    ) -> None:
        if isinstance(channels, str):
            raise TypeError("channels must be a list of labels, not one string")
        if not len(channels):
            raise ValueError("channels is empty; give a label for each column of the chunks")
        stream = Stream("samples", rate_hz, tuple(Channel(str(label)) for label in channels))
        self._recording = correct(Recording((stream,), 0.0, lambda: iter(())), unit, ())
        selection = select_streams(self._recording)
        self._chosen = selection.streams[-1]
        self._pipeline = Pipeline(fitted_of(model, analyzers), tuning_of(sensitivity))
        self._pipeline.open(stream.name, self._chosen.layout)
        self._builder = ResultBuilder(self._pipeline, selection)
        self._samples = 0
        self._anchor = (0, 0.0)
        """A count of samples and its time, from which later times are counted."""
        self._result: ScoreResult | None = None
        self.warnings = selection.warnings
        """About how the channels were understood."""
        _warm_up()

    def push(self, chunk: ArrayLike, *, time_s: float | None = None) -> list[Second]:
        """Take (samples, channels) of any length, and give the seconds that it completes.

        NaN is a missing sample. After a gap, give the `time_s` of the chunk's first sample, counted
        from the first chunk's. Raises ValueError, with nothing changed, for a malformed chunk.
        """
        if self._result:
            raise ValueError("this detector has finished; make a new one")
        samples, count = as_numbers(chunk), len(self._recording.streams[0].channels)
        if samples.ndim == 1 and (count == 1 or len(samples) in (0, count)):
            samples = samples.reshape(-1, count)
        if samples.ndim != 2 or samples.shape[1] != count:
            raise ValueError(
                f"the chunk's shape is {samples.shape}, not (samples, {count}); MNE's need .T"
            )
        if time_s is not None:
            if not self._next_s - 0.5 / self._chosen.stream.rate_hz <= time_s < math.inf:
                raise ValueError(f"the chunk starts at {time_s:g} s, before {self._next_s:g} s")
            self._anchor = self._samples, time_s
        start_s, self._samples = self._next_s, self._samples + len(samples)
        samples = np.ascontiguousarray(samples[:, self._chosen.columns], np.float64)
        seconds = []
        for decision in self._pipeline.decide("samples", start_s, samples) if len(samples) else ():
            scores = self._builder.add(decision)
            seconds.append(
                Second(
                    float(decision.time_s),
                    float(decision.fused.belief),
                    float(decision.fused.plausibility),
                    decision.seizing,
                    scores,
                    decision.signal_state,
                    decision.ecg.rate_bpm,
                    self._builder.open_findings,
                )
            )
        return seconds

    def finish(self) -> ScoreResult:
        """End what is open, and give the result that `score` would for all that was pushed."""
        if self._result is None:
            whole = replace(self._recording, duration_s=self._next_s)
            self._result = self._builder.finish(whole, self._samples)
        return self._result

    @property
    def _next_s(self) -> float:
        count, time_s = self._anchor
        return time_s + (self._samples - count) / self._chosen.stream.rate_hz


@cache
def _warm_up() -> None:
    analyse_a_seizure(load_model())
