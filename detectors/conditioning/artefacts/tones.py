"""A rhythm too steady in frequency and phase to be a brain's.

Motors, pumps, folded mains and the response to a flashing lamp keep their phase for as long as they
last. A seizure's rhythm wanders within seconds. So a tone is a spectral line that one sine of fixed
frequency and size explains almost fully, and taking that sine out leaves the EEG beneath it.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Floats, Ints, kernel, mean_product
from detectors.conditioning.artefacts.speed_change import SpeedChange

PURITY = {4: 0.97, 6: 0.92, 8: 0.88, 10: 0.8, 12: 0.75}
"""By a stretch's length in seconds: the share of the power near a line that the sine must explain.
About one second in 300 of real seizures passes, and then only briefly."""
LONGEST_S = max(PURITY)
SUSPECT_S, SUSPECT_PURITY = 3, 0.95
"""A rhythm that is this pure over its first seconds may yet turn out to be a tone."""
NEAR_HZ = 1.2
HARMONIC_PURITY = 0.5
"""Enough for a multiple of a tone that was found."""
BAND_HZ = (1.4, 25.0)
LEAST_SHARE = 0.1
"""Of a derivation's power. A weaker line misleads nothing."""
LINGER_S = 4
"""A tone stays in the analysis window for this long after it stops."""
NOTABLE_SHARE = 0.25
"""A derivation is said to carry the tones if they make up this much of its power."""
FLASH_HARMONICS = 3
_POINTS = 2048
_SEARCHED = 2
_PROMISING = 0.6
_SAME_HZ = 0.35


class Tones:
    """The tones that are present, which `search` and `flashing` keep up to date."""

    def __init__(self, rate_hz: int) -> None:
        self.frequencies_hz: tuple[float, ...] = ()
        self._suspected_s = 0
        self._rate_hz = rate_hz
        self._seen_s: dict[float, int] = {}
        self._speed_change = SpeedChange()

    @property
    def suspected(self) -> bool:
        """A rhythm has just begun or changed, and the next seconds will tell if it is a tone."""
        return 0 < self._suspected_s <= SUSPECT_S or self._speed_change.going_on

    def search(self, end_s: int, recent: Floats, sound_s: Ints) -> None:
        """`recent` is (derivations, samples) of the last LONGEST_S, of which `sound_s` are good."""
        found: list[float] = []
        suspects: list[float] = []
        for at in self._candidates(recent, sound_s):
            for length_s, purity in ((SUSPECT_S, SUSPECT_PURITY), *PURITY.items()):
                stretch = recent[at, -length_s * self._rate_hz :]
                spectrum = np.fft.rfft(stretch, _POINTS)
                lines_hz, purest = _lines(spectrum, len(stretch), self._rate_hz, purity)
                if length_s <= sound_s[at]:
                    (suspects if length_s == SUSPECT_S else found).extend(lines_hz.tolist())
                if not purest > _PROMISING:  # A longer stretch is hardly ever purer.
                    break
        self._update(end_s, found)
        newest = recent[:, -min(PURITY) * self._rate_hz :]
        self._speed_change.step(end_s, self.frequencies_hz[0] if found else np.nan, newest)
        is_new = any(
            all(abs(hz - known) > _SAME_HZ for known in self.frequencies_hz) for hz in suspects[:1]
        )
        self._suspected_s = (self._suspected_s + 1) * is_new

    def flashing(self, end_s: int, flash_hz: float) -> None:
        """A lamp flashes at this rate, so the brain may follow it, however unsteadily."""
        multiples = [flash_hz * number for number in range(1, FLASH_HARMONICS + 1)]
        self._update(end_s, [hz for hz in multiples if BAND_HZ[0] <= hz <= BAND_HZ[1]])

    def remove(self, windows: Floats) -> Floats:
        """(derivations, samples) without the tones."""
        if not self.frequencies_hz:
            return windows
        basis = _basis(self.frequencies_hz, windows.shape[1], self._rate_hz)
        cleaned: Floats = windows - (windows @ basis) @ basis.T
        return cleaned

    def carried_by(self, windows: Floats) -> Bools:
        left = np.square(self.remove(windows)).sum(axis=1)
        carried: Bools = left < (1 - NOTABLE_SHARE) * np.square(windows).sum(axis=1)
        return carried

    def _candidates(self, recent: Floats, sound_s: Ints) -> list[int]:
        """The few derivations that repeat themselves best, since only they can hold a tone."""
        repeats = np.zeros(len(recent))
        _repetition(recent, sound_s, min(PURITY), self._rate_hz, repeats)
        return [at for at in (-repeats).argsort()[:_SEARCHED].tolist() if repeats[at] > 0.3]

    def _update(self, end_s: int, found: list[float]) -> None:
        """A tone that drifts takes the place of its earlier self."""
        lingering = [(hz, at_s) for hz, at_s in self._seen_s.items() if end_s - at_s <= LINGER_S]
        self._seen_s = {}
        for hz, at_s in [(hz, end_s) for hz in found] + lingering:
            if all(abs(hz - other) > _SAME_HZ for other in self._seen_s):
                self._seen_s[hz] = at_s
        self.frequencies_hz = tuple(sorted(self._seen_s))


