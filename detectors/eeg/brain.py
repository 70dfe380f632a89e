"""One patient's EEG: from raw seconds to a belief."""

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ, WINDOW_S
from detectors.conditioning.layout import Layout
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.wavelet import band_energies, is_suppressed
from detectors.eeg.belief import Accumulator, logistic, score_derivations
from detectors.eeg.observer import Look, Observer
from detectors.findings import BrainState, SignalState, Signature
from detectors.fusion import Mass
from detectors.models.model import Model
from detectors.tuning import Tuning

RELIABILITY = 0.99
SHUT_GATE_MASS = 0.95
SUPPRESSION_COASTLINE_UV = 1.5


class Brain:
    def __init__(self, layout: Layout, model: Model) -> None:
        self.layout = layout
        self._model = model
        self._observer = Observer(layout)
        self.trace = self._observer.eeg.trace
        self._accumulator = Accumulator(layout.derivations, len(model.analyzers))
        self._probability = 0.0
        self._leader = 0
        self._onset_s: float | None = None

    def step(
        self, end_s: int, rows: Floats, *, surge: bool, seizing: bool, tuning: Tuning
    ) -> BrainState:
        """Take one second of (samples, inputs)."""
        observer = self._observer
        hold = seizing or self._probability > 0.5
        look = observer.step(end_s, rows, wake=surge or seizing, hold=hold)
        quality = float(observer.usable.mean())
        state, faults = self._state(quality), observer.eeg.faults
        if look is None:
            self._probability, self._onset_s = 0.0, None
            mass = Mass(0.0, SHUT_GATE_MASS * quality)
            suppressed = self._suppressed(end_s)
            return BrainState(
                end_s, state, mass, quality, faults, observer.ratio, suppressed=suppressed
            )
        opinions, errors = self._consult(look)
        scores = score_derivations(self._model, look.features)
        inputs = self._accumulator.step(end_s, look.derivations, scores, opinions)
        self._probability = logistic(self._model.weights[0] + self._model.weights[1:] @ inputs)
        if scores.max() < -1 and self._probability < 0.2:
            self._onset_s = None
        elif self._onset_s is None:
            self._onset_s = end_s - WINDOW_S / 2
        levels = self._accumulator.levels
        order = np.argsort(-levels)
        self._leader = int(order[0])
        return BrainState(
            end_s,
            state,
            Mass(self._probability, (1 - self._probability) * quality).discount(RELIABILITY),
            quality,
            faults,
            observer.ratio,
            gate_open=True,
            onset_s=self._onset_s,
            channels=tuple(self.trace.labels[at] for at in order[:6] if levels[at] > 0),
            opinions=dict(zip(self._model.analyzers, map(logistic, opinions), strict=True)),
            suppressed=self._suppressed(end_s),
            errors=errors,
        )

    def band_energies(self, end_s: int) -> tuple[float, ...]:
        window = self._observer.eeg.window(end_s)[self._leader]
        return tuple(band_energies(np.nan_to_num(window), ANALYSIS_RATE_HZ).tolist())

    def signature(self, onset_s: float, end_s: float) -> Signature:
        return ()

    def _consult(self, look: Look) -> tuple[Floats, tuple[str, ...]]:
        opinions, errors = np.zeros(len(self._model.analyzers)), []
        for at, (name, parameters) in enumerate(self._model.analyzers.items()):
            try:
                method = analyzer(name)
                measures = method.measure(look.openers, ANALYSIS_RATE_HZ)
                opinions[at] = method.score(parameters, measures).mean()
            except Exception as error:
                errors.append(f"{name}: {error!r}")
        return opinions, tuple(errors)

    def _state(self, quality: float) -> SignalState:
        observer = self._observer
        if not quality:
            return "warming_up" if observer.eeg.sound_s.any() else "blind"
        if observer.eeg.faults:
            return "degraded"
        return "warming_up" if observer.ratio is None else "monitoring"

    def _suppressed(self, end_s: int) -> bool:
        usable = self._observer.usable
        if not usable.any() or self._observer.coastlines[usable].max() > SUPPRESSION_COASTLINE_UV:
            return False
        return bool(is_suppressed(self._observer.eeg.window(end_s)[usable], ANALYSIS_RATE_HZ).all())
