"""What the rest of the montage says about each derivation: its field, its side and its place."""

import math

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel
from detectors.conditioning.layout import Derivation
from detectors.conditioning.scalp import position
from detectors.eeg.spectrum import FREQUENCIES_HZ

NEIGHBOURING = 0.85
"""The distance between the middles of derivations in neighbouring chains."""
MIRRORED = 0.2
LEAST_DERIVATIONS = 6
"""With fewer, there is no field to speak of, and all these features are NaN."""

COMPARED = (
    "mean_amplitude",
    "mean_sharpness",
    "mean_periodicity",
    "mean_slope_entropy",
    "mean_rise_best_band",
    "mean_rise_coastline",
)
FIELD = (
    "front",
    "field_coherence",
    "field_likeness",
    "phase_reversal",
    "far_coherence",
    *(
        f"{other}_{name}"
        for name in COMPARED
        for other in ("above_montage", "above_mirror", "near")
    ),
)
_FIELDS = len(FIELD)
_BINS = np.arange(len(FREQUENCIES_HZ), dtype=float)


class Field:
    def __init__(self, derivations: tuple[Derivation, ...]) -> None:
        unknown = [(math.nan, math.nan)]
        middles = np.array(
            [np.mean([*map(position, one.electrodes)] or unknown, axis=0) for one in derivations]
        )
        self._fronts = middles[:, 1].copy()
        self._sharing = np.array([[_sharing(a, b) for b in derivations] for a in derivations])
        apart = np.linalg.norm(middles[:, None] - middles, axis=2)
        self._near = (apart < NEIGHBOURING) & (self._sharing == 0) & (apart > 0)
        across = np.linalg.norm(middles[:, None] - middles * [-1, 1], axis=2)
        self._mirrors = (across < MIRRORED) & (apart > MIRRORED)

    def describe(self, derivations: Ints, windows: Floats, power: Floats, own: Floats) -> Floats:
        """(rows, FIELD), from the usable derivations' windows, spectra and COMPARED features."""
        if len(derivations) < LEAST_DERIVATIONS:
            return np.full((len(derivations), len(FIELD)), np.nan, np.float32)
        waves, spectra = _products(windows[:, 1:] - windows[:, :-1]), _products(power * _BINS)
        middles = np.sort(own, axis=0)[len(own) // 2]
        return _describe(
            derivations, waves, spectra, own, middles,
            self._fronts, self._sharing, self._near, self._mirrors,
        )  # fmt: skip


def _sharing(one: Derivation, other: Derivation) -> int:
    """The sign with which a wave on an electrode that two derivations share shows in both."""
    if one is other or min(len(one.electrodes), len(other.electrodes)) < 2:
        return 0
    signs = (
        1 if at == other.electrodes.index(site) else -1
        for at, site in enumerate(one.electrodes)
        if site in other.electrodes
    )
    return next(signs, 0)


def _products(rows: Floats) -> Floats:
    products: Floats = rows @ rows.T
    return products


@kernel
def _cosines(products: Floats) -> Floats:
    norms, cosines = np.empty(len(products)), np.empty(products.shape)
    for row in range(len(products)):
        norms[row] = np.sqrt(np.float64(products[row, row])) + 1e-12
    for row in range(len(products)):
        for other in range(len(products)):
            cosines[row, other] = products[row, other] / norms[other] / norms[row]
    return cosines


@kernel
def _describe(
    derivations: Ints,
    waves: Floats,
    spectra: Floats,
    own: Floats,
    middles: Floats,
    fronts: Floats,
    sharing: Ints,
    near: Bools,
    mirrors: Bools,
) -> Floats:
    """`waves` and `spectra` are the products of each two derivations' slopes and spectra."""
    wave_cosines, spectrum_cosines = _cosines(waves), _cosines(spectra)
    features = np.full((len(derivations), _FIELDS), np.nan, np.float32)
    for row, at in enumerate(derivations):
        found = features[row]
        found[0] = fronts[at]
        for name in range(own.shape[1]):
            found[5 + 3 * name] = own[row, name] - middles[name]
        for other, there in enumerate(derivations):
            if near[at, there]:
                found[1] = np.fmax(found[1], abs(wave_cosines[row, other]))
                found[2] = np.fmax(found[2], spectrum_cosines[row, other])
            elif there != at and not sharing[at, there] and not mirrors[at, there]:
                found[4] = np.fmax(found[4], abs(wave_cosines[row, other]))
            if sharing[at, there]:
                found[3] = np.fmax(found[3], sharing[at, there] * wave_cosines[row, other])
            for name in range(own.shape[1] if mirrors[at, there] or near[at, there] else 0):
                if mirrors[at, there]:
                    found[6 + 3 * name] = own[row, name] - own[other, name]
                if near[at, there]:
                    found[7 + 3 * name] = np.fmax(found[7 + 3 * name], own[other, name])
    return features
