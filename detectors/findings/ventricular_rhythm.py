"""Fibrillation, flutter, or a wide and fast rhythm that lasts.

All three fill the time with large, blunt waves. A narrow QRS, which shows through most artefacts,
rules them out.
"""

from collections import deque
from statistics import median

import numpy as np

from detectors.arrays import Floats, kernel
from detectors.decisions import Decision
from detectors.ecg.energy import RATE_HZ
from detectors.findings.interface import ABSENT, UNKNOWN, Context, FindingKind, Sign

WINDOW_S = 3
LASTING_WINDOWS, OF_WINDOWS = 4, 5
"""A run of a few seconds ends by itself, and most artefacts do."""
PLAIN_BPM = 100
"""A clean rhythm below this rate needs no closer look."""
RATES_HZ = (2.2, 9.0)
LEAST_UV = 50.0
"""As a root mean square."""
BAND_SHARE, DRIFTING_BAND_SHARE = 0.78, 0.2
"""Of the power up to 30 Hz that lies at those rates: without the drift under 1.3 Hz, and with."""
SLOPE_KURTOSIS, BEND_KURTOSIS = 4.5, 8.0
"""The most. Noise has 3 and a sine 1.5, and narrow beats have from 10 upwards."""

_SAMPLES = WINDOW_S * RATE_HZ
_HZ = np.fft.rfftfreq(_SAMPLES, 1 / RATE_HZ)
_TAPER = np.hanning(_SAMPLES) ** 0.5
_RAMP = np.linspace(0, 1, _SAMPLES)
_FIRST, _LOW, _HIGH, _LAST = np.searchsorted(_HZ, [1.3, 1.9, RATES_HZ[1], 30]).tolist()
_EDGE, _REACH = 32, 4


class VentricularRhythm:
    def __init__(self) -> None:
        self._rates_hz: deque[float] = deque(maxlen=OF_WINDOWS)
        """Of each window, or 0 if it is not ventricular."""
        self._end_s = 0
        self._sign = UNKNOWN

    def step(self, decision: Decision, context: Context) -> Sign:
        ecg, trace = decision.ecg, context.sources.trace("ecg")
        if trace is None or ecg.raw is None:
            return UNKNOWN
        if (end_s := round(ecg.time_s)) == self._end_s:
            return self._sign
        if not 0 < end_s - self._end_s <= WINDOW_S:
            self._rates_hz.clear()
        self._end_s = end_s
        is_plain = ecg.quality == 1 and len(ecg.beats_s) < 3 and (ecg.rate_bpm or 999) < PLAIN_BPM
        self._rates_hz.append(0.0 if is_plain else _rate_hz(trace.read(end_s - WINDOW_S, end_s)[0]))
        self._sign = ABSENT if ecg.quality else UNKNOWN
        if self._rates_hz[-1] and len(found := [*filter(None, self._rates_hz)]) >= LASTING_WINDOWS:
            onset_s = end_s - len(found) - WINDOW_S + 1
            self._sign = Sign(True, onset_s=onset_s, rate_hz=median(found))
        return self._sign


def _rate_hz(signal: Floats) -> float:
    # Each second is judged alone, since the waves swell and fade, and one spike is no rhythm.
    if sum(map(_is_blunt, signal.reshape(WINDOW_S, -1))) < WINDOW_S - 1:
        return 0.0
    first, last = signal[:_EDGE].mean(), signal[-_EDGE:].mean()
    power = np.abs(np.fft.rfft((signal - first - (last - first) * _RAMP) * _TAPER)[:_LAST]) ** 2
    band, peak_hz = power[_LOW:_HIGH].sum(), float(_HZ[_FIRST + power[_FIRST:].argmax()])
    fills = band > max(BAND_SHARE * power[_FIRST:].sum(), DRIFTING_BAND_SHARE * power[1:].sum())
    is_large = 2 * band**0.5 / _SAMPLES > LEAST_UV
    return peak_hz if fills and is_large and RATES_HZ[0] <= peak_hz <= RATES_HZ[1] else 0.0


@kernel
def _is_blunt(signal: Floats) -> bool:
    """By the kurtosis of its slope and of its bend, over about a quarter of a QRS."""
    slopes = slopes_squared = bends = bends_squared = count = 0.0
    for at in range(_REACH, len(signal) - _REACH, 2):
        before, after = np.float64(signal[at - _REACH]), np.float64(signal[at + _REACH])
        slope, bend = (after - before) ** 2, (after + before - 2 * signal[at]) ** 2
        slopes, slopes_squared = slopes + slope, slopes_squared + slope**2
        bends, bends_squared, count = bends + bend, bends_squared + bend**2, count + 1
    has_blunt_slope = count * slopes_squared < SLOPE_KURTOSIS * slopes**2
    return bool(has_blunt_slope and count * bends_squared < BEND_KURTOSIS * bends**2)


VENTRICULAR_RHYTHM = FindingKind(VentricularRhythm, least_s=1, clear_s=20, source="ecg")
