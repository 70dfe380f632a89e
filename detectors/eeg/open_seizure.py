"""Keeps watching while a seizure is open, since its alarm may be false and must hide nothing."""

import copy

import numpy as np

from detectors.arrays import Bools, Floats
from detectors.conditioning.eeg import WINDOW_S
from detectors.decisions import NewOnset
from detectors.eeg.accumulator import WARM_SMOOTHING, Accumulator
from detectors.eeg.background import Background
from detectors.eeg.combiner import Combiner
from detectors.eeg.features.describer import has_background
from detectors.eeg.observer import Observer, WindowFeatures

QUIET = -1.0
"""Evidence under these log-odds shows nothing."""
INVOLVED = 0.0
"""A derivation with more evidence than this takes part in the seizure."""
STEADY_S, STEADY_WITHOUT_BACKGROUND_S = 25, 10
"""A seizure that keeps evolving is one seizure. Only after it has not changed for this long can a
change be a new one. An alarm that had no background to go by is more often false."""
LULL_S = 10
"""After this much quiet, activity in another place is a new seizure."""
PLAINLY = 1.0
"""The log-odds by which a change must pass the alarm's threshold to be a second alarm."""
ORDINARY, ORDINARY_S = 0.0, 46
"""If the cold forest's evidence stays under this for so long, the EEG is an ordinary one."""


class OpenSeizure:
    def __init__(self, number: int, observer: Observer, combiner: Combiner) -> None:
        count = len(observer.usable)
        self.number = number
        self._observer = observer
        self._combiner = combiner
        self._own = Background(count)
        """What is usual within this seizure."""
        self._steady_needed_s = STEADY_S if observer.ratio else STEADY_WITHOUT_BACKGROUND_S
        self._change = Accumulator(count, WARM_SMOOTHING)
        self._involved: Bools = np.zeros(count, np.bool_)
        self._steady_s = self._quiet_s = self._ordinary_s = 0
        self._unchanged_at_s = self._quiet_at_s = 0

    def check_background(self, cold: float) -> None:
        """An EEG that is ordinary in itself, and only unlike the background, replaces it."""
        self._ordinary_s = (self._ordinary_s + 1) * (cold < ORDINARY)
        if self._ordinary_s == ORDINARY_S:
            self._observer.background = copy.deepcopy(self._own)
            self._observer.background.keep_newest(ORDINARY_S)

    def new_onset(
        self, end_s: int, window: WindowFeatures, evidence: float, levels: Floats
    ) -> NewOnset | None:
        """`evidence` and `levels` are measured against the background from before the seizure."""
        onsets = (self._change_of_signal(end_s, window), self._other_place(end_s, evidence, levels))
        return max(filter(None, onsets), key=lambda one: one.belief, default=None)

    def _change_of_signal(self, end_s: int, window: WindowFeatures) -> NewOnset | None:
        if self._observer.levels is not None:
            self._own.offer(self._observer.levels)
        if np.isnan(self._own.usual[window.derivations, 0]).all():
            return None
        features = self._observer.describer.describe(end_s, window.derivations, self._own)
        self._change.forget(window.misjudged)
        scores = self._combiner.forests.score_warm(features)
        change = self._change.step(end_s, window.derivations, scores)
        if change < QUIET and has_background(features).any():
            self._steady_s, self._unchanged_at_s = self._steady_s + 1, end_s
        elif self._steady_s < self._steady_needed_s:
            self._steady_s = 0
        if self._steady_s < self._steady_needed_s:
            return None
        belief = self._combiner.mass(change - PLAINLY).belief
        return NewOnset(self._unchanged_at_s + 1 - WINDOW_S, belief)

    def _other_place(self, end_s: int, evidence: float, levels: Floats) -> NewOnset | None:
        if evidence < QUIET:
            self._quiet_s, self._quiet_at_s = self._quiet_s + 1, end_s
            return None
        if self._quiet_s >= LULL_S and not self._involved[levels.argmax()]:
            return NewOnset(self._quiet_at_s + 1 - WINDOW_S, self._combiner.mass(evidence).belief)
        if evidence > INVOLVED:
            self._quiet_s = 0
            self._involved |= levels > INVOLVED
        return None
