"""A wave on one electrode that its neighbours do not see.

The skull spreads every source in the brain over several electrodes. A wave without such a field
comes from the electrode itself: it is loose, tapped, or lies on a moving wire.
"""

import numpy as np

from detectors.arrays import Bools, Floats, kernel, mean_product
from detectors.conditioning.layout import Layout
from detectors.conditioning.scalp import distance

NEIGHBOURING = 0.75
"""A derivation with an electrode this near would see a field: a diagonal step of a 10-20 cap."""
LEAST_NEIGHBOURS = 2
LEAST_UV = 10.0
"""A smaller wave misleads nothing."""
PROMINENCE = 1.5
"""The wave must be this many times the size of the average neighbour's whole signal."""
MIRRORED = 0.85
"""The least correlation of each of the electrode's derivations with their mean wave."""
FIELD = 0.12
"""A brain's wave reaches some neighbouring derivation with more than this share of its size."""
TOWERING, TOWERING_MIRRORED, CROSSTALK = 3.0, 0.95, 0.3
"""A wave this prominent and this well mirrored is the electrode's own, even if up to this share of
it leaks into a neighbour. One second in 600 of real seizures looks so."""
LONE_PROMINENCE = 4.0
"""At the end of a chain, one derivation is all there is to go by, so it must stand out more."""


class NoField:
    def __init__(self, layout: Layout) -> None:
        pairs = [one.electrodes if len(one.electrodes) == 2 else () for one in layout.derivations]
        sites = sorted({site for pair in pairs for site in pair})
        self._signs = np.zeros((len(sites), len(pairs)))
        """How a wave on each electrode shows in each derivation: 1, -1 or 0."""
        self._near = np.zeros(self._signs.shape, np.bool_)
        for row, site in enumerate(sites):
            for at, pair in enumerate(pairs):
                if site in pair:
                    self._signs[row, at] = 1 - 2 * pair.index(site)
                else:
                    self._near[row, at] = any(distance(site, end) < NEIGHBOURING for end in pair)

    def find(self, windows: Floats, usable: Bools) -> Bools | None:
        """Which of (derivations, samples) hang on an electrode whose wave has no field, if any."""
        if len(self._signs) <= LEAST_NEIGHBOURS:
            return None
        isolated = np.zeros(len(usable), np.bool_)
        return isolated if _isolate(windows, usable, self._signs, self._near, isolated) else None


@kernel
def _waves(windows: Floats) -> Floats:
    """Each derivation's waves of about 2.5 to 10 Hz, at half the rate.

    A drift or the muscle under one electrode has no field either, but a seizure shows through it.
    """
    waves = np.empty((len(windows), (windows.shape[1] - 6) // 2), np.float32)
    sums = np.empty(windows.shape[1] - 7, np.float32)
    for row in range(len(windows)):
        x = windows[row]
        for t in range(len(sums)):  # Every sample, since the processor then takes many at once.
            sums[t] = (
                x[t] + x[t + 1] + x[t + 2] + x[t + 3] - x[t + 4] - x[t + 5] - x[t + 6] - x[t + 7]
            )
        for at in range(waves.shape[1]):
            waves[row, at] = sums[2 * at] / np.float32(6)
    return waves


@kernel
def _isolate(windows: Floats, usable: Bools, signs: Floats, near: Bools, isolated: Bools) -> bool:
    """Marks the derivations, and tells whether there are any."""
    waves, powers, found = _waves(windows), np.empty(len(usable)), False
    for at in range(len(usable)):
        powers[at] = mean_product(waves[at], waves[at])
    for site in range(len(signs)):
        own, neighbours, own_power, around = 0, 0, 0.0, 0.0
        for at in range(len(usable)):
            if usable[at] and signs[site, at]:
                own, own_power = own + 1, own_power + powers[at]
            elif usable[at] and near[site, at]:
                neighbours, around = neighbours + 1, around + powers[at]
        if not own or neighbours < LEAST_NEIGHBOURS:
            continue
        around /= neighbours
        least = max(LEAST_UV**2, (PROMINENCE if own > 1 else LONE_PROMINENCE) ** 2 * around)
        if own_power / own < least:  # The mean of some waves has no more power than they have.
            continue
        power, mirrored, field = _spread(waves, powers, usable, signs[site], near[site], own)
        towers = own > 1 and power > TOWERING**2 * around and mirrored > TOWERING_MIRRORED
        if power > least and mirrored > MIRRORED and field < (CROSSTALK if towers else FIELD):
            found = True
            for at in range(len(usable)):
                isolated[at] |= usable[at] and signs[site, at] != 0
    return found


@kernel
def _spread(
    waves: Floats, powers: Floats, usable: Bools, signs: Floats, near: Bools, own: int
) -> tuple[float, float, float]:
    """Of the mean wave in an electrode's `own` derivations: its power, its least correlation with
    one of them, and the largest share of it that a neighbour shows."""
    wave = np.zeros(waves.shape[1])
    for at in range(len(usable)):
        if usable[at] and signs[at]:
            weight = signs[at] / own
            for sample in range(len(wave)):
                wave[sample] += weight * waves[at, sample]
    power, mirrored, field = mean_product(wave, wave), np.inf, 0.0
    for at in range(len(usable)):
        if usable[at] and signs[at]:
            mirrored = min(mirrored, mean_product(waves[at], wave) ** 2 / powers[at])
        elif usable[at] and near[at]:
            field = max(field, abs(mean_product(waves[at], wave)))
    return power, np.sqrt(mirrored / power), field / power
