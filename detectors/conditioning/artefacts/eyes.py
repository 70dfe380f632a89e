"""Blinks and eyelid flutter.

The eyes are two sources that move as one, in front of the brain. So their wave is the same at both
frontal poles, and falls off steeply behind them. Blinking is normal and no fault: the wave is taken
out without a word, and what lies under it is monitored.
"""

import numpy as np

from detectors.arrays import Floats, kernel, mean_product
from detectors.conditioning.layout import Derivation, Layout
from detectors.conditioning.scalp import position

POLE, FRONT = 0.8, 0.3
"""How far to the front the frontopolar electrodes lie, and the frontal ones."""
LEAST_UV = 15.0
ALIKE = 0.85
"""The least correlation between the waves at the two poles."""
BALANCE = 2.0
"""Neither side may be this many times larger than the other."""
FRONTAL_REACH, DISTANT_REACH = 0.65, 0.3
"""The largest share of the eyes' wave that shows in a frontal derivation, and in any other. The
frontal discharges of a generalized seizure reach further."""
BESIDE, BESIDE_REACH = 0.7, 0.9
"""F7 and F8 lie this far to the side, next to the eyes themselves, and see more of their wave."""


class Eyes:
    def __init__(self, layout: Layout) -> None:
        poles = np.array([_poles(one) for one in layout.derivations]).T
        self._sides = poles / np.maximum(np.abs(poles).sum(axis=1, keepdims=True), 1)
        """(left and right, derivations): the weights that give the wave at each pole."""
        self._reach = np.array(
            [max(map(_reach, one.electrodes), default=DISTANT_REACH) for one in layout.derivations]
        )
        self._applies = bool(poles.any(axis=1).all()) and DISTANT_REACH in self._reach

    def remove(self, windows: Floats) -> Floats:
        """(derivations, samples) without the eyes' wave, if there is one."""
        if not self._applies:
            return windows
        windows, cleaned = np.ascontiguousarray(windows), np.empty(windows.shape, windows.dtype)
        return cleaned if _remove(windows, self._sides, self._reach, cleaned) else windows


def _reach(site: str) -> float:
    right, front = position(site)
    if front > POLE:
        return np.inf
    if front > FRONT:
        return BESIDE_REACH if abs(right) > BESIDE else FRONTAL_REACH
    return DISTANT_REACH


def _poles(derivation: Derivation) -> list[float]:
    """The sign with which a wave at the left pole shows in it, and one at the right pole."""
    places = [position(site) for site in derivation.electrodes]
    at_pole = [(at, right) for at, (right, front) in enumerate(places) if front > POLE]
    if len(at_pole) != 1:
        return [0.0, 0.0]
    [(at, right)] = at_pole
    return [(1.0 - 2 * at) * (right < 0), (1.0 - 2 * at) * (right > 0)]


@kernel
def _remove(windows: Floats, sides: Floats, reach: Floats, cleaned: Floats) -> bool:
    """Tells whether there is a wave. Only then is `cleaned` filled in."""
    poles = np.zeros((3, windows.shape[1]), np.float32)
    left, right, wave = poles[0], poles[1], poles[2]
    for at in range(len(windows)):
        to_left, to_right = sides[0, at], sides[1, at]
        if to_left or to_right:
            for sample in range(len(wave)):
                left[sample] += to_left * windows[at, sample]
                right[sample] += to_right * windows[at, sample]
    for sample in range(len(wave)):
        wave[sample] = (left[sample] + right[sample]) / 2
    on_left, on_right, power = (
        mean_product(left, left),
        mean_product(right, right),
        mean_product(wave, wave),
    )
    alike = mean_product(left, right) > ALIKE * (on_left * on_right) ** 0.5
    if not (alike and power > LEAST_UV**2 and BALANCE**-2 < on_left / on_right < BALANCE**2):
        return False
    for at in range(len(windows)):
        share = mean_product(windows[at], wave) / power
        if abs(share) > reach[at]:
            return False
        share = share if reach[at] > DISTANT_REACH else 0.0
        for sample in range(len(wave)):
            cleaned[at, sample] = windows[at, sample] - share * wave[sample]
    return True
