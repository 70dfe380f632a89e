"""The trade-off between misses and false alarms, and the calibration of the belief."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit, logit

from detectors.episodes import ACTIVE_BELIEF, CALM_NEEDED_S
from detectors.labelling import delay_s, excused, inside
from ictal.evaluation.outcome import Outcome

_SHIFTS = np.arange(-3, 4.01, 0.125)
_BIN_EDGES = (0, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 1)


def trade_off(outcomes: Sequence[Outcome], shift: float) -> tuple[int, int, float]:
    """Seizures found, false alarms and median delay, with thresholds moved by `shift` log-odds.

    It rereads the recorded beliefs, so it leaves out that an alarm holds the gate and background.
    """
    delays_s, false = [], 0
    for one in outcomes:
        threshold = expit(logit(one.threshold) + shift)
        alarms_s: list[float] = []
        active_s = -np.inf
        for at in np.flatnonzero(one.beliefs >= min(ACTIVE_BELIEF, threshold)).tolist():
            if at - active_s <= CALM_NEEDED_S:
                active_s = at
            elif one.beliefs[at] >= threshold:
                active_s = at
                alarms_s.append(float(one.times_s[at]))
        delays_s += [delay_s(seizure, alarms_s) for seizure in one.entry.seizures]
        false += sum(not excused(at_s, one.entry.seizures) for at_s in alarms_s)
    found = [at_s for at_s in delays_s if at_s is not None]
    return len(found), false, float(np.median(found)) if found else np.nan


def save_plots(outcomes: Sequence[Outcome], path: Path) -> None:
    figure = Figure(figsize=(13, 4), layout="constrained")
    found_axes, delay_axes, calibration_axes = figure.subplots(1, 3)
    _draw_trade_off(outcomes, found_axes, delay_axes)
    _draw_calibration(outcomes, calibration_axes)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=90, format="png")


def _draw_trade_off(outcomes: Sequence[Outcome], found_axes: Axes, delay_axes: Axes) -> None:
    found, false, delays_s = np.array([trade_off(outcomes, shift) for shift in _SHIFTS]).T
    per_day = 86400 * false / max(1, sum(int(one.calm.sum()) for one in outcomes))
    percent = 100 * found / max(1, sum(len(one.delays_s) for one in outcomes))
    for axes, values, label in (
        (found_axes, percent, "Seizures found (%)"),
        (delay_axes, delays_s, "Median delay (s)"),
    ):
        axes.plot(per_day, values, marker=".")
        axes.plot(per_day[_SHIFTS == 0], values[_SHIFTS == 0], "o", label="Threshold in use")
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="False alarms per 24 h", ylabel=label, xlim=(-0.1, None))
        axes.legend()


def _draw_calibration(outcomes: Sequence[Outcome], axes: Axes) -> None:
    beliefs, seizing = [], []
    for one in outcomes:
        within = inside(one.times_s, *one.entry.seizures)
        scored = one.gate_open & (within | one.calm)
        beliefs.append(one.beliefs[scored])
        seizing.append(within[scored])
    belief, seizure = np.concatenate(beliefs), np.concatenate(seizing)
    bins = np.digitize(belief, _BIN_EDGES[1:-1])
    points = [(belief[bins == at].mean(), seizure[bins == at].mean()) for at in np.unique(bins)]
    axes.plot([0, 1], [0, 1], ":", color="grey", label="Perfect")
    axes.plot(*np.array(points).reshape(-1, 2).T, marker="o", label="Seconds with an open gate")
    axes.set(xlabel="Belief", ylabel="Share within a marked seizure")
    axes.legend()
