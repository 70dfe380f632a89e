"""Causal filtering and resampling, one second at a time, with carried state."""

import math

import numpy as np

from detectors.arrays import Floats, Ints, kernel

MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 4.0
BRIDGE_S = 0.3
"""A dropout this short holds the last value, so that a lost packet doesn't blind a window."""


def butterworth(order: int, cutoff_hz: float, rate_hz: float, *, high_pass: bool = False) -> Floats:
    """Second-order sections of an even order, as `scipy.signal.butter` designs them.

    Importing that module takes longer than all the rest of the start-up.
    """
    warped = math.tan(math.pi * cutoff_hz / rate_hz)
    zeros = np.array([1, -2, 1]) if high_pass else np.array([1, 2, 1]) * warped**2
    dampings = [2 * math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]
    return np.array([_section(zeros, warped, damping) for damping in reversed(dampings)])


def _notch(centre_hz: float, rate_hz: float) -> Floats:
    warped = math.tan(math.pi * centre_hz / rate_hz)
    zeros = np.array([1 + warped**2, 2 * (warped**2 - 1), 1 + warped**2])
    damping = math.tan(math.pi * NOTCH_WIDTH_HZ / rate_hz) * (1 + warped**2) / warped
    return _section(zeros, warped, damping)[None]


def _section(zeros: Floats, warped: float, damping: float) -> Floats:
    """The bilinear transform of a pair of poles, over the given numerator."""
    square, middle = warped**2, damping * warped
    poles = np.array([1 + middle + square, 2 * (square - 1), 1 - middle + square])
    section: Floats = np.concatenate([zeros, poles]) / poles[0]
    return section


def band_pass(rate_hz: float, low_hz: float, high_hz: float, *, order: int = 4) -> Floats:
    """Second-order sections for a band, with notches for both mains frequencies.

    A low rate folds mains down. Its alias gets the notch, unless that lies among the rhythms.
    """
    sections = [butterworth(2, low_hz, rate_hz, high_pass=True)]
    for mains_hz in MAINS_HZ:
        alias_hz = abs(mains_hz - round(mains_hz / rate_hz) * rate_hz)
        if 30 < alias_hz < 0.49 * rate_hz:
            sections.append(_notch(alias_hz, rate_hz))
    sections.append(butterworth(order, min(high_hz, 0.45 * rate_hz), rate_hz))
    return np.concatenate(sections)


class Conditioner:
    """Filters each second and resamples it to a fixed number of samples.

    The sections must include a high-pass: a channel starts, and restarts after missing samples,
    with its offset removed, so that a large offset leaves no transient. NaN never enters the
    state. Cubic interpolation adds a delay of two input samples.
    """

    def __init__(
        self, channels: int, *, rate_hz: float, output_rate_hz: int, sections: Floats
    ) -> None:
        self._sections = sections
        self._output_rate_hz = output_rate_hz
        self._bridge = round(BRIDGE_S * rate_hz)
        self._state = np.zeros((len(sections), 2, channels))
        self._levels = np.zeros((2, channels))
        self._missing = np.full(channels, self._bridge + 1)
        self._tail = np.zeros((3, channels))
        self._end_s: int | None = None

    def step(self, end_s: int, rows: Floats) -> Floats:
        """(samples, channels) of one second in, (channels, output_rate_hz) out."""
        if self._end_s != end_s - 1:
            self._missing[:] = self._bridge + 1
            self._tail[:] = 0
        self._end_s = end_s
        rows = np.ascontiguousarray(rows, float)  # Each other form would compile its own kernel.
        resampled = np.empty((rows.shape[1], self._output_rate_hz), np.float32)
        _condition(
            rows, self._sections, self._state, self._levels, self._missing, self._bridge,
            self._tail, resampled,
        )  # fmt: skip
        return resampled


