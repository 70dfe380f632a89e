"""The EEG analyzers on the Bonn set, each by its paper's protocol."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.papers.combiner import Combiner, select
from benchmarks.papers.splits import SPLITS, TRAINING_PER_SET, percent, rates, training_masks
from benchmarks.table import Table
from detectors.arrays import Bools, Floats, Ints
from detectors.eeg.analyzers import DEFAULT_ANALYZERS, analyzer
from detectors.gate import Gate, coastline

RATE_HZ = 173.61
SEGMENTS = 100
WINDOW_S = 4
NOISE_LEVELS = (0, 25, 50, 100, 200, 400, 800)
ALL_CALM = "ZONF"

Trial = Callable[[Bools], Bools]
"""Given which segments train, calls each of the others, or each of their windows."""

_PROTOCOL = (
    f"Percent, as mean ± standard deviation over {SPLITS} random splits."
    f" {TRAINING_PER_SET} segments of each set train, and the other"
    f" {SEGMENTS - TRAINING_PER_SET} test."
)
_RATES = ("Accuracy", "Sensitivity", "Specificity", "ADR")


@functools.cache
def segments(data: Path, name: str) -> Floats:
    """One set, (100, 4097)."""
    paths = sorted((data / "bonn" / name).glob("*.[tT][xX][tT]"))
    if len(paths) != SEGMENTS:
        raise ValueError(f"{data / 'bonn' / name} must hold {SEGMENTS} files, not {len(paths)}")
    return np.array([np.loadtxt(path) for path in paths])


def measures(data: Path, method: str, calm: str) -> Floats:
    """Of the named non-seizure sets, and then of S."""
    return np.vstack([_set_measures(data, method, name) for name in calm + "S"])


@functools.cache
def _set_measures(data: Path, method: str, name: str) -> Floats:
    return analyzer(method).measure(segments(data, name), RATE_HZ)


def _labels(calm: str) -> tuple[Ints, Bools]:
    sets = np.repeat(np.arange(len(calm) + 1), SEGMENTS)
    return sets, sets == len(calm)


def _over_splits(calm: str, trial: Trial) -> Floats:
    """(splits, rates)."""
    sets, seizure = _labels(calm)
    results = []
    for training in training_masks(sets):
        called = trial(training).ravel()
        truth = seizure[~training]
        results.append(rates(called, truth.repeat(len(called) // len(truth))))
    return np.array(results)


def _classify(method: str, calm: str, taught: Floats, tested: Floats) -> Floats:
    one, (_, seizure) = analyzer(method), _labels(calm)
    return _over_splits(
        calm, lambda rows: one.score(one.fit(taught[rows], seizure[rows]), tested[~rows]) > 0
    )


def single(data: Path, method: str, calm: str) -> Floats:
    """(splits, rates) of one analyzer on whole segments."""
    values = measures(data, method, calm)
    return _classify(method, calm, values, values)


def combined_scores(data: Path, calm: str) -> Floats:
    values = {name: measures(data, name, calm)[:, None] for name in DEFAULT_ANALYZERS}
    _, seizure = _labels(calm)
    return _over_splits(
        calm,
        lambda rows: (
            Combiner.fit(select(values, rows), seizure[rows]).score(select(values, ~rows)) > 0
        ),
    )


def combined_measures(data: Path, calm: str) -> Floats:
    """One SVM sees all four analyzers' measures of each 4 s. A segment takes its mean margin."""
    (windows, count), (_, seizure) = _windows(data, calm), _labels(calm)
    blocks = {name: analyzer(name).measure(windows, RATE_HZ) for name in DEFAULT_ANALYZERS}
    values = np.hstack(list((blocks | {"moments": np.arcsinh(blocks["moments"])}).values()))

    def trial(rows: Bools) -> Bools:
        taught = rows.repeat(count)
        svm = make_pipeline(StandardScaler(), SVC(C=10))
        svm.fit(values[taught], seizure[rows].repeat(count))
        return np.asarray(svm.decision_function(values[~taught]).reshape(-1, count).mean(1) > 0)

    return _over_splits(calm, trial)


def _windows(data: Path, calm: str) -> tuple[Floats, int]:
    """Each segment's whole 4 s windows in a row, and how many a segment has."""
    signals = np.vstack([segments(data, name) for name in calm + "S"])
    length = round(WINDOW_S * RATE_HZ)
    count = signals.shape[1] // length
    return signals[:, : count * length].reshape(-1, length), count


def gated_histogram(data: Path, calm: str) -> Floats:
    """Calls each 4 s window. Bonn has no history, so the calm training set is the background."""
    windows, count = _windows(data, calm)
    histogram, (_, seizure) = analyzer("histogram"), _labels(calm)
    values = histogram.measure(windows, RATE_HZ)
    lengths = coastline(windows).reshape(-1, count)

    def trial(rows: Bools) -> Bools:
        taught = rows.repeat(count)
        parameters = histogram.fit(values[taught], seizure[rows].repeat(count))
        ratios = lengths[~rows] / np.median(lengths[rows & ~seizure])
        awake = np.concatenate([_awake(segment) for segment in ratios])
        return np.asarray(awake & (histogram.score(parameters, values[~taught]) > 0))

    return _over_splits(calm, trial)


