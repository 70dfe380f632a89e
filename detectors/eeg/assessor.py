"""Weighs what the open gate shows: is it a seizure, a doubtful rhythm, or a new onset?"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.layout import Layout
from detectors.decisions import Episode, NewOnset
from detectors.eeg.accumulator import COLD_SMOOTHING, REST, WARM_SMOOTHING, Accumulator
from detectors.eeg.combiner import Combiner
from detectors.eeg.observer import Observer, WindowFeatures
from detectors.eeg.open_seizure import QUIET, OpenSeizure
from detectors.eeg.opinions import Opinions
from detectors.fusion import Mass

SUSPECT = -2.0
"""Evidence above these log-odds may be the start of a seizure."""
UNDECIDED = 0.0
"""The most evidence while a rhythm may be a machine's: too little to raise an alarm or end one."""
SHORT_BACKGROUND_DOUBT = 1.5
"""A background of a few seconds may be a passing quiet, so a rise above it counts less."""


class Assessment(NamedTuple):
    mass: Mass
    levels: Floats
    """The evidence in each derivation."""
    suspect: bool
    """This may be the start of a seizure."""
    stay_awake: bool
    """The background may itself be seizure, so it must not shut the gate."""
    possible_belief: float = 0.0
    new_onset: NewOnset | None = None


class Assessor:
    def __init__(self, layout: Layout, combiner: Combiner, opinions: Opinions) -> None:
        self.observer = Observer(layout)
        self.opinions = opinions
        self._combiner = combiner
        self._warm = Accumulator(len(layout.derivations), WARM_SMOOTHING)
        self._cold = Accumulator(len(layout.derivations), COLD_SMOOTHING)
        self._doubtful = True
        self._seizure: OpenSeizure | None = None

    def assess(
        self, end_s: int, window: WindowFeatures, shift: Floats | float, episode: Episode | None
    ) -> Assessment:
        """`shift` is added to each derivation's score. `episode` is the EEG's open one."""
        combiner, forests = self._combiner, self._combiner.forests
        if len(window.misjudged):
            self._warm.forget(window.misjudged)
            self._cold.forget(window.misjudged)
        warm = self._warm.step(
            end_s, window.derivations, forests.score_warm(window.features) + shift
        )
        if any((weights := combiner.analyzer_weights).values()):
            opener = self.observer.openers()[:1]
            warm = max(REST, warm + self.opinions.weighed(end_s, opener, weights))
        if self.observer.background.is_short:
            warm = max(REST, warm - SHORT_BACKGROUND_DOUBT)
        cold = REST
        if window.cold or episode:
            cold = self._cold.step(
                end_s, window.derivations, forests.cold.score(window.features) + shift
            )
        if self.observer.eeg.artefacts.tones.suspected:
            warm, cold = min(warm, UNDECIDED), min(cold, UNDECIDED)
        # Once there is a background, only a change from it is a seizure.
        evidence, levels = warm, self._warm.levels
        if window.cold:
            evidence = max(warm, cold + combiner.cold_shift)
            levels = np.maximum(levels, self._cold.levels)
        # A rhythm that begins after there is a background can be compared with that.
        self._doubtful = not window.has_background or (self._doubtful and cold > QUIET)
        stay_awake = window.cold and cold > SUSPECT
        return Assessment(
            combiner.mass(evidence),
            levels,
            suspect=stay_awake or warm > SUSPECT,
            stay_awake=stay_awake,
            possible_belief=combiner.mass(cold + combiner.possible_shift).belief * self._doubtful,
            new_onset=self._follow(end_s, window, episode, evidence, levels, cold),
        )

    def _follow(
        self,
        end_s: int,
        window: WindowFeatures,
        episode: Episode | None,
        evidence: float,
        levels: Floats,
        cold: float,
    ) -> NewOnset | None:
        if episode is None or episode.kind != "seizure":
            self._seizure = None
            return None
        if self._seizure is None or self._seizure.number != episode.number:
            self._seizure = OpenSeizure(episode.number, self.observer, self._combiner)
        self._seizure.check_background(cold)
        return self._seizure.new_onset(end_s, window, evidence, levels)