@kernel
def _condition(
    rows: Floats,
    sections: Floats,
    state: Floats,
    levels: Floats,
    missing: Ints,
    bridge: int,
    tail: Floats,
    resampled: Floats,
) -> None:
    """`tail` carries the last three filtered rows to the next second."""
    filtered = np.empty((len(tail) + len(rows), rows.shape[1]))
    _copy(tail, filtered)
    _filter(rows, sections, state, levels, missing, bridge, filtered[len(tail) :])
    _resample(filtered, resampled)
    _copy(filtered[len(rows) :], tail)


@kernel
def _copy(rows: Floats, target: Floats) -> None:
    """Assigning whole arrays would take seconds to compile."""
    for row in range(len(rows)):
        for channel in range(rows.shape[1]):
            target[row, channel] = rows[row, channel]


@kernel
def _filter(
    rows: Floats,
    sections: Floats,
    state: Floats,
    levels: Floats,
    missing: Ints,
    bridge: int,
    filtered: Floats,
) -> None:
    """Bridge dropouts and filter. `levels` holds each channel's offset and its last value."""
    done = doubts = 0
    for count in missing:
        doubts += count
    for row in range(len(rows)):
        for channel in range(rows.shape[1]):
            doubts += not abs(rows[row, channel]) < 1e12
            filtered[row, channel] = rows[row, channel] - levels[0, channel]
    # With nothing missing, as usual, only the last row has anything to remember.
    for row in range(0 if doubts else max(0, len(rows) - 1), len(rows)):
        for channel in range(rows.shape[1]):
            value = rows[row, channel]
            if abs(value) < 1e12:
                if missing[channel] > bridge:
                    _run_sections(filtered[done:row], sections, state)
                    done, levels[0, channel] = row, value
                    for at in range(len(sections)):
                        state[at, 0, channel] = state[at, 1, channel] = 0
                missing[channel] = 0
                levels[1, channel] = value
            else:
                missing[channel] += 1
                value = levels[1, channel] if missing[channel] <= bridge else np.nan
            filtered[row, channel] = value - levels[0, channel]
    _run_sections(filtered[done:], sections, state)


@kernel
def _run_sections(rows: Floats, sections: Floats, state: Floats) -> None:
    """In place. With the channels innermost, the processor filters several at once."""
    if rows.shape[1] == 1:  # A lone channel's sections can overlap instead.
        for row in range(len(rows)):
            for at in range(len(sections)):
                rows[row, 0], state[at, 0, 0], state[at, 1, 0] = _biquad(
                    rows[row, 0], state[at, 0, 0], state[at, 1, 0], _terms(sections, at)
                )
        return
    for at in range(len(sections)):
        terms, first, second = _terms(sections, at), state[at, 0], state[at, 1]
        for row in range(len(rows)):
            for channel in range(rows.shape[1]):
                rows[row, channel], first[channel], second[channel] = _biquad(
                    rows[row, channel], first[channel], second[channel], terms
                )


@kernel
def _terms(sections: Floats, at: int) -> tuple[float, ...]:
    return sections[at, 0], sections[at, 1], sections[at, 2], sections[at, 4], sections[at, 5]


@kernel
def _biquad(
    value: float, first: float, second: float, terms: tuple[float, ...]
) -> tuple[float, float, float]:
    """One sample through one section, in transposed direct form II: the output and the state."""
    b0, b1, b2, a1, a2 = terms
    result = b0 * value + first
    # The tiny term keeps a flat channel's state out of slow denormal numbers.
    return result, b1 * value - a1 * result + second + 1e-30, b2 * value - a2 * result


@kernel
def _resample(rows: Floats, resampled: Floats) -> None:
    """Catmull-Rom interpolation into (channels, samples). `rows` begin with three old ones."""
    length, (channels, count) = len(rows) - 3, resampled.shape
    for sample in range(count):
        position = sample * length / count
        at = int(position)
        part = position - at
        for channel in range(channels):
            a, b = rows[at, channel], rows[at + 1, channel]
            c, d = rows[at + 2, channel], rows[at + 3, channel]
            if part:
                curve = 2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)
                resampled[channel, sample] = b + 0.5 * part * (c - a + part * curve)
            else:  # On a sample, its neighbours matter only if they are missing.
                resampled[channel, sample] = np.nan if np.isnan(a + c + d) else b
