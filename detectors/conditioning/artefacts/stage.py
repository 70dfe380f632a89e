"""Runs the checks for artefacts over each second, before anything is believed of it."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.conditioning.artefacts.amplifier_noise import AmplifierNoise
from detectors.conditioning.artefacts.calibration import repeating
from detectors.conditioning.artefacts.common_wave import CommonWave
from detectors.conditioning.artefacts.eyes import Eyes
from detectors.conditioning.artefacts.no_field import NoField
from detectors.conditioning.artefacts.photic import Flashes
from detectors.conditioning.artefacts.rails import Rails
from detectors.conditioning.artefacts.tones import LONGEST_S, Tones
from detectors.conditioning.layout import Layout
from detectors.conditioning.ring import RingBuffer
from detectors.decisions import ChannelFault

Found = dict[ChannelFault, Bools]
"""For each fault, the derivations that have it. An ordinary second has no entry."""

SEARCH_EVERY_S = 10
"""How often a quiet EEG is searched for steady rhythms. One that could alarm opens the gate."""
LEAST_BRAIN_UV = 1.5
"""With less than this under a tone, the tone is a test signal and all that there is."""


class ArtefactStage:
    """Each method adds what it finds to `found`, and takes the derivations that are lost to it
    out of those that it was given as sound or usable.

    A derivation from which the artefact can be taken out is named, and stays usable.
    """

    def __init__(self, layout: Layout, rate_hz: int) -> None:
        self.rails = Rails(np.array([one.microvolts_per_unit for one in layout.inputs]))
        self.tones = Tones(rate_hz)
        self._eyes = Eyes(layout)
        self._repeating: Bools | None = None
        self._photic = layout.photic
        self._flashes = Flashes()
        self._common_wave = CommonWave(layout)
        self._no_field = NoField(layout)
        self._noise = AmplifierNoise(layout)

    def screen_second(self, band: Floats, common: Floats, sound: Bools, found: Found) -> None:
        """Clean the newest second of (derivations, samples) in place."""
        carried, dead = self._common_wave.remove(band, common, sound)
        if (noise := self._noise.step(band)) is not None:
            found["noise_only"] = noise & sound
            sound &= ~noise
        if carried is not None:
            found["common_wave"] = carried
            sound &= ~(carried & dead)

    def follow_rhythms(
        self, ring: RingBuffer, end_s: int, rows: Floats, sound_s: Ints, *, awake: bool
    ) -> None:
        """`rows` is the newest second as it was sent. `awake` says that the gate is open."""
        if self._photic is not None and (hz := self._flashes.step(end_s, rows[:, self._photic])):
            self.tones.flashing(end_s, hz)
        due = end_s % SEARCH_EVERY_S == 0 or self._repeating is not None
        if not (due or awake or self.tones.frequencies_hz):
            return
        recent = np.ascontiguousarray(ring.read(end_s - LONGEST_S, end_s))
        self.tones.search(end_s, recent, sound_s)
        # A test signal is looked for at once after a start, before it can become the background.
        if due or sound_s.max() <= LONGEST_S:
            found = repeating(recent, ring.rate_hz)
            self._repeating = found if found.any() and not self.tones.frequencies_hz else None

    def clean(self, windows: Floats) -> Floats:
        """An analysis window of (derivations, samples) without its tones and blinks."""
        return self._eyes.remove(self.tones.remove(windows))

    def screen_window(self, windows: Floats, usable: Bools, found: Found) -> Bools | None:
        """`windows` is the analysis window of (derivations, samples), with its tones.

        Gives the derivations that it took out, if there may be any.
        """
        cleaned = np.ascontiguousarray(self.tones.remove(windows))
        losses = []
        if (isolated := self._no_field.find(cleaned, usable)) is not None:
            found["no_field"] = isolated
            losses.append(isolated)
        if self._repeating is not None:
            found["frozen"] = self._repeating & usable
            losses.append(found["frozen"])
        if self.tones.frequencies_hz:
            found["steady_rhythm"] = carried = self.tones.carried_by(windows) & usable
            left_uv = cleaned.std(axis=1)
            losses.append(carried & (left_uv < LEAST_BRAIN_UV) & (5 * left_uv < windows.std(1)))
        if not losses:
            return None
        lost: Bools = np.logical_or.reduce(losses)
        usable &= ~lost
        return lost