@lru_cache(maxsize=64)
def _basis(frequencies_hz: tuple[float, ...], length: int, rate_hz: int) -> Floats:
    """Orthonormal (samples, terms) for sines whose size and phase may drift evenly."""
    phases = 2 * np.pi * np.outer(np.arange(length) / rate_hz, frequencies_hz)
    sines = np.hstack([np.sin(phases), np.cos(phases)])
    basis: Floats = np.linalg.qr(np.hstack([sines, sines * np.linspace(-1, 1, length)[:, None]]))[0]
    return basis.astype(np.float32)


@kernel
def _repetition(recent: Floats, sound_s: Ints, length_s: int, rate_hz: int, best: Floats) -> None:
    """For each row whose last `length_s` are sound, the highest correlation of their slope with
    itself, 1 to 1.75 s later."""
    first, last = rate_hz, 7 * rate_hz // 4
    slope, sums = np.zeros(length_s * rate_hz - 2, np.float32), np.zeros(last - first, np.float32)
    for row in range(len(recent)):
        if sound_s[row] < length_s:
            continue
        window = recent[row, -length_s * rate_hz :]
        for at in range(len(slope)):
            slope[at] = window[at + 2] - window[at]
        sums[:], later, count = 0, slope[first:], len(slope) - last
        for at in range(count // 2):  # Two at a time, as storing each sum costs the most.
            one, other = slope[2 * at], slope[2 * at + 1]
            for lag in range(len(sums)):
                sums[lag] = sums[lag] + one * later[2 * at + lag] + other * later[2 * at + lag + 1]
        power = 1e-12 + mean_product(slope, slope)
        for total in sums:
            best[row] = max(best[row], total)
        best[row] /= count * power


@kernel
def _lines(
    spectrum: NDArray[np.complexfloating[Any, Any]], length: int, rate_hz: int, least_purity: float
) -> tuple[Floats, float]:
    """The frequencies of the tones in a zero-padded spectrum, and the highest purity of any line
    that matters. Beside a pure line that matters, weaker ones and its multiples count too."""
    step_hz, power, purest = rate_hz / _POINTS, np.zeros(len(spectrum)), 0.0
    sums, reach = np.zeros(len(power) + 1), round(NEAR_HZ / step_hz)
    for at in range(len(power)):
        power[at] = spectrum[at].real ** 2 + spectrum[at].imag ** 2
        sums[at + 1] = sums[at] + power[at] * length / _POINTS
    lines, count, pure = np.zeros(len(power)), 0, 0
    for wanted in (least_purity, HARMONIC_PURITY):
        for at in range(round(BAND_HZ[0] / step_hz), round(BAND_HZ[1] / step_hz)):
            if not power[at - 1] < power[at] >= power[at + 1]:
                continue
            purity = power[at] / (sums[at + reach + 1] - sums[at - reach])
            matters = power[at] > LEAST_SHARE * sums[-1]
            purest = max(purest, purity * matters)
            related = purity >= least_purity if pure else matters
            for other in lines[:pure]:
                low, high = min(other, at * step_hz), max(other, at * step_hz)
                related |= abs(high - round(high / low) * low) < 0.03 * high / low + 0.05
            if related and purity >= wanted:
                lines[count], count = at * step_hz, count + 1
        pure = count
        if not pure:
            break
    return lines[:count], purest
