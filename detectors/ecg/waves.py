"""Baseline removal, P-QRS-T delineation and the thesis's six features.

Departures from the thesis, which looks for inflection points in single beats: the beats of each
ten seconds are merged into a median beat first, since muscle noise hides single P waves; PR and QT
run between the waves' edges as a cardiologist marks them; and what is unclear stays unmeasured.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Floats, kernel
from detectors.ecg.energy import RATE_HZ

FEATURES = ("rr_mean", "rr_variance", "p_height_mean", "p_height_variance", "pr_ms", "qt_ms")
WINDOW_S = 60
PIECE_S = 10
"""Short enough that the rate, and with it the waves' places, changes little within it."""

MIN_BEATS = 3
MIN_LIKENESS = 0.85
"""A QRS that correlates less with the median one is ectopic or noisy, and is left out."""
MIN_INTERVAL_S = 0.4
"""Above 150 beats a minute the T wave runs into the next P wave, and neither has an edge."""
FIBRILLATION = 0.15
"""Where intervals change by this share from beat to beat, no P wave leads the QRS."""
QRS_EDGE = 0.05
"""The QRS ends where its slope stays under this share of its steepest."""
T_RIVALRY = 0.7
"""After a wave this nearly as large, the largest may be a U wave, and would fake a long QT."""
MIN_WAVE = 0.015
"""A P or T wave is at least this share of the QRS's height."""
MIN_CLEARANCE = 3.0
"""And it is this many times the noise that is left in the median beat."""


def _samples(seconds: float) -> int:
    return round(seconds * RATE_HZ)


_BEFORE, _AFTER, _QRS = _samples(0.45), _samples(0.8), _samples(0.08)


@dataclass(frozen=True, slots=True)
class Waves:
    """The usual beat of one piece. Times are seconds from its R peak; None is unmeasured."""

    interval_s: float
    q_onset_s: float
    s_end_s: float
    p_onset_s: float | None = None
    t_end_s: float | None = None
    p_heights: tuple[float, ...] = ()
    """Of each beat, as a share of the QRS's height, so that the gain and the unit drop out."""

    @property
    def pr_ms(self) -> float | None:
        return None if self.p_onset_s is None else 1000 * (self.q_onset_s - self.p_onset_s)

    @property
    def qt_ms(self) -> float | None:
        return None if self.t_end_s is None else 1000 * (self.t_end_s - self.q_onset_s)


def remove_baseline(signal: Floats) -> Floats:
    """Subtract what median filters of 200 ms and then 600 ms leave of (samples,)."""
    stride = 4  # The baseline is slow, and a median of every sample costs 16 times as much.
    baseline = signal[::stride]
    for width_s in (0.2, 0.6):
        half = _samples(width_s / 2) // stride
        padded = np.concatenate([baseline[half:0:-1], baseline, baseline[-2 : -half - 2 : -1]])
        baseline = np.sort(sliding_window_view(padded, 2 * half + 1), axis=1)[:, half]
    places = np.arange(len(signal))
    level: Floats = signal - np.interp(places, places[::stride], _smooth(baseline, 0.2 / stride))
    return level


def delineate(signal: Floats, beats_s: Floats) -> Waves | None:
    """Find the waves in one conditioned piece, (samples,). `beats_s` counts from its start."""
    if len(beats_s) <= MIN_BEATS or not np.isfinite(signal).all():
        return None
    interval_s = float(_median(np.diff(beats_s)))
    beats = _usual_beats(remove_baseline(signal), beats_s, interval_s)
    if len(beats) < MIN_BEATS:
        return None
    beat = _median(beats)
    q_onset, s_end = _qrs_edges(beat)
    edges_s = (q_onset - _BEFORE) / RATE_HZ, (s_end - _BEFORE) / RATE_HZ
    if interval_s < MIN_INTERVAL_S:
        return Waves(interval_s, *edges_s)

    height = float(np.ptp(beat[q_onset : s_end + 1]))
    scatter = _convolve(beats - beat, _gaussian(0.012))
    noise = 1.5 * _median(np.abs(scatter)) / np.sqrt(len(beats))
    least = np.maximum(MIN_WAVE * height, MIN_CLEARANCE * noise)
    t_end = _t_end(beat, s_end, q_onset + _samples(interval_s), least)
    t_end_s = None if t_end is None else (t_end - _BEFORE) / RATE_HZ
    last_t_end = _BEFORE + _samples((t_end_s or 0.35 * interval_s**0.5) - interval_s)
    p_wave = _p_wave(beat, max(last_t_end, q_onset - _samples(0.32), 0), q_onset, least)
    if p_wave is None or _median(np.abs(np.diff(beats_s, 2))) > FIBRILLATION * interval_s:
        return Waves(interval_s, *edges_s, t_end_s=t_end_s)
    p_onset, p_peak = p_wave
    p_heights = np.abs(beats[:, p_peak] - beats[:, p_onset]) / height
    p_onset_s = (p_onset - _BEFORE) / RATE_HZ
    return Waves(interval_s, *edges_s, p_onset_s, t_end_s, tuple(p_heights.tolist()))


