"""Patients whose heart or EEG fails."""

from functools import cache

import edfio
import numpy as np
from scipy.signal import resample_poly

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.streaming import RATE_HZ

LABELS = Simulation().labels


@cache
def _simulated(duration_s, seizure):
    seizures = (Seizure(60, 30, amplitude_uv=260),) * seizure
    return Simulation(rate_hz=RATE_HZ, seizures=seizures, artefacts=False).samples(duration_s)


def patient(duration_s, *, seizure=True, flat=(0, 0)):
    """With a seizure from 60 to 90 s, and an EEG of very low voltage within `flat`."""
    samples = _simulated(duration_s, seizure).copy()
    samples[flat[0] * RATE_HZ : flat[1] * RATE_HZ, :-1] *= 0.03
    return samples


def heart(rates_bpm):
    """An ECG in µV with one beat at each of these rates."""
    beats_s = np.cumsum(60 / np.array(rates_bpm))
    since_s = np.arange(round(beats_s[-1] * RATE_HZ))[:, None] / RATE_HZ - beats_s
    waves = 1100 * np.exp(-((since_s / 0.015) ** 2)) + 200 * np.exp(
        -(((since_s - 0.25) / 0.06) ** 2)
    )
    return waves.sum(axis=1) + np.random.default_rng(0).normal(0, 8, len(since_s))


def vfdb(data, record, start_s, end_s):
    """In µV, at RATE_HZ."""
    [path] = data.glob(f"ecg/vfdb/sub-vf{record}/*.edf")
    samples = 1000 * edfio.read_edf(path).signals[0].data[round(start_s * 250) : round(end_s * 250)]
    return resample_poly(samples, RATE_HZ, 250, padtype="line")
