"""Modelled faults on real EEG. They show weaknesses, and no rate: their sizes are chosen here.

Each takes an excerpt and a random generator, which draws the fault's size, rate and electrodes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import signal

from detectors.arrays import Floats
from detectors.conditioning.labels import electrodes
from detectors.conditioning.scalp import position
from ictal.evaluation.excerpts import Excerpt

Fault = Callable[[Excerpt, Generator], Excerpt]

FROM_S, TO_S = 60.3, 100.3
"""When a passing fault is present."""
LEAD_IN_S = 60


def steady_tone(excerpt: Excerpt, random: Generator, *, from_s: float = FROM_S) -> Excerpt:
    """A motor: a rhythm with harmonics, at another strength on each electrode."""
    rate_hz, harmonics = _between(2, 16, random), random.uniform(0, 0.4, 2)
    sizes_uv = _between(20, 150, random) * random.uniform(-1, 1, len(excerpt.labels))

    def add(samples: Floats, times_s: Floats) -> Floats:
        phase = 2 * np.pi * rate_hz * times_s
        wave = np.sin(phase) + harmonics[0] * np.sin(2 * phase) + harmonics[1] * np.cos(3 * phase)
        added: Floats = samples + sizes_uv * wave * (times_s >= from_s)
        return added

    return excerpt.map(add)


def lasting_tone(excerpt: Excerpt, random: Generator) -> Excerpt:
    return steady_tone(excerpt, random, from_s=0)


def pump_pulses(excerpt: Excerpt, random: Generator) -> Excerpt:
    """Sharp pulses at a fixed rate."""
    rate_hz = _between(1, 5, random)
    sizes_uv = _between(50, 250, random) * random.uniform(-1, 1, len(excerpt.labels))
    return _passing(excerpt, lambda t: sizes_uv * _pulses(t * rate_hz, 0.025 * rate_hz))


def photic_driving(excerpt: Excerpt, random: Generator, *, recorded: bool = False) -> Excerpt:
    """Trains of 10 s at rising rates, which the back of the head follows a little unsteadily."""
    sizes_uv = _between(15, 60, random) * field_of(excerpt, (0, -1), 0.6)
    first_hz = random.integers(3, 9)

    def add(samples: Floats, times_s: Floats) -> Floats:
        train, since_s = np.divmod(times_s - 45, 17)
        cycles, lit = since_s * (first_hz + 3 * train), (train >= 0) & (since_s < 10)
        wave = np.sin(2 * np.pi * cycles) + 0.4 * np.sin(4 * np.pi * cycles + 1)
        driven: Floats = samples + sizes_uv * wave * lit * (1 + 0.2 * np.sin(1.3 * times_s))
        return np.hstack([driven, 500 * lit * (cycles % 1 < 0.2)]) if recorded else driven

    labels = (*excerpt.labels, "Photic") if recorded else excerpt.labels
    return replace(excerpt.map(add), labels=labels)


def calibration_first(excerpt: Excerpt, random: Generator) -> Excerpt:
    """A minute of one square wave or sine on every input."""
    rate_hz, size_uv = random.choice([0.25, 0.5, 1, 2, 5, 10]), _between(20, 200, random)
    times_s = np.arange(round(LEAD_IN_S * excerpt.rate_hz))[:, None] / excerpt.rate_hz
    wave = np.sin(2 * np.pi * rate_hz * times_s + 0.1)
    wave = np.sign(wave) if random.random() < 0.5 else wave
    gains = random.normal(1, 0.01, len(excerpt.labels))
    hiss = random.normal(0, _between(0.3, 3, random), (len(wave), len(gains)))
    return preceded(excerpt, size_uv * wave * gains + hiss)


def silence_first(excerpt: Excerpt, random: Generator) -> Excerpt:
    """The same EEG, scaled down to the few microvolts of a suppression."""
    first = excerpt.centred().runs[0][1][: round(30 * excerpt.rate_hz)]
    gain = _between(0.5, 4, random) / np.median(first.std(axis=0))
    return preceded(excerpt, np.vstack([first, first[::-1]] * 2) * gain)


def gain_step(excerpt: Excerpt, random: Generator) -> Excerpt:
    """The EEG becomes two to five times as large, and stays so."""
    step = _between(2, 5, random)
    return excerpt.gained(step**-0.5).gained(step, from_s=FROM_S)


def loose_reference(excerpt: Excerpt, random: Generator) -> Excerpt:
    """One noise on four electrodes, which are too few to be subtracted from each other."""
    chosen = np.sort(random.choice(len(excerpt.labels), 4, replace=False))
    four = replace(
        excerpt.map(lambda x, _: x[:, chosen]), labels=tuple(excerpt.labels[at] for at in chosen)
    )
    band_hz, size_uv = (0.5, _between(4, 20, random)), _between(60, 300, random)
    return _passing(four, lambda t: size_uv * _noise(t, band_hz, excerpt.rate_hz, random))


def soft_rails(excerpt: Excerpt, random: Generator) -> Excerpt:
    """An amplifier swings from one end of its range to the other."""
    rate_hz, rail_uv = _between(0.7, 4, random), _between(100, 800, random)
    drives = random.uniform(3, 10, len(excerpt.labels))
    lags = random.uniform(0, 6, len(drives))

    def swing(samples: Floats, times_s: Floats) -> Floats:
        wave = np.sin(_wandering(times_s, rate_hz, random) + lags)
        railed = rail_uv * np.tanh(drives * wave + samples / rail_uv)
        return np.where((times_s >= FROM_S) & (times_s < TO_S), railed, samples)

    return excerpt.centred().map(swing)


def tapped_electrode(excerpt: Excerpt, random: Generator) -> Excerpt:
    """An uneven rhythm on one electrode alone."""
    sizes_uv = _between(50, 400, random) * np.eye(len(excerpt.labels))
    sizes_uv, rate_hz = random.choice(sizes_uv), _between(2, 8, random)
    return _passing(excerpt, lambda t: sizes_uv * np.sin(_wandering(t, rate_hz, random)))


def run_of_blinks(excerpt: Excerpt, random: Generator) -> Excerpt:
    rate_hz = _between(1, 3.5, random)
    sizes_uv = _between(100, 300, random) * field_of(excerpt, (0, 1.15), 0.42)
    return _passing(
        excerpt,
        lambda t: sizes_uv * _pulses(_wandering(t, rate_hz, random) / (2 * np.pi), 0.06 * rate_hz),
    )


def chewing(excerpt: Excerpt, random: Generator) -> Excerpt:
    """Bursts of muscle over both temples."""
    rate_hz, jaws = _between(0.3, 2, random), field_of(excerpt, (-1, 0.2), 0.5)
    sizes_uv = _between(40, 200, random) * (jaws + field_of(excerpt, (1, 0.2), 0.5))

    def bursts(times_s: Floats) -> Floats:
        clenched = np.clip(3 * np.sin(_wandering(times_s, rate_hz, random)), 0, 1)
        muscles: Floats = sizes_uv * clenched * _muscle(excerpt, times_s, random)
        return muscles

    return _passing(excerpt, bursts)


def convulsion(excerpt: Excerpt, random: Generator) -> Excerpt:
    """Muscle over the first seizure, and rails that cut off a fifth to two fifths of it."""
    if not excerpt.seizures:
        return excerpt
    onset_s, end_s = excerpt.seizures[0]
    seizure = np.vstack([run for _, run in excerpt.centred().within((onset_s, end_s)).runs])
    muscle_uv, kept = seizure.std(axis=0) * random.uniform(0.3, 1), random.uniform(0.6, 0.8)
    tense = excerpt.centred().map(
        lambda x, t: x + muscle_uv * _muscle(excerpt, t, random) * ((t > onset_s) & (t < end_s))
    )
    during = np.vstack([run for _, run in tense.within((onset_s, end_s)).runs])
    rail_uv = np.quantile(np.abs(during), kept, axis=0).max()
    return tense.map(lambda samples, _: np.clip(samples, -rail_uv, rail_uv))


def false_start(excerpt: Excerpt, random: Generator) -> Excerpt:
    """A sharp, uneven rhythm from half a minute before the start, which never evolves."""
    first = excerpt.centred().runs[0][1][: round(30 * excerpt.rate_hz)]
    sizes_uv = np.median(first.std(axis=0)) * random.uniform(1, 3, len(excerpt.labels))
    rate_hz = _between(2.5, 6, random)

    def add(samples: Floats, times_s: Floats) -> Floats:
        phase = _wandering(times_s, rate_hz, random)
        added: Floats = samples + sizes_uv * (np.sin(phase) + 0.4 * np.sin(2 * phase + 1))
        return added

    return preceded(excerpt, first[::-1]).map(add)


def preceded(excerpt: Excerpt, samples: Floats) -> Excerpt:
    """With these samples put before it, and no gap between."""
    shift_s = len(samples) / excerpt.rate_hz - excerpt.runs[0][0]
    runs = ((0.0, samples), *((at_s + shift_s, run) for at_s, run in excerpt.centred().runs))
    seizures = tuple((onset_s + shift_s, end_s + shift_s) for onset_s, end_s in excerpt.seizures)
    return replace(excerpt, runs=runs, seizures=seizures)


ON_CALM: dict[str, Fault] = {
    "A machine's rhythm begins": steady_tone,
    "A machine's rhythm from the start": lasting_tone,
    "A pump's pulses": pump_pulses,
    "Photic driving": photic_driving,
    "Photic driving with a `Photic` channel": lambda *given: photic_driving(*given, recorded=True),
    "A minute of calibration first": calibration_first,
    "Two minutes of near-silence first": silence_first,
    "A lasting step of the gain": gain_step,
    "A loose reference on four electrodes": loose_reference,
    "An amplifier swinging between soft rails": soft_rails,
    "A rhythm on one electrode": tapped_electrode,
    "A run of blinks": run_of_blinks,
    "Chewing": chewing,
}
"""None of these is a seizure."""
ON_SEIZURES: dict[str, Fault] = {
    "Under a machine's rhythm": lasting_tone,
    "After a minute of calibration": calibration_first,
    "After two minutes of near-silence": silence_first,
    "With muscle and clipping": convulsion,
}
"""None of these should hide one."""


def _passing(excerpt: Excerpt, wave: Callable[[Floats], Floats]) -> Excerpt:
    return excerpt.map(lambda x, t: x + wave(t) * ((t >= FROM_S) & (t < TO_S)))


def _between(low: float, high: float, random: Generator) -> float:
    return float(low * (high / low) ** random.random())


def field_of(excerpt: Excerpt, source: tuple[float, float], reach: float) -> Floats:
    """How strongly each electrode sees a source."""
    places = np.array([position(electrodes(label)[0]) for label in excerpt.labels])
    field: Floats = np.exp(-0.5 * (np.linalg.norm(places - source, axis=1) / reach) ** 2)
    return field


def _pulses(cycles: Floats, width: float) -> Floats:
    pulses: Floats = np.exp(-0.5 * ((cycles % 1 - 0.5) / width) ** 2)
    return pulses


def _wandering(times_s: Floats, rate_hz: float, random: Generator) -> Floats:
    """The phase of a rhythm whose rate varies by about a tenth."""
    knots_s = np.arange(times_s.min(), times_s.max() + 2)
    cycles = np.cumsum(rate_hz * random.normal(1, 0.1, len(knots_s)))
    return 2 * np.pi * np.interp(times_s, knots_s, cycles)


def _noise(
    times_s: Floats, band_hz: tuple[float, float], rate_hz: float, random: Generator, count: int = 1
) -> Floats:
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    noise: Floats = signal.sosfilt(sections, random.normal(size=(len(times_s), count)), axis=0)
    return noise / float(noise.std())


def _muscle(excerpt: Excerpt, times_s: Floats, random: Generator) -> Floats:
    band_hz = (20, min(100, 0.45 * excerpt.rate_hz))
    return _noise(times_s, band_hz, excerpt.rate_hz, random, len(excerpt.labels))
