"""One wave on every electrode, as from a loose reference or a calibration signal.

A source in the brain is stronger at some electrodes than at others. What is the same at all of them
came in through the reference or the amplifier, so it is taken out, and the rest is monitored.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, mean_product
from detectors.conditioning.layout import Layout

LEAST_DERIVATIONS = 3
"""Two can well see the same part of the brain."""
DOMINANCE, LASTING_DOMINANCE = 4.0, 2.5
"""How many times the common wave must exceed what differs between electrodes, at first and while
it goes on."""
EXPLAINED = 0.7
"""A derivation is cleaned if the common wave makes up this share of its power."""
FAR_LARGER, LEAKED = 20.0, 0.1
"""The same for a wave so large that it leaks through the amplifiers' slightly unequal gains."""
LEAST_BRAIN_UV, DROWNED = 2.5, 10.0
"""If less than this is left, under a common wave that is so many times larger, no EEG is there."""


class CommonWave:
    def __init__(self, layout: Layout) -> None:
        self._gains = np.array([float(one.minus is None) for one in layout.derivations])
        """How much of a common wave each derivation shows: subtracting two inputs cancels it."""
        self._present = False

    def remove(self, band: Floats, common: Floats, sound: Bools) -> tuple[Bools | None, bool]:
        """Clean one second of (derivations, samples) in place. `common` is the inputs' mean.

        Gives the derivations that carried a wave, if any, and whether it leaves no EEG at all.
        """
        dominance = LASTING_DOMINANCE if self._present else DOMINANCE
        carried = np.zeros(len(band), np.bool_)
        self._present, dead = _remove(band, common, sound, self._gains, dominance, carried)
        return (sound.copy() if dead else carried) if self._present else None, dead


@kernel
def _dominates(band: Floats, common: Floats, sound: Bools, gains: Floats, dominance: float) -> bool:
    common_power, count, dominated = mean_product(common, common), 0, 0
    for at in range(len(band)):
        shared = mean_product(band[at], common)
        own = mean_product(band[at], band[at]) - gains[at] * (2 * shared - common_power)
        if own > DOMINANCE**2 * common_power:  # The mean is only the echo of one wild electrode.
            return False
        if sound[at]:
            count, dominated = count + 1, dominated + (common_power > dominance**2 * own)
    return count >= LEAST_DERIVATIONS and dominated >= 2 * count / 3


@kernel
def _remove(
    band: Floats, common: Floats, sound: Bools, gains: Floats, dominance: float, carried: Bools
) -> tuple[bool, bool]:
    """Marks the derivations that it cleans. Tells if there is a wave, and if it leaves no EEG."""
    if not _dominates(band, common, sound, gains, dominance):
        return False, False
    cleaned = False
    common_power, count, brainless = mean_product(common, common), 0, 0
    for at in range(len(band)):
        if sound[at]:
            count += 1
            power, slope = (
                mean_product(band[at], band[at]),
                mean_product(band[at], common) / common_power,
            )
            rest = power - slope**2 * common_power
            brainless += rest < min(LEAST_BRAIN_UV**2, common_power / DROWNED**2)
            leaked = common_power > FAR_LARGER**2 * rest
            if rest < (1 - (LEAKED if leaked else EXPLAINED)) * power:
                carried[at] = cleaned = True
                for sample in range(len(common)):
                    band[at, sample] -= slope * common[sample]
    dead = brainless >= 2 * count / 3
    return cleaned or dead, dead
