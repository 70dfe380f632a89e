"""All of the EEG's analysis that needs no fitted model. Training and the bedside share it."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.eeg import ConditionedEeg
from detectors.conditioning.layout import Layout
from detectors.eeg.background import EVERY_S, Background
from detectors.eeg.features import Describer
from detectors.eeg.spectrum import levels, power_spectrum
from detectors.gate import Gate, coastline

OPENERS = 2
"""How many derivations the papers' analyzers read: those whose coastline rose most."""
NOMINAL_AMPLITUDE_UV = 25.0
"""Stands in for the background's amplitude until there is one."""
_EYE_SITES = ("FP", "AF")


@dataclass(frozen=True, slots=True)
class Look:
    """What the open gate shows: the usable derivations, and a row of features for each."""

    derivations: Ints
    features: Floats
    young: Bools
    """Whether the derivation's background is still too short to rely on alone."""
    near_eyes: Bools
    openers: Floats
    """The windows that opened the gate, in units of their background amplitude."""


class Observer:
    def __init__(self, layout: Layout) -> None:
        count = len(layout.derivations)
        self.eeg = ConditionedEeg(layout)
        self.background = Background(count)
        self.usable: Bools = np.zeros(count, np.bool_)
        self.coastlines: Floats = np.zeros(count)
        self.ratio: float | None = None
        """The highest ratio of a coastline to its background."""
        self._near_eyes = np.array(
            [
                any(site.startswith(_EYE_SITES) for site in one.electrodes)
                for one in layout.derivations
            ]
        )
        self._gate = Gate()
        self._describer = Describer(self.eeg)

    def step(self, end_s: int, rows: Floats, *, wake: bool, hold: bool) -> Look | None:
        """Take one second of (samples, inputs). Gives None while the gate is shut.

        `wake` opens the gate, and so does a derivation without a background. `hold` keeps this
        second out of the background.
        """
        self.usable = usable = self.eeg.step(end_s, rows)
        self.ratio = None
        derivations = usable.nonzero()[0]
        if not len(derivations):
            return None
        windows = np.ascontiguousarray(self.eeg.window(end_s))
        self.coastlines = coastline(windows)
        if hold:
            self.background.hold()
        elif end_s % EVERY_S == 0:
            measured = levels(self.coastlines, power_spectrum(windows))
            measured[~usable] = np.nan
            self.background.offer(measured)
        ratios = (self.coastlines / np.exp(self.background.usual[:, 0]))[derivations]
        highest = float(np.fmax.reduce(ratios))
        self.ratio = None if math.isnan(highest) else highest
        forced = wake or math.isnan(ratios.sum())
        if not self._gate.step(end_s, self.ratio or 0.0, forced=forced):
            return None
        ranks = self.coastlines[derivations] if self.ratio is None else ratios
        openers = derivations[np.argsort(-ranks)[:OPENERS]]
        usual_uv = np.exp(self.background.usual[openers, 1:2])
        usual_uv[np.isnan(usual_uv)] = NOMINAL_AMPLITUDE_UV
        features = self._describer.describe(end_s, derivations, self.background)
        young = self.background.young[derivations]
        return Look(
            derivations, features, young, self._near_eyes[derivations], windows[openers] / usual_uv
        )
