"""Inputs that carry nothing but the amplifier's own noise, as when the headbox is unplugged.

That noise is small, has the same power at every frequency, and is each input's own. A low-voltage
EEG can be nearly as white, but its electrodes share their waves.
"""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel, mean_product
from detectors.conditioning.layout import Layout

LARGEST_UV = 6.0
WHITE, WHITE_LIMIT = 0.27, 0.1
"""The correlation between successive samples of white noise in the analysis band, and how near to
it a signal must be."""
SLOW_LIMIT = 0.08
"""White noise has no correlation left between samples that are four or more apart."""
SHARED_LIMIT = 0.12
"""The root mean square correlation between derivations. Chance gives about 0.05."""
LASTING_TOLERANCE = 1.8
"""Once found, the limits are this much wider, so that the fault does not come and go."""
MEMORY_S = 8
_SMALL_FOR_S = MEMORY_S // 2
_LAGS = 7


class AmplifierNoise:
    def __init__(self, layout: Layout) -> None:
        ends = [{one.plus, one.minus, *one.electrodes} - {None} for one in layout.derivations]
        count = len(ends)
        self._partners = np.array(
            [
                next((to % count for to in range(at, at + count) if not own & ends[to % count]), -1)
                for at, own in enumerate(ends)
            ]
        )
        """For each derivation, the next one that has no electrode in common with it."""
        self._correlations = np.zeros((count, _LAGS))
        """Each one's recent correlation with its partner, and then with itself by lag."""
        self._small_s = np.zeros(count, np.int64)
        self._present = False

    def step(self, band: Floats) -> Bools | None:
        """Take one second of (derivations, samples). Gives those that are only noise, if any.

        It takes two thirds of them, since a few can look like noise by chance.
        """
        tolerance = LASTING_TOLERANCE if self._present else 1.0
        self._present = _follow(band, self._partners, self._correlations, self._small_s, tolerance)
        return self._small_s >= _SMALL_FOR_S if self._present else None


@kernel
def _follow(
    band: Floats, partners: Ints, correlations: Floats, small_s: Ints, tolerance: float
) -> bool:
    small = _correlate(band, partners, correlations, small_s)
    return 3 * small >= 2 * len(band) and _is_noise(correlations, small_s, tolerance)


@kernel
def _correlate(band: Floats, partners: Ints, correlations: Floats, small_s: Ints) -> int:
    """Gives how many derivations have been small for a while."""
    small = 0
    for at in range(len(band)):
        own, other = band[at], band[partners[at]]
        power = mean_product(own, own)
        small_s[at] = (small_s[at] + 1) * (0 < power < LARGEST_UV**2)
        for lag in range(_LAGS if small_s[at] else 0):
            value = mean_product(own[lag:], own) / power
            if lag == 0:
                value = mean_product(own, other) / (power * mean_product(other, other)) ** 0.5
                value = value if partners[at] >= 0 and abs(value) <= 1 else 0.0
            correlations[at, lag] += (value - correlations[at, lag]) / min(small_s[at], MEMORY_S)
        small += small_s[at] >= _SMALL_FOR_S
    return small


@kernel
def _is_noise(correlations: Floats, small_s: Ints, tolerance: float) -> bool:
    means, count = np.zeros(_LAGS), 0
    for at in range(len(small_s)):
        small = small_s[at] >= _SMALL_FOR_S
        count += small
        for lag in range(_LAGS if small else 0):
            means[lag] += correlations[at, lag] if lag else correlations[at, lag] ** 2
    return bool(
        abs(means[1] / count - WHITE) < tolerance * WHITE_LIMIT
        and max(abs(means[4]), abs(means[5]), abs(means[6])) / count < tolerance * SLOW_LIMIT
        and means[0] / count < (tolerance * SHARED_LIMIT) ** 2
    )
