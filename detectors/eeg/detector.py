"""One patient's EEG: from raw seconds to a belief."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ, WINDOW_S
from detectors.conditioning.layout import Layout
from detectors.decisions import EegState, Episode, SignalState, Signature
from detectors.eeg.adaptation import Adaptation
from detectors.eeg.analyzers.wavelet import band_energies
from detectors.eeg.assessor import Assessor
from detectors.eeg.combiner import logistic
from detectors.eeg.observer import WindowFeatures
from detectors.eeg.open_seizure import INVOLVED
from detectors.eeg.patient import MOST_GAINED, PatientFit
from detectors.eeg.tuning import Tuning
from detectors.fusion import Mass

SHUT_GATE_MASS = 0.9
"""For "no seizure". Some seconds of most seizures pass before the gate opens."""
MOST_NAMED = 6


class EegDetector:
    def __init__(self, layout: Layout, assessor: Assessor, patient: PatientFit | None) -> None:
        self.layout = layout
        self._assessor = assessor
        self._patient = patient
        self._observer = assessor.observer
        self.trace = self._observer.eeg.trace
        self._adaptation = Adaptation()
        self._leader = 0
        self._levels: Floats | None = None
        self._onset_s: float | None = None
        self._stay_awake = False

    def step(
        self,
        end_s: int,
        rows: Floats,
        tuning: Tuning,
        episode: Episode | None,
        *,
        wake: bool,
        hold: bool,
    ) -> EegState:
        """Take one second of (samples, inputs). `wake` and `hold` are the Observer's.

        `episode` is the EEG's open one, which keeps the gate open.
        """
        observer = self._observer
        wake = wake or self._stay_awake or episode is not None
        window = observer.step(end_s, rows, wake=wake, hold=hold)
        quality = observer.usable_share
        errors = self._assessor.opinions.errors
        state = EegState(
            end_s,
            self._signal_state(quality),
            Mass(0.0, SHUT_GATE_MASS * quality),
            quality,
            observer.eeg.faults,
            observer.ratio,
            errors=tuple(errors.pop(name) for name in list(errors)) if errors else (),
        )
        if window is None:
            self._onset_s, self._stay_awake, self._levels = None, False, None
            return state
        return self._analyse(end_s, window, tuning, episode, state)

    @property
    def usable(self) -> Bools:
        """The derivations whose newest window can be analysed."""
        return self._observer.usable

    @property
    def sound_s(self) -> Ints:
        """For how many seconds in a row each derivation has been sound."""
        return self._observer.eeg.sound_s

    def recent(self, end_s: int, length_s: int, *, tones: bool = True) -> Floats:
        """(derivations, samples) in the analysis band. Without `tones`, machines are taken out."""
        eeg = self._observer.eeg
        signal = eeg.analysis.read(end_s - length_s, end_s)
        return np.ascontiguousarray(signal if tones else eeg.artefacts.tones.remove(signal))

    def scores(self) -> dict[str, float]:
        """From 0 to 1 for each derivation in the newest second. NaN for one that is unusable."""
        if self._levels is None and self._observer.usable_share == 1:
            return dict.fromkeys(self.trace.labels, 0.0)
        scores = 0.0 if self._levels is None else 0.5 + 0.5 * np.tanh(self._levels / 2)
        values = np.where(self._observer.usable, scores, np.nan).tolist()
        return dict(zip(self.trace.labels, values, strict=True))

    def opinions(self) -> dict[str, float]:
        """Each analyzer's own view of the newest window, from 0 to 1."""
        if not self._observer.usable.any():
            return {}
        log_odds = self._assessor.opinions.ask(self._observer.openers())
        return {name: logistic(opinion) for name, opinion in log_odds.items()}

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

    def _analyse(
        self,
        end_s: int,
        window: WindowFeatures,
        tuning: Tuning,
        episode: Episode | None,
        state: EegState,
    ) -> EegState:
        shift = self._adaptation.shift(tuning, window.features)
        if patient := tuning.patient or self._patient:
            # Reviews and the patient's model learn from the same seizures.
            shift = np.minimum(shift + patient.shift(window.features), MOST_GAINED)
        found = self._assessor.assess(end_s, window, shift, episode)
        self._levels = found.levels
        levels = found.levels[window.derivations]
        order = (-levels).argsort(kind="stable")[:MOST_NAMED]
        self._leader = int(window.derivations[order[0]])
        self._adaptation.remember(end_s, window.features[order[0]])
        self._stay_awake = found.stay_awake
        if not found.suspect:
            self._onset_s = None
        elif self._onset_s is None:
            self._onset_s = end_s - WINDOW_S
        named = window.derivations[order[levels[order] > INVOLVED]].tolist()
        return state._replace(
            # A dead channel can hide a seizure, but cannot take away one that the others show.
            mass=Mass(found.mass.seizure, found.mass.no_seizure * state.quality),
            gate_open=True,
            onset_s=self._onset_s,
            channels=tuple(self.trace.labels[at] for at in named or [self._leader]),
            possible_belief=found.possible_belief,
            new_onset=found.new_onset,
        )

    def _signal_state(self, quality: float) -> SignalState:
        observer = self._observer
        if not quality:
            starting = observer.eeg.sound_s.any() and not observer.eeg.lost_to_artefacts
            return "warming_up" if starting else "blind"
        if observer.eeg.faults:
            return "degraded"
        return "warming_up" if observer.ratio is None else "monitoring"