def _awake(ratios: Floats) -> Bools:
    gate = Gate()
    return np.array(
        [gate.step(WINDOW_S * at, ratio, forced=False) for at, ratio in enumerate(ratios.tolist())]
    )


def energy_limits(data: Path, calm: str) -> Floats:
    """The paper's own rule, turned the right way up: `He` or `Le` passes its limit."""
    energies, (_, seizure) = measures(data, "wavelet", calm)[:, -2:], _labels(calm)

    def trial(rows: Bools) -> Bools:
        limits = np.quantile(energies[rows], np.linspace(0, 1, 101), axis=0)
        high, low = np.moveaxis(energies[:, None] > limits, 2, 0)
        called = high[:, :, None] | low[:, None]
        merit = called[rows & seizure].mean(axis=0) - called[rows & ~seizure].mean(axis=0)
        return np.asarray(called.reshape(len(called), -1)[~rows, merit.argmax()])

    return _over_splits(calm, trial)


def _row(labels: tuple[str, ...], results: Floats, *more: str) -> tuple[str, ...]:
    return (*labels, *(percent(column) for column in results.T), *more)


def own_protocols(data: Path) -> list[Table]:
    rows = [
        _row(("Gate and histogram", "Z"), gated_histogram(data, "Z"), "ADR 83.5–94, on rats"),
        _row(("Moments", "Z"), single(data, "moments", "Z"), "100"),
        _row(("Wavelet energy", "N"), single(data, "wavelet", "N"), "97 children, 85 adults"),
        _row(("Wavelet, two limits", "N"), energy_limits(data, "N"), "the same"),
        _row(("ZAM", "Z"), single(data, "zam", "Z"), "90 (87–95); sens. 92.5, spec. 89.2"),
    ]
    note = (
        f"{_PROTOCOL} ADR is the mean of sensitivity and specificity. The gate and histogram call"
        " each 4 s window, against the median coastline of the calm training segments. The others"
        ' call whole segments. "Two limits" is the paper\'s rule on `He` and `Le`, with the limits'
        " learnt in each split."
    )
    header = ("Method", "S against", *_RATES, "Published")
    return [Table("Bonn: each paper's own task", note, header, rows)]


def all_sets(data: Path) -> list[Table]:
    rows = [
        _row(("Gate and histogram",), gated_histogram(data, ALL_CALM)),
        _row(("Histogram, whole segments",), single(data, "histogram", ALL_CALM)),
        _row(("Moments",), single(data, "moments", ALL_CALM)),
        _row(("Wavelet energy",), single(data, "wavelet", ALL_CALM)),
        _row(("Wavelet, two limits",), energy_limits(data, ALL_CALM)),
        _row(("ZAM",), single(data, "zam", ALL_CALM)),
        _row(("Combined, by scores",), combined_scores(data, ALL_CALM)),
        _row(("Combined, by measures",), combined_measures(data, ALL_CALM)),
    ]
    note = (
        f"{_PROTOCOL} No paper reports this task. Calling nothing a seizure would be 80% accurate."
        ' "By scores" is a logistic regression over the four scores of whole segments. "By'
        ' measures" is one Gaussian SVM over all their measures of 4 s windows, averaged over the'
        " segment. Both are fitted in each split."
    )
    return [Table("Bonn: Z, O, N and F against S", note, ("Method", *_RATES), rows)]


def noise(data: Path) -> list[Table]:
    signals = np.vstack([segments(data, "Z"), segments(data, "S")])
    clean, random = measures(data, "moments", "Z"), np.random.default_rng(0)
    rows: list[tuple[str, ...]] = []
    for level in NOISE_LEVELS:
        noisy = analyzer("moments").measure(random.normal(signals, level), RATE_HZ)
        errors = [1 - _classify("moments", "Z", taught, noisy)[:, 0] for taught in (noisy, clean)]
        rows.append((str(level), *map(percent, errors)))
    calm, ictal = np.median(clean[:, 1].reshape(2, -1), axis=1)
    note = (
        f"Z against S. {_PROTOCOL} The median standard deviation is {calm:.0f} in Z and"
        f" {ictal:.0f} in S. Published: no error under weak noise, and under 12.5% under strong"
        " noise. The paper's text gives no levels, nor whether it trained on noisy segments."
    )
    header = ("Noise, standard deviation", "Error, trained with it", "Error, trained without")
    return [Table("Bonn: moments under white noise", note, header, rows)]


def distributions(data: Path) -> list[Table]:
    rows: list[tuple[str, ...]] = [
        (f"`{name}`", *(percent(single(data, name, calm)[:, 0]) for calm in ("Z", ALL_CALM)))
        for name in ("stft", "wigner_ville", "choi_williams", "zam")
    ]
    note = f"{_PROTOCOL} The thesis compares the four by eye, and gives an accuracy only for ZAM."
    header = ("Distribution", "Accuracy, Z against S", "Accuracy, all four against S")
    return [Table("Bonn: the four time-frequency distributions", note, header, rows)]
