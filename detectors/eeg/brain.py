"""One patient's EEG: from raw seconds to a belief."""

import math
from dataclasses import replace

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ, WINDOW_S
from detectors.conditioning.layout import Layout
from detectors.eeg.accumulator import Accumulator
from detectors.eeg.adaptation import Adaptation
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.wavelet import band_energies, is_suppressed
from detectors.eeg.combiner import COLD, Combiner, logistic
from detectors.eeg.observer import Look, Observer
from detectors.findings import BrainState, SignalState, Signature
from detectors.fusion import Mass
from detectors.tuning import Tuning

RELIABILITY = 0.999
"""A calibrated belief carries its own error rate. This only keeps the EEG from being certain."""
SHUT_GATE_MASS = 0.9
"""For "no seizure". Some seconds of most seizures pass before the gate opens."""
SUSPECT = -2.0
"""Evidence above these log-odds may be the start of a seizure."""
LOOKS_LIKE_SEIZURE = 0.0
"""A derivation with more evidence than this is named."""
MOST_NAMED = 6
SUPPRESSION_COASTLINE_UV = 2.0
"""No suppressed EEG has a longer coastline, so above it the wavelets need not run."""


class Brain:
    def __init__(self, layout: Layout, combiner: Combiner) -> None:
        self.layout = layout
        self._combiner = combiner
        self._observer = Observer(layout)
        self.trace = self._observer.eeg.trace
        self._accumulator = Accumulator(len(layout.derivations), len(combiner.analyzers))
        self._adaptation = Adaptation()
        self._leader = 0
        self._onset_s: float | None = None
        self._suspects_cold_start = False

    def step(
        self, end_s: int, rows: Floats, tuning: Tuning, *, wake: bool, hold: bool
    ) -> BrainState:
        """Take one second of (samples, inputs). `wake` and `hold` are the Observer's."""
        observer = self._observer
        # A background that is itself seizure would shut the gate, so suspicion keeps it open.
        look = observer.step(end_s, rows, wake=wake or self._suspects_cold_start, hold=hold)
        quality = int(np.count_nonzero(observer.usable)) / len(observer.usable)
        state = BrainState(
            end_s,
            self._signal_state(quality),
            Mass(0.0, SHUT_GATE_MASS * quality),
            quality,
            observer.eeg.faults,
            observer.ratio,
            suppressed=bool(quality) and self._is_suppressed(end_s),
        )
        if look is None:
            self._onset_s, self._suspects_cold_start = None, False
            return state
        return self._analyse(end_s, look, tuning, state)

    def band_energies(self, end_s: int) -> tuple[float, ...]:
        """Of the derivation that looks most like a seizure."""
        window = self._observer.eeg.window(end_s)[self._leader]
        return tuple(band_energies(np.nan_to_num(window), ANALYSIS_RATE_HZ).tolist())

    def usable_share(self, labels: tuple[str, ...]) -> float:
        """Of these derivations, or of all if the montage no longer has any of them."""
        usable, named = self._observer.usable, np.isin(self.trace.labels, labels)
        return float((usable[named] if named.any() else usable).mean())

    def signature(self, onset_s: float, end_s: float) -> Signature:
        return self._adaptation.signature(onset_s, end_s)

    def _analyse(self, end_s: int, look: Look, tuning: Tuning, state: BrainState) -> BrainState:
        combiner = self._combiner
        opinions, errors = self._consult(look)
        scores = combiner.forests.score(look.features, look.young, look.near_eyes)
        scores += self._adaptation.shift(tuning, look.features)
        inputs = self._accumulator.step(end_s, look.derivations, scores, opinions)
        mass = combiner.mass(combiner.log_odds(inputs[None]).item())
        levels = self._accumulator.levels.max(axis=0)[look.derivations]
        order = np.argsort(-levels, kind="stable")[:MOST_NAMED]
        self._leader = int(look.derivations[order[0]])
        self._adaptation.remember(end_s, look.features[order[0]])
        self._suspects_cold_start = bool(inputs[COLD] > SUSPECT)
        if inputs[:2].max() <= SUSPECT:
            self._onset_s = None
        elif self._onset_s is None:
            self._onset_s = end_s - WINDOW_S
        named = look.derivations[order[levels[order] > LOOKS_LIKE_SEIZURE]].tolist()
        return replace(
            state,
            # A dead channel can hide a seizure, but cannot take away one that the others show.
            mass=Mass(mass.seizure, mass.no_seizure * state.quality).discount(RELIABILITY),
            gate_open=True,
            onset_s=self._onset_s,
            channels=tuple(self.trace.labels[at] for at in named or [self._leader]),
            opinions={
                name: logistic(opinion)
                for name, opinion in zip(combiner.analyzers, opinions.tolist(), strict=True)
                if name not in errors
            },
            errors=tuple(f"{name}: {error!r}" for name, error in errors.items()),
        )

    def _consult(self, look: Look) -> tuple[Floats, dict[str, Exception]]:
        """Each analyzer's log-odds. One that fails abstains, and the others carry on."""
        opinions, errors = np.zeros(len(self._combiner.analyzers)), {}
        for at, (name, parameters) in enumerate(self._combiner.analyzers.items()):
            method = analyzer(name)
            try:
                scores = method.score(parameters, method.measure(look.openers, ANALYSIS_RATE_HZ))
                opinion = sum(scores.tolist()) / len(scores)
                if not math.isfinite(opinion):
                    raise ValueError(f"its score is {opinion}")
                opinions[at] = opinion
            except Exception as error:
                errors[name] = error
        return opinions, errors

    def _signal_state(self, quality: float) -> SignalState:
        observer = self._observer
        if not quality:
            return "warming_up" if observer.eeg.sound_s.any() else "blind"
        if observer.eeg.faults:
            return "degraded"
        return "warming_up" if observer.ratio is None else "monitoring"

    def _is_suppressed(self, end_s: int) -> bool:
        usable = self._observer.usable
        if self._observer.coastlines[usable].max() > SUPPRESSION_COASTLINE_UV:
            return False
        return bool(is_suppressed(self._observer.eeg.window(end_s)[usable], ANALYSIS_RATE_HZ).all())
