"""A made-up ECG whose beats and waves are known exactly."""

import numpy as np

from detectors.conditioning.seconds import SecondCutter
from detectors.ecg.detector import EcgDetector


def beat_times(*knots):
    """Beats that follow (time_s, rate_bpm) knots, until the last knot."""
    times_s, rates_bpm = zip(*knots, strict=True)
    beats_s = [0.5]
    while (next_s := beats_s[-1] + 60 / np.interp(beats_s[-1], times_s, rates_bpm)) < times_s[-1]:
        beats_s.append(next_s)
    return np.array(beats_s)


def ecg(beats_s, rate_hz=256, *, t_uv=300, t_width_s=0.04, qtc_s=0.4, noise_uv=15, blocked_s=()):
    """Microvolts, with a PR of about 160 ms. At `blocked_s` a P wave has no QRS after it."""
    times_s = np.arange(int(np.ceil(beats_s[-1] + 1) * rate_hz)) / rate_hz
    signal = noise_uv * np.random.default_rng(0).normal(size=len(times_s))
    signal += 100 * np.sin(2 * np.pi * 0.25 * times_s)

    def add(at_s, height_uv, width_s):
        near = slice(*np.searchsorted(times_s, [at_s - 5 * width_s, at_s + 5 * width_s]))
        signal[near] += height_uv * np.exp(-0.5 * ((times_s[near] - at_s) / width_s) ** 2)

    intervals_s = np.minimum(np.diff(beats_s, prepend=2 * beats_s[0] - beats_s[1]), 1.5)
    for beat_s, interval_s in zip(beats_s, intervals_s, strict=True):
        squeeze = np.cbrt(interval_s)
        add(beat_s - 0.155, 130, 0.02)
        add(beat_s - 0.025, -100, 0.007)
        add(beat_s, 1000, 0.01)
        add(beat_s + 0.028, -220, 0.008)
        add(beat_s - 0.04 + (qtc_s - 2.2 * t_width_s) * squeeze, t_uv, t_width_s * squeeze)
    for at_s in blocked_s:
        add(at_s - 0.155, 130, 0.02)
    return signal


def play(microvolts, rate_hz=256, *, heart=None, start_s=0):
    """The heart, and its state for each second."""
    heart = heart or EcgDetector("ECG", rate_hz)
    seconds = SecondCutter(1, rate_hz).cut(start_s, microvolts[:, None])
    return heart, [heart.step(end_s, rows[:, 0]) for end_s, rows in seconds]