def delineate_pieces(signal: Floats, beats_s: Floats) -> list[Waves | None]:
    """Each piece of a longer stretch, newest first."""
    pieces = []
    for end in range(len(signal), PIECE_S * RATE_HZ - 1, -PIECE_S * RATE_HZ):
        start_s = end / RATE_HZ - PIECE_S
        inside_s = beats_s[(beats_s >= start_s) & (beats_s < start_s + PIECE_S)] - start_s
        pieces.append(delineate(signal[end - PIECE_S * RATE_HZ : end], inside_s))
    return pieces


def six_features(pieces: list[Waves], beats_s: Floats) -> Floats | None:
    """(6,) in the order of `FEATURES`, or None if one of them could not be measured."""
    p_heights = [height for waves in pieces for height in waves.p_heights]
    pr_ms = [waves.pr_ms for waves in pieces if waves.pr_ms is not None]
    qt_ms = [waves.qt_ms for waves in pieces if waves.qt_ms is not None]
    if not (pr_ms and qt_ms):
        return None
    intervals_s = np.diff(beats_s)
    # An interval across lost or unusable signal would swamp the variance.
    intervals_s = intervals_s[intervals_s < 2.5 * _median(intervals_s)]
    rhythm = intervals_s.mean(), intervals_s.var()
    return np.array(
        [*rhythm, np.mean(p_heights), np.var(p_heights), np.mean(pr_ms), np.mean(qt_ms)]
    )


def _usual_beats(signal: Floats, beats_s: Floats, interval_s: float) -> Floats:
    """(beats, samples) of those with the usual QRS and no early neighbour, R at `_BEFORE`."""
    on_time = np.concatenate([[True], np.diff(beats_s) > 0.8 * interval_s, [True]])
    peaks = np.round(beats_s[on_time[1:] & on_time[:-1]] * RATE_HZ).astype(int)
    peaks = peaks[(peaks >= _BEFORE) & (peaks + _AFTER <= len(signal))]
    beats: Floats = signal[peaks[:, None] + np.arange(-_BEFORE, _AFTER)]
    if len(beats) < MIN_BEATS:
        return beats
    shapes = beats[:, _BEFORE - _QRS : _BEFORE + _QRS]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    alike = shapes @ shapes.T > MIN_LIKENESS
    usual = alike[alike.sum(axis=1).argmax()]
    return beats[usual] if usual.mean() >= 0.5 else beats[:0]


def _qrs_edges(beat: Floats) -> tuple[int, int]:
    """Walk out both ways from the steep part, until the slope stays small for 16 ms."""
    slope = np.abs(np.gradient(beat))
    first, last, run = _BEFORE - _samples(0.16), _BEFORE + _samples(0.18), _samples(0.016)
    core = slope[_BEFORE - _QRS : _BEFORE + _QRS]
    steep = _BEFORE - _QRS + np.flatnonzero(core >= 0.4 * core.max())
    steepest = reduce(np.maximum, (slope[at : len(slope) - run + at + 1] for at in range(run)))
    before, after = steepest[first - run : steep[0] - run + 1][::-1], steepest[steep[-1] : last]
    lengths = [
        int(np.argmax(side <= max(QRS_EDGE * core.max(), 1.5 * side.min())))
        for side in (before, after)
    ]
    return int(steep[0]) - 1 - lengths[0], int(steep[-1]) + lengths[1]


