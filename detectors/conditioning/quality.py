"""Which EEG channels can be trusted in one second."""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np

from detectors.arrays import Bools, Floats, Ints, kernel, mean_product
from detectors.conditioning.layout import Layout
from detectors.conditioning.ranges import HIGH, LOW, MISSING
from detectors.decisions import ChannelFault

MISSING_SHARE = 0.35
"""Just above the longest dropout that the filters bridge."""
SMALLEST_RMS_UV = 0.2
"""Below any amplifier's own noise, so even a suppressed EEG is larger."""
LARGEST_RMS_UV = 1000.0
"""Above the largest seizures that reach the scalp."""
WRONG_SCALE_RMS_UV = 4000.0
"""A quiet EEG that is read as 1,000 times too large."""
INTERFERENCE_RMS_UV = 60.0
"""Muscle or noise above the rhythms' band that is worth a look at the electrode."""
MAINS_UV_PER_S = 150_000.0
"""The raw coastline of 750 µV at 50 Hz. The notch hides mains, which is how a loose lead shows."""
UNDER_MAINS_RMS_UV = 5.0
"""With less than this under such mains, the lead is off the head."""

_FAULTS: tuple[ChannelFault, ...] = get_args(ChannelFault)
_SOUND, _MISSING, _FLAT, _CLIPPED, _NOISY, _SCALE, _FROZEN = range(-1, 6)


class QualityCheck:
    """Names faulty inputs, and tells which derivations can still be analysed.

    A derivation survives a flat electrode, since it then shows the other one. It also survives
    noise above the rhythms' band, since a convulsion fills that band with muscle.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._derivations_of: dict[int, list[int]] = {}
        for at, derivation in enumerate(layout.derivations):
            for end in (derivation.plus, derivation.minus):
                if end is not None:
                    self._derivations_of.setdefault(end, []).append(at)
        self._ends = np.array(
            [(one.plus, one.plus if one.minus is None else one.minus) for one in layout.derivations]
        )
        self._pairs = self._ends.tolist()
        self._previous: Floats = np.zeros((0, len(self._ends)))
        self._of_inputs = np.full(len(layout.inputs), _SOUND)
        self._of_derivations = np.full(len(self._ends), _SOUND)
        self._faulty = False

    def step(
        self, ranges: Floats, railed: Bools, derived: Floats, wide: Floats, band: Floats
    ) -> Bools:
        """Check the inputs' ranges, raw (samples, derivations), and both conditioned forms.

        `railed` tells which inputs are clipped. Gives the derivations that can be analysed.
        """
        usable = np.zeros(len(self._ends), np.bool_)
        self._faulty = _check(
            ranges, railed, self._ends, self._previous, derived, wide, band,
            self._of_inputs, self._of_derivations, usable,
        )  # fmt: skip
        self._previous = derived
        return usable

    def faults(self, artefacts: Mapping[ChannelFault, Bools]) -> dict[str, ChannelFault]:
        """The newest second's, by label. `artefacts` lists the derivations that have others."""
        if not (self._faulty or artefacts):
            return {}
        of_inputs, of_derivations = self._of_inputs.tolist(), self._of_derivations.tolist()
        for fault, derivations in artefacts.items():
            for at in derivations.nonzero()[0].tolist():
                of_derivations[at] = _FAULTS.index(fault)
        faulty = max(*of_inputs, *of_derivations) != _SOUND
        return self._name(of_inputs, of_derivations) if faulty else {}

    def _name(self, of_inputs: list[int], of_derivations: list[int]) -> dict[str, ChannelFault]:
        """Blame an electrode if all its derivations are faulty, and else the derivation."""
        faults: dict[str, ChannelFault] = {}
        explained = set()
        for at, derivations in self._derivations_of.items():
            fault = of_inputs[at]
            if fault == _SOUND and all(
                of_derivations[one] != _SOUND
                and all(of_inputs[end] == _SOUND for end in self._pairs[one])
                for one in derivations
            ):
                fault = of_derivations[derivations[0]]
            if fault != _SOUND:
                faults[self._layout.inputs[at].label] = _FAULTS[fault]
                explained.update(derivations)
        for at, fault in enumerate(of_derivations):
            if fault != _SOUND and at not in explained:
                faults[self._layout.derivations[at].label] = _FAULTS[fault]
        return faults


@kernel
def _input_fault(low: float, high: float, missing_share: float, railed: bool) -> int:
    if missing_share > MISSING_SHARE:
        return _MISSING
    if low == high:
        return _FLAT
    return _CLIPPED if railed else _SOUND


@kernel
def _repeats(previous: Floats, rows: Floats) -> bool:
    """Whether every sample equals the one some lag of up to a second earlier, as when an
    amplifier hangs and sends its last buffer again and again."""
    for lag in range(1, len(previous) + 1):
        # The first value rules out nearly every lag.
        same = previous[-lag, 0] == rows[0, 0]
        for at in range(rows.size if same else 0):
            row, channel = divmod(at, rows.shape[1])
            before = rows[row - lag, channel] if row >= lag else previous[row - lag, channel]
            if before != rows[row, channel]:
                same = False
                break
        if same:
            return True
    return False


@kernel
def _raw_coastlines(rows: Floats) -> Floats:
    coastlines = np.zeros(rows.shape[1])
    for row in range(1, len(rows)):
        for at in range(rows.shape[1]):
            coastlines[at] += abs(rows[row, at] - rows[row - 1, at])
    return coastlines


@kernel
def _check(
    ranges: Floats,
    railed: Bools,
    ends: Ints,
    previous: Floats,
    derived: Floats,
    wide: Floats,
    band: Floats,
    of_inputs: Ints,
    of_derivations: Ints,
    usable: Bools,
) -> bool:
    """Fills in the last three, and tells whether there is any fault."""
    faulty = False
    for at in range(len(of_inputs)):
        missing_share = ranges[MISSING, at] / len(derived)
        of_inputs[at] = _input_fault(ranges[LOW, at], ranges[HIGH, at], missing_share, railed[at])
        faulty |= of_inputs[at] != _SOUND
    frozen, coastlines = _repeats(previous, derived), _raw_coastlines(derived)
    for at in range(len(ends)):
        plus, minus = of_inputs[ends[at, 0]], of_inputs[ends[at, 1]]
        rms = math.sqrt(mean_product(band[at], band[at]))
        if np.isnan(rms) or plus == _MISSING or minus == _MISSING:
            of_derivations[at] = _MISSING
        elif (plus == _FLAT and minus == _FLAT) or rms < 1e-9:
            of_derivations[at] = _FLAT
        elif frozen:
            of_derivations[at] = _FROZEN
        elif plus == _CLIPPED or minus == _CLIPPED:
            of_derivations[at] = _CLIPPED
        elif rms < SMALLEST_RMS_UV or rms > WRONG_SCALE_RMS_UV:
            of_derivations[at] = _SCALE
        else:
            # Mains is only what is large and out of all proportion to the rhythms.
            mains = coastlines[at] > max(MAINS_UV_PER_S, 1000 * rms)
            usable[at] = rms < LARGEST_RMS_UV and not (mains and rms < UNDER_MAINS_RMS_UV)
            above_band = mean_product(wide[at], wide[at]) - rms**2
            noisy = mains or not usable[at] or above_band > max(INTERFERENCE_RMS_UV, rms) ** 2
            of_derivations[at] = _NOISY if noisy else _SOUND
        faulty |= of_derivations[at] != _SOUND
    return faulty
