"""All that a model of format 1 needs to detect as it did when it was fitted.

Its thresholds were set without the artefact stage and with a background that takes anything, so it
runs that way. It knows no possible seizure and no new onset, and the papers' analyzers have a part
in its belief.
"""

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.artefacts.rails import Rails
from detectors.conditioning.artefacts.stage import ArtefactStage, Found
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.conditioning.layout import Layout
from detectors.conditioning.ring import RingBuffer
from detectors.decisions import Episode
from detectors.eeg.accumulator import Accumulator
from detectors.eeg.assessor import Assessment, Assessor
from detectors.eeg.background import Background
from detectors.eeg.combiner import Combiner
from detectors.eeg.observer import Observer, WindowFeatures
from detectors.eeg.opinions import Opinions

_SUSPECT, _EYE_DOUBT, _OPINION_SMOOTHING = -2.0, 1.0, 0.35


class FirstFormatAssessor(Assessor):
    def __init__(self, layout: Layout, combiner: Combiner, opinions: Opinions) -> None:
        """The combiner's weights go on, after the first two, with one for each analyzer."""
        super().__init__(layout, combiner, opinions)
        count = len(layout.derivations)
        self.observer = Observer(layout, _NoArtefactStage, _PlainBackground)
        self._warm, self._cold = Accumulator(count, 0.35, 3), Accumulator(count, 0.2, 2)
        sites = [one.electrodes for one in layout.derivations]
        self._near_eyes = np.array([any(s.startswith(("FP", "AF")) for s in own) for own in sites])
        self._weighed = list(opinions.analyzers)[: len(combiner.weights) - 2]
        self._smoothed = np.zeros(len(self._weighed))
        self._time_s: int | None = None

    def assess(
        self, end_s: int, window: WindowFeatures, shift: Floats | float, episode: Episode | None
    ) -> Assessment:
        combiner, forests, derivations = self._combiner, self._combiner.forests, window.derivations
        shift = shift - _EYE_DOUBT * self._near_eyes[derivations]
        young = self.observer.background.young[derivations]
        cold_scores = np.full(len(young), -np.inf)
        cold_scores[young] = forests.cold.score(window.features[young])
        warm = self._warm.step(end_s, derivations, forests.score_warm(window.features) + shift)
        cold = self._cold.step(end_s, derivations, cold_scores + shift)
        asked = self.opinions.ask(self.observer.openers())
        opinions = np.tanh([asked.get(name, 0.0) / 4 for name in self._weighed])
        self._smoothed *= self._time_s == end_s - 1
        self._smoothed += _OPINION_SMOOTHING * (opinions - self._smoothed)
        self._time_s = end_s
        terms = np.array([1.0, max(warm, cold + combiner.cold_shift), *self._smoothed])
        return Assessment(
            combiner.mass_of_odds(float(terms @ combiner.weights)),
            np.maximum(self._warm.levels, self._cold.levels),
            suspect=max(warm, cold) > _SUSPECT,
            stay_awake=cold > _SUSPECT,
        )


class _ExactRails(Rails):
    """Clipping is 40% of a second's samples equal to its highest or lowest, 50 µV apart."""

    def step(self, rows: Floats, ranges: Floats) -> Bools:
        rows = np.where(np.abs(rows) < 1e12, rows, np.nan)
        low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        railed: Bools = ((rows == low) | (rows == high)).sum(axis=0) > 0.4 * len(rows)
        railed &= (high - low) * self._scales > 50.0
        return railed


class _NoArtefactStage(ArtefactStage):
    def __init__(self, layout: Layout, rate_hz: int = ANALYSIS_RATE_HZ) -> None:
        super().__init__(layout, rate_hz)
        self.rails = _ExactRails(np.array([one.microvolts_per_unit for one in layout.inputs]))

    def screen_second(self, band: Floats, common: Floats, sound: Bools, found: Found) -> None:
        pass

    def follow_rhythms(
        self, ring: RingBuffer, end_s: int, rows: Floats, sound_s: Ints, *, awake: bool
    ) -> None:
        pass

    def clean(self, windows: Floats) -> Floats:
        return windows

    def screen_window(self, windows: Floats, usable: Bools, found: Found) -> None:
        pass


class _PlainBackground(Background):
    _delay_s, _settled_s = 20, 80
    _least = np.array(-np.inf, np.float32)

    def is_outgrown(self, amplitudes_uv: Floats, derivations: Ints) -> bool:
        return False

    def _screen(self) -> None:
        pass