def _t_end(beat: Floats, s_end: int, next_q: int, least: Floats) -> int | None:
    """The knee after the T wave's last steep flank."""
    wave = _smooth(_without_qrs(beat, s_end), 0.016)
    first = s_end + _samples(0.04)
    reach = _samples(0.55 * np.sqrt((next_q - _BEFORE) / RATE_HZ))
    last = min(_BEFORE + reach, next_q - _samples(0.12), len(wave) - 1)
    peak = _main_peak(wave, first, last, _samples(0.1), least, T_RIVALRY)
    if peak is None:
        return None
    at, sign = peak
    stop = min(at + _samples(0.2), next_q - _samples(0.06), len(wave) - 1)
    return at + _knee(sign * wave[at : stop + 1])


def _p_wave(beat: Floats, first: int, q_onset: int, least: Floats) -> tuple[int, int] | None:
    """The onset and the peak of the P wave."""
    wave = _smooth(_without_qrs(beat[::-1], len(beat) - 1 - q_onset)[::-1], 0.008)
    peak = _main_peak(wave, first + _samples(0.02), q_onset - _samples(0.03), _samples(0.06), least)
    if peak is None:
        return None
    at, sign = peak
    return at - _knee(sign * wave[max(at - _samples(0.11), 0) : at + 1][::-1]), at


def _without_qrs(beat: Floats, edge: int) -> Floats:
    """Level all before `edge`, so that smoothing doesn't smear the QRS into the wave after it."""
    return np.concatenate([np.full(edge, beat[edge]), beat[edge:]])


def _main_peak(
    wave: Floats, first: int, last: int, reach: int, least: Floats, rivalry: float = 1.0
) -> tuple[int, float] | None:
    """The place and sign of the turning point that stands out most from `reach` either side."""
    places = np.arange(max(first, 1), last)
    rising, falling = wave[places] - wave[places - 1], wave[places] - wave[places + 1]
    places = places[rising * falling > 0]
    if not len(places):
        return None
    signs = np.sign(wave[places] - wave[places - 1])
    sides = (wave.take(places - reach, mode="clip") + wave.take(places + reach, mode="clip")) / 2
    heights = signs * (wave[places] - sides)
    # The dip between two waves stands out too, but it lies on the baseline.
    scores = heights + signs * wave[places]
    best = int(scores.argmax())
    rival = scores[:best].max(initial=-np.inf) > rivalry * scores[best]
    if rival or heights[best] < _median(least[first:last]):
        return None
    return int(places[best]), float(signs[best])


def _knee(flank: Floats) -> int:
    """Where a flank that falls from its first sample levels out: the largest trapezium's corner."""
    steepest = int(np.argmin(np.diff(flank[: max(2, len(flank) * 2 // 3)])))
    rest = flank[steepest:]
    areas = (rest[0] - rest) * (2 * len(rest) - np.arange(len(rest)))
    return steepest + int(np.argmax(areas))


def _median(values: Floats) -> Floats:
    """Along the first axis. On so few values, `np.median` spends its time on checks."""
    ordered = np.sort(values, axis=0)
    median: Floats = (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
    return median


def _smooth(signal: Floats, deviation_s: float) -> Floats:
    smooth: Floats = _convolve(np.array(signal[None], float), _gaussian(deviation_s))[0]
    return smooth


@cache
def _gaussian(deviation_s: float) -> Floats:
    half = _samples(2.5 * deviation_s)
    weights: Floats = np.exp(-0.5 * (np.arange(-half, half + 1) / (deviation_s * RATE_HZ)) ** 2)
    weights /= weights.sum()
    return weights


@kernel
def _convolve(rows: Floats, weights: Floats) -> Floats:
    """Each row with symmetric weights. Beyond its ends, a row keeps its first and last value."""
    length = rows.shape[1]
    result: Floats = np.zeros(rows.shape)
    padded = np.empty(length + len(weights) - 1)
    for row in range(len(rows)):
        for at in range(len(padded)):
            padded[at] = rows[row, min(max(at - len(weights) // 2, 0), length - 1)]
        for tap in range(len(weights)):
            weight, shifted = weights[tap], padded[tap:]
            for at in range(length):
                result[row, at] += weight * shifted[at]
    return result
