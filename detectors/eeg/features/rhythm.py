"""The shape of one window: how rhythmic, sharp and sustained it is. None depends on gain."""

import numpy as np

from detectors.arrays import Floats, kernel, summing_kernel
from detectors.conditioning.eeg import ANALYSIS_RATE_HZ
from detectors.eeg.spectrum import FREQUENCIES_HZ

SHAPES = (
    "peak_hz",
    "peak_share",
    "entropy",
    "slope_peak_hz",
    "slope_peak_share",
    "slope_entropy",
    "periodicity",
    "period_s",
    "slope_periodicity",
    "spike_periodicity",
    "spike_period_s",
    "skewness",
    "kurtosis",
    "slope_skewness",
    "slope_kurtosis",
    "steadiness",
    "slope_steadiness",
    "growth",
    "cycle_spread",
    "spike_coupling",
)
"""`slope_` measures read the first difference, which evens out the EEG's falling spectrum."""

_FIRST_BIN, _LAST_BIN = 3, 96
_LONGEST_LAG = 72
"""Just over a second: slower repeats are blinks, breaths or periodic patterns."""
_PARTS = 8


def shapes(windows: Floats, power: Floats) -> Floats:
    """(channels, samples) and their power spectra in, (channels, SHAPES) out."""
    return _shapes(np.ascontiguousarray(windows), power, FREQUENCIES_HZ)


@kernel
def _shapes(windows: Floats, power: Floats, frequencies_hz: Floats) -> Floats:
    result = np.zeros((len(windows), len(SHAPES)), np.float32)
    length = windows.shape[1]
    wave, slope = np.zeros(length, np.float32), np.zeros(length, np.float32)
    spikes = np.zeros(length, np.float32)
    for channel in range(len(windows)):
        row, window = result[channel], windows[channel]
        wave[0] = window[0]
        slope[0] = spikes[0] = spikes[1] = 0
        for at in range(1, length):
            wave[at] = window[at]
            slope[at] = window[at] - window[at - 1]
        for at in range(2, length):
            spikes[at] = abs(slope[at] - slope[at - 1])
        for at in range(length - 1, 1, -1):
            spikes[at] += spikes[at - 1] + spikes[at - 2]
        row[11], row[12] = _standardise(wave)
        row[13], row[14] = _standardise(slope)
        _standardise(spikes)
        row[0], row[1], row[2] = _peak(power[channel], frequencies_hz, False)
        row[3], row[4], row[5] = _peak(power[channel], frequencies_hz, True)
        row[6], row[7] = _periodicity(wave)
        row[8], _ = _periodicity(slope)
        row[9], row[10] = _periodicity(spikes)
        row[15], _ = _steadiness(wave)
        row[16], row[17] = _steadiness(slope)
        row[18] = _cycle_spread(wave)
        row[19] = np.hypot(_lagged(wave, spikes, 1), _lagged(slope, spikes, 1))
    return result


@summing_kernel
def _standardise(values: Floats) -> tuple[float, float]:
    """Bring to zero mean and unit spread in place. Gives |skewness| and log kurtosis."""
    mean = 0.0
    for at in range(len(values)):
        mean += values[at] / len(values)
    second = third = fourth = 0.0
    for at in range(len(values)):
        deviation = values[at] - mean
        square = deviation * deviation
        second += square
        third += square * deviation
        fourth += square * square
    variance = second / len(values) + 1e-12
    factor = variance**-0.5
    for at in range(len(values)):
        values[at] = (values[at] - mean) * factor
    return abs(third) / len(values) * factor**3, np.log(fourth / len(values) * factor**4 + 1e-6)


@kernel
def _peak(power: Floats, frequencies_hz: Floats, of_slope: bool) -> tuple[float, float, float]:
    """The strongest rhythm's log frequency and share of the power, and the log of the bandwidth."""
    total = squares = best = previous = before = 1e-20
    best_at = _FIRST_BIN
    for at in range(_FIRST_BIN, _LAST_BIN):
        value = power[at] * (frequencies_hz[at] ** 2 if of_slope else 1.0)
        total += value
        squares += value * value
        if before + previous + value > best:
            best, best_at = before + previous + value, at - 1
        before, previous = previous, value
    return np.log(frequencies_hz[best_at]), best / total, np.log(total * total / squares)


@summing_kernel
def _lagged(first: Floats, second: Floats, lag: int) -> float:
    """The mean product of two standardised series, the second one `lag` samples later."""
    total, later = 0.0, second[lag:]
    for at in range(len(later)):
        total += first[at] * later[at]
    return total / (len(first) - lag)


@kernel
def _periodicity(values: Floats) -> tuple[float, float]:
    """The highest autocorrelation after the first negative one, and the log of its lag."""
    sums = np.zeros(_LONGEST_LAG, np.float32)
    padded = np.zeros(len(values) + _LONGEST_LAG + 3, np.float32)
    for at in range(len(values)):
        padded[at] = values[at]
    for at in range(0, len(values), 4):  # Four at a time, as storing each sum costs the most.
        later = padded[at:]
        a, b, c, d = later[0], later[1], later[2], later[3]
        for lag in range(_LONGEST_LAG):
            total = sums[lag] + a * later[lag] + b * later[lag + 1]
            sums[lag] = total + c * later[lag + 2] + d * later[lag + 3]
    best, best_lag, dipped = 0.0, _LONGEST_LAG, False
    for lag in range(1, _LONGEST_LAG):
        dipped = dipped or sums[lag] < 0
        if dipped and sums[lag] > best:
            best, best_lag = sums[lag], lag
    return best / (len(values) - best_lag), np.log(best_lag / ANALYSIS_RATE_HZ)


@summing_kernel
def _steadiness(values: Floats) -> tuple[float, float]:
    """How evenly the power fills the window, and how much its second half exceeds the first."""
    size = len(values) // _PARTS
    evenness = growth = 0.0
    for part in range(_PARTS):
        power, piece = 1e-4, values[part * size : (part + 1) * size]
        for at in range(size):
            power += piece[at] * piece[at] / size
        evenness += np.log(power) / _PARTS
        growth += np.log(power) / _PARTS * (1 if 2 * part >= _PARTS else -1)
    return evenness, growth


@kernel
def _cycle_spread(values: Floats) -> float:
    """The relative spread of the lengths of large waves. A rhythm's are alike."""
    count, total, squares, last, below = 0, 0.0, 0.0, -1, False
    for at in range(len(values)):
        if values[at] < -0.5:
            below = True
        elif below and values[at] > 0.5:
            if last >= 0:
                count, total, squares = count + 1, total + at - last, squares + (at - last) ** 2
            last, below = at, False
    if count < 3:
        return 1.0
    return float(max(count * squares / total**2 - 1, 0.0) ** 0.5)
