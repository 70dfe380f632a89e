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

    def find(self, windows: Floats, usable: Bools) -> Bools:
        """Which of (derivations, samples) hang on an electrode whose wave has no field."""
        if len(self._signs) <= LEAST_NEIGHBOURS:
            return np.zeros_like(usable)
        return _isolated(_products(windows), usable, self._signs, self._near)


@kernel
def _products(windows: Floats) -> Floats:
    """(derivations, derivations): the mean product of their waves of about 2.5 to 10 Hz.

    A drift or the muscle under one electrode has no field either, but a seizure shows through it.
    """
    count, length = windows.shape[0], (windows.shape[1] - 6) // 2
    waves, products = np.empty((count, length), np.float32), np.empty((count, count))
    for row in range(count):
        for at in range(length):
            x = windows[row, 2 * at :]
            waves[row, at] = (x[0] + x[1] + x[2] + x[3] - x[4] - x[5] - x[6] - x[7]) / 6
        for other in range(row + 1):
            products[row, other] = products[other, row] = mean_product(waves[row], waves[other])
    return products


@kernel
def _isolated(products: Floats, usable: Bools, signs: Floats, near: Bools) -> Bools:
    isolated, shared = np.zeros(len(usable), np.bool_), np.zeros(len(usable))
    for site in range(len(signs)):
        own = [at for at in range(len(usable)) if usable[at] and signs[site, at]]
        neighbours = [at for at in range(len(usable)) if usable[at] and near[site, at]]
        if not own or len(neighbours) < LEAST_NEIGHBOURS:
            continue
        for at in own + neighbours:  # Each one's product with the electrode's mean wave.
            shared[at] = sum([signs[site, one] * products[at, one] for one in own]) / len(own)
        power = sum([signs[site, at] * shared[at] for at in own]) / len(own)
        around = sum([products[at, at] for at in neighbours]) / len(neighbours)
        prominence = PROMINENCE if len(own) > 1 else LONE_PROMINENCE
        if not power > max(LEAST_UV**2, prominence**2 * around):
            continue
        mirrored = np.sqrt(min([shared[at] ** 2 / products[at, at] for at in own]) / power)
        towers = len(own) > 1 and power > TOWERING**2 * around and mirrored > TOWERING_MIRRORED
        field = max([abs(shared[at]) for at in neighbours]) / power
        if mirrored > MIRRORED and field < (CROSSTALK if towers else FIELD):
            for at in own:
                isolated[at] = True
    return isolated
