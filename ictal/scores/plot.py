"""A picture of a scored recording: belief, events, derivations and heart rate over time."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detectors.arrays import Bools, Floats
from ictal.scores import ScoreResult

_TIME_UNITS = (("h", 3600, 3 * 3600), ("min", 60, 600), ("s", 1, 0))
"""Name, size in seconds, and the shortest recording that is drawn in it."""
_COLUMNS, _MOST_LABELS = 1000, 44


def plot_png(result: ScoreResult) -> bytes:
    picture = io.BytesIO()
    _draw(result, Figure(layout="constrained")).savefig(picture, format="png", dpi=120)
    return picture.getvalue()


def plot_in_pyplot(result: ScoreResult) -> Figure:
    """In a figure that a notebook or `pyplot.show` displays."""
    from matplotlib import pyplot

    return _draw(result, pyplot.figure(layout="constrained"))


def _draw(result: ScoreResult, figure: Figure) -> Figure:
    timeline = result.timeline
    unit, unit_s = next((n, s) for n, s, least_s in _TIME_UNITS if result.duration_s >= least_s)
    # A point without a value at each end of a gap keeps the lines from bridging it.
    recorded_s = np.array(timeline.time_s)
    edges_s = [0, result.duration_s]
    times_s = np.unique(np.concatenate([recorded_s, recorded_s - 1, recorded_s + 1, edges_s]))
    values = np.full((4, len(times_s)), np.nan)
    values[:, np.searchsorted(times_s, recorded_s)] = np.array(
        [timeline.belief, timeline.plausibility, timeline.gate_open, timeline.heart_rate_bpm], float
    )
    belief, plausibility, gate_open, heart_bpm = values
    times = times_s / unit_s

    has_heart = bool(np.isfinite(heart_bpm).any())
    rows = len(timeline.derivations)
    heights = [3.0, *([min(0.4 + 0.14 * rows, 6)] if rows else []), *([1.5] if has_heart else [])]
    figure.set_size_inches(11, 1 + sum(heights))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    top, bottom = grid[0, 0], grid[-1, 0]
    _band(top, times, np.isnan(belief), (0, 1), "#d9d9d9", "nothing known")
    _band(top, times, gate_open == 1, (-0.07, -0.03), "#009e73", "gate open")
    top.fill_between(times, belief, plausibility, color="#b3d4ea", lw=0, label="up to plausibility")
    top.plot(times, belief, color="#005a8c", lw=1.2, label="belief in a seizure")
    for at, event in enumerate(result.events):
        span = (event.onset_s / unit_s, event.end_s / unit_s)
        top.axvspan(*span, color="#d55e00", alpha=0.2, label=None if at else "event")
        top.axvline(event.detected_s / unit_s, color="#d55e00", label=None if at else "alarm")
    for finding in result.findings:
        span = (finding.onset_s / unit_s, finding.end_s / unit_s)
        top.axvspan(*span, color="#e6c300", alpha=0.25)
        top.text(span[0], 0.5, finding.kind.replace("_", " "), rotation=90, va="center")
    top.set(ylim=(-0.09, 1.03), xlim=(0, result.duration_s / unit_s), ylabel="Belief")
    top.set_title(
        f"Verdict: {result.verdict.replace('_', ' ')}    Events: {len(result.events)}    "
        f"Usable EEG: {result.analysed_s:.0f} s of {result.duration_s:.0f} s",
        loc="left",
    )
    if rows and len(recorded_s):
        _draw_derivations(grid[1, 0], result, unit_s)
    if has_heart:
        bottom.plot(times, heart_bpm, color="#333333", lw=1)
        bottom.set_ylabel("Heart rate (bpm)")
    bottom.set_xlabel(f"Time ({unit})")
    figure.legend(loc="outside lower center", ncols=7, frameon=False)
    return figure


def _draw_derivations(axes: Axes, result: ScoreResult, unit_s: float) -> None:
    """Each column shows the highest score of its seconds, so that no short seizure is lost."""
    scores, columns = result.timeline.derivations, int(min(_COLUMNS, result.duration_s))
    places = ((np.array(result.timeline.time_s) - 0.5) * columns / result.duration_s).astype(int)
    image = np.full((len(scores), columns), np.nan)
    for row, own in zip(image, scores.values(), strict=True):
        np.fmax.at(row, places.clip(0, columns - 1), np.array(own, float))
    extent = (0, result.duration_s / unit_s, len(scores) - 0.5, -0.5)
    axes.imshow(image, "Blues", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none")
    axes.set_facecolor("#d9d9d9")
    every = 1 + len(scores) // _MOST_LABELS
    labels = list(scores)[::every]
    axes.set_yticks(range(0, len(scores), every), labels, fontsize=7, parse_math=False)


def _band(
    axes: Axes, times: Floats, where: Bools, span: tuple[float, float], colour: str, label: str
) -> None:
    """Each value stands for the time since the one before."""
    edges = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
    starts, ends = times[np.maximum(edges[:, 0] - 1, 0)], times[edges[:, 1] - 1]
    bars = list(zip(starts, ends - starts, strict=True))
    axes.broken_barh(bars, (span[0], span[1] - span[0]), color=colour, lw=0, label=label)
