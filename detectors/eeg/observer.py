"""All of the EEG's analysis that needs no fitted model. Training and the bedside share it."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.artefacts.stage import ArtefactStage
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ, ConditionedEeg
from detectors.conditioning.layout import Layout
from detectors.eeg.background import EVERY_S, Background
from detectors.eeg.features.describer import FEATURES, Describer, drop_background
from detectors.eeg.spectrum import measure
from detectors.gate import Gate, coastline, highest_ratio

OPENERS = 2
"""How many derivations the papers' analyzers read: those whose coastline rose most."""
NOMINAL_AMPLITUDE_UV = 25.0
"""Stands in for the background's amplitude until there is one."""
_AMPLITUDE = FEATURES.index("amplitude")


class WindowFeatures(NamedTuple):
    """What the open gate shows: the usable derivations, and a row of features for each."""

    derivations: Ints
    features: Floats
    cold: bool
    """Most of them have a background that is too short or too low to rely on alone."""
    has_background: bool
    misjudged: Ints
    """Those whose last seconds have only now turned out to hold an artefact."""


class Observer:
    def __init__(
        self,
        layout: Layout,
        artefacts: type[ArtefactStage] = ArtefactStage,
        background: type[Background] = Background,
    ) -> None:
        count = len(layout.derivations)
        self.eeg = ConditionedEeg(layout, artefacts(layout, ANALYSIS_RATE_HZ))
        self.background = background(count)
        self.describer = Describer(layout, self.eeg)
        self.usable: Bools = np.zeros(count, np.bool_)
        self.usable_share = 0.0
        self.coastlines: Floats = np.zeros(count)
        self.levels: Floats | None = None
        """The newest window's, in the seconds in which a background takes one."""
        self.ratio: float | None = None
        """The highest ratio of a coastline to its background."""
        self._gate = Gate()
        self._windows: Floats = np.zeros((count, 0))

    def step(self, end_s: int, rows: Floats, *, wake: bool, hold: bool) -> WindowFeatures | None:
        """Take one second of (samples, inputs). Gives None while the gate is shut.

        `wake` opens the gate, and so does a derivation without a background. `hold` keeps this
        second out of the background.
        """
        self.usable = usable = self.eeg.step(end_s, rows, awake=self._gate.is_open(end_s))
        self.ratio = self.levels = None
        derivations = usable.nonzero()[0]
        self.usable_share = len(derivations) / len(usable)
        if not len(derivations):
            return None
        self._windows = windows = self.eeg.window(end_s)
        self.coastlines, measures = coastline(windows), None
        if end_s % EVERY_S == 0:
            measures = measure(windows, self.coastlines)
            self.levels = measures.levels
            if len(derivations) < len(usable):
                self.levels = np.where(usable[:, None], self.levels, np.nan)
        if hold:
            self.background.hold()
        elif self.levels is not None:
            self.background.offer(self.levels)
        highest, unknown = highest_ratio(self.coastlines, self.background.coastlines, usable)
        self.ratio = None if math.isnan(highest) else highest
        if not self._gate.step(end_s, self.ratio or 0.0, forced=wake or unknown):
            return None
        self.describer.remember(end_s, measures or measure(windows, self.coastlines))
        features = self.describer.describe(end_s, derivations, self.background)
        outgrown = not hold and self.background.is_outgrown(
            np.exp(features[:, _AMPLITUDE]), derivations
        )
        if outgrown:
            drop_background(features)
        misjudged = self.eeg.has_new_tone.nonzero()[0]
        none = outgrown or self.ratio is None
        return WindowFeatures(derivations, features, self.is_cold or outgrown, not none, misjudged)

    @property
    def is_cold(self) -> bool:
        young = np.count_nonzero(self.background.young & self.usable)
        return bool(2 * young > np.count_nonzero(self.usable))

    def openers(self) -> Floats:
        """The newest windows whose coastline rose most, in units of their background amplitude."""
        derivations, usual = self.usable.nonzero()[0], self.background.usual
        ranks = (
            self.coastlines if self.ratio is None else self.coastlines / self.background.coastlines
        )
        openers = derivations[np.argsort(-ranks[derivations])[:OPENERS]]
        usual_uv = np.exp(usual[openers, 1:2])
        usual_uv[np.isnan(usual_uv)] = NOMINAL_AMPLITUDE_UV
        windows: Floats = self._windows[openers] / usual_uv
        return windows
