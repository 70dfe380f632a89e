"""One patient's ECG: beats and a belief every second, and wave measures on demand."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.ring import SAVED_S, RingBuffer
from detectors.decisions import CardiacFindings, EcgState, Evidence
from detectors.ecg.beats import BAND_HZ, BeatFinder, conditioner, filter_delay_s
from detectors.ecg.belief import HeartBelief
from detectors.ecg.cardiac import BASELINE_S, LEAD_S, summarise
from detectors.ecg.energy import RATE_HZ
from detectors.ecg.model import HeartModel, load_heart_model
from detectors.ecg.quality import QualityCheck
from detectors.ecg.waves import PIECE_S, WINDOW_S, Waves, delineate_pieces, six_features

TRACE_S = 240
HISTORY_S = 3600
"""Rates and pauses outlast the trace, so that a long seizure keeps its baseline and its peak."""


class EcgDetector:
    """`trace` holds the conditioned signal in microvolts."""

    def __init__(self, label: str, rate_hz: float, model: HeartModel | None = None) -> None:
        self.trace = RingBuffer(
            (label,), rate_hz=RATE_HZ, capacity_s=TRACE_S, saved_s=SAVED_S, band_hz=BAND_HZ
        )
        self._model = model or load_heart_model()
        self._delay_s = filter_delay_s(rate_hz)
        self._filters = conditioner(rate_hz)
        self._finder = BeatFinder(self._delay_s)
        self._quality = QualityCheck()
        self._belief = HeartBelief(self._model.belief)
        self._history = RingBuffer(("rate_bpm", "pause_s"), rate_hz=1, capacity_s=HISTORY_S)
        self._beats: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=TRACE_S)

    def step(self, end_s: int, microvolts: Floats) -> EcgState:
        """Take the second that ends at `end_s`: (samples,), with NaN where missing."""
        if self.trace.end_s is not None and end_s <= self.trace.end_s:
            raise ValueError(f"second {end_s} is not after the newest one, {self.trace.end_s}")
        samples = self._filters.step(end_s, microvolts[:, None])
        self.trace.write(end_s, samples)
        verdict = self._quality.step(end_s, microvolts, self._finder.step(end_s, samples[0]))
        raw = self._quality.raw
        if verdict.fault:
            state = EcgState(end_s, "blind", fault=verdict.fault, raw=raw)
        elif verdict.quality:
            state = self._belief.step(end_s, verdict.beats_s, verdict.quality, raw)
        else:
            state = EcgState(end_s, "warming_up", beats_s=verdict.beats_s, raw=raw)
        self._beats.append((end_s, state.beats_s))
        self._history.write(end_s, np.array([[state.rate_bpm or math.nan], [verdict.pause_s]]))
        return state

    def add_evidence(self, evidence: Evidence, onset_s: float, until_s: float) -> Evidence:
        return replace(evidence, cardiac=self.findings(onset_s, until_s))

    def findings(self, onset_s: float, until_s: float) -> CardiacFindings:
        """The heart around an event, from nothing later than `until_s`.

        Rates and pauses cover the whole event, and the wave measures its latest minute.
        """
        end_s = math.floor(until_s)
        start_s = min(max(math.floor(onset_s) - LEAD_S, end_s - HISTORY_S), end_s)
        during_bpm, pauses_s = self._history.read(start_s, end_s)
        pieces, features = self._measure(end_s)
        count = max(1, math.ceil((end_s - onset_s) / PIECE_S))
        return summarise(
            before_bpm=self._history.read(start_s - BASELINE_S, start_s)[0],
            during_bpm=during_bpm,
            pauses_s=pauses_s,
            pieces=[waves for waves in pieces[:count] if waves],
            recent_bpm=self._history.read(end_s - WINDOW_S, end_s)[0],
            wave_opinion=None if features is None else self._model.waves.opinion(features),
        )

    def features(self, until_s: float) -> Floats | None:
        """The thesis's six features of the minute before `until_s`, if they can be measured."""
        return self._measure(math.floor(until_s))[1]

    def _measure(self, end_s: int) -> tuple[list[Waves | None], Floats | None]:
        start_s = end_s - WINDOW_S
        confirmed = (beats_s for at_s, beats_s in self._beats if start_s < at_s <= end_s)
        beats_s = np.array([time_s - start_s for beats_s in confirmed for time_s in beats_s])
        pieces = delineate_pieces(self.trace.read(start_s, end_s)[0], beats_s + self._delay_s)
        return pieces, six_features([waves for waves in pieces if waves], beats_s)
