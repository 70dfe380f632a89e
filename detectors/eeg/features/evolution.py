"""How a derivation has changed over half a minute. A seizure evolves, and little else does."""

import numpy as np

from detectors.arrays import Floats, kernel
from detectors.eeg.features.rhythm import SHAPES
from detectors.eeg.spectrum import BANDS, LEVELS

EVOLUTION_S = 26
"""The oldest window that counts ended this long ago."""
LEAST_WINDOWS = 4

_FOLLOWED = ("coastline", "amplitude", "peak_hz", "slope_peak_hz", "periodicity", "slope_entropy")
_SUSTAINED = ("periodicity", "slope_periodicity", "peak_share", "steadiness", "cycle_spread")
EVOLUTION = (
    *(f"{change}_{name}" for name in _FOLLOWED for change in ("trend", "gain")),
    *(f"sustained_{name}" for name in _SUSTAINED),
    "gain_best_band",
    "band_change",
)
"""`trend_` is the correlation with time, and `gain_` the newest windows less the oldest."""

_MEASURES = (*LEVELS, *SHAPES)
_FOLLOWED_AT = np.array([_MEASURES.index(name) for name in _FOLLOWED])
_SUSTAINED_AT = np.array([_MEASURES.index(name) for name in _SUSTAINED])
_FIRST_BAND, _BANDS = LEVELS.index(BANDS[0]), len(BANDS)


@kernel
def evolution(windows: Floats, features: Floats) -> None:
    """`windows` is one derivation's levels and shapes, newest first. Fills in EVOLUTION."""
    count = len(windows)
    if count < LEAST_WINDOWS:
        features[:] = np.nan
        return
    for place, at in enumerate(_FOLLOWED_AT):
        features[2 * place] = _trend(windows[:, at])
        features[2 * place + 1] = _gain(windows[:, at])
    for place, at in enumerate(_SUSTAINED_AT):
        for back in range(count):
            features[2 * len(_FOLLOWED_AT) + place] += windows[back, at] / count
    best, mean, square = -np.inf, 0.0, 0.0
    for at in range(_FIRST_BAND, _FIRST_BAND + _BANDS):
        gain = _gain(windows[:, at])
        best, mean, square = max(best, gain), mean + gain / _BANDS, square + gain**2 / _BANDS
    features[-2], features[-1] = best, max(square - mean**2, 0.0) ** 0.5


@kernel
def _gain(values: Floats) -> float:
    third, total = (len(values) + 2) // 3, 0.0
    for back in range(third):
        total += values[back] - values[-1 - back]
    return total / third


@kernel
def _trend(values: Floats) -> float:
    count, mean = len(values), 0.0
    for value in values:
        mean += value / count
    product, spread = 0.0, 1e-4
    for back in range(count):
        product += ((count - 1) / 2 - back) * (values[back] - mean)
        spread += (values[back] - mean) ** 2
    return float(product / (spread * count * (count**2 - 1) / 12) ** 0.5)
