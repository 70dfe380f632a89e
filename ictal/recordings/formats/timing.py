"""Puts numbered samples on a clock: from a rate alone, or from timestamps with gaps and jitter."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from ictal.recordings.recording import PIECE_VALUES, Piece, Recording, RecordingError, Stream

Read = Callable[[int, int], Floats]
"""Gives (count, channels) from a first row and a count."""

_SMALLEST_GAP_S, _LONG_GAP_S = 0.05, 1.0
_LOOK_AROUND_S = 2.0
"""A late bunch of samples catches up within this time, and the samples after a gap never do."""
_DRIFT = 0.001
"""A clock that is this close to a whole rate has that rate."""
_NUDGE_EVERY_S, _LARGEST_NUDGE_S = 10, 0.01
"""Times follow a clock that drifts by steps which the pipeline does not take for gaps."""
_NOTABLE_DRIFT_S = 0.1
_MAX_DISAGREEMENT = 0.01
_LONGEST_S = 1e9
_SAMPLED = 1 << 18
_BUNCHED_SPAN = 2048


class Run(NamedTuple):
    """Rows without a gap between them."""

    first: int
    rows: int
    start_s: float
    period_s: float


@dataclass(frozen=True, slots=True)
class Timing:
    rate_hz: float
    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()

    @property
    def end_s(self) -> float:
        return self.runs[-1].start_s + self.runs[-1].rows * self.runs[-1].period_s

    def pieces(self, stream: Stream, read: Read, origin_s: float) -> Iterator[Piece]:
        for run in self.runs:
            drift = abs(run.period_s * self.rate_hz - 1)
            piece_s = min(_NUDGE_EVERY_S, _LARGEST_NUDGE_S / max(drift, 1e-9))
            step = max(1, min(PIECE_VALUES // len(stream.channels), self.rate_hz * piece_s))
            for done in range(0, run.rows, int(step)):
                samples = read(run.first + done, min(int(step), run.rows - done))
                yield Piece(stream.name, run.start_s - origin_s + done * run.period_s, samples)

    def recording(self, stream: Stream, read: Read) -> Recording:
        """A recording of this stream alone."""
        origin_s = self.runs[0].start_s
        return Recording(
            (stream,),
            self.end_s - origin_s,
            lambda: self.pieces(stream, read, origin_s),
            warnings=self.warnings,
        )


def steady(rate_hz: float, rows: int) -> Timing:
    return Timing(rate_hz, (Run(0, rows, 0.0, 1 / rate_hz),))


def typical_step(times: Floats) -> float | None:
    """The usual time from one sample to the next, or None if the timestamps don't advance."""
    times = times[:_SAMPLED]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(times)
        ticks = np.flatnonzero(steps > 0)
        if _are_even(steps[ticks]):  # A regular clock, though it may be too coarse for the rate.
            usual = steps[ticks][steps[ticks] < 1.5 * np.median(steps[ticks])]
            return float(usual.mean() / np.diff(ticks).mean())
        # Stamps that come in bunches only tell the step over many samples.
        span = max(1, min(len(times) // 4, _BUNCHED_SPAN))
        steps = (times[span:] - times[:-span]) / span
    steps = steps[np.isfinite(steps)]
    step = float(np.median(steps)) if len(steps) else 0.0
    return step if step > 0 else None


def from_timestamps(
    times_s: Floats, step_s: float, stated_hz: float | None, *, trust_stamps: bool
) -> Timing:
    """Times follow the stamps, and gaps keep their true times.

    Without `trust_stamps`, a stated rate that is far from the measured one wins, with a warning.
    `step_s` is the `typical_step`. Missing timestamps are NaN, and are filled in place.
    """
    _fill_missing(times_s, step_s)
    # Where the rate is off, each break also shows all the error so far: only long ones count.
    is_off = stated_hz and abs(step_s * stated_hz - 1) > _MAX_DISAGREEMENT
    breaks, backwards = _breaks(times_s, step_s, _LONG_GAP_S if is_off else 0.0)
    spans = list(itertools.pairwise([0, *breaks, len(times_s)]))
    periods_s = [_period_s(times_s[first:last]) or step_s for first, last in spans]
    measured_hz = 1 / periods_s[int(np.argmax(np.diff(spans)))]
    longest = times_s[slice(*max(spans, key=lambda span: span[1] - span[0]))]
    rate_hz, warnings = _rate_hz(measured_hz, stated_hz, longest, trust_stamps=trust_stamps)
    runs: list[Run] = []
    shift_s = 0.0
    for (first, last), period_s in zip(spans, periods_s, strict=True):
        drift = abs(period_s * rate_hz - 1)
        if drift > _MAX_DISAGREEMENT or drift * (last - first) / rate_hz < _NOTABLE_DRIFT_S:
            period_s = 1 / rate_hz
        due_s = runs[-1].start_s + runs[-1].rows * runs[-1].period_s if runs else -np.inf
        if first in backwards:
            shift_s = due_s - float(times_s[first])
        runs.append(Run(first, last - first, max(due_s, float(times_s[first]) + shift_s), period_s))
    if not runs[-1].start_s - runs[0].start_s < _LONGEST_S:
        raise RecordingError("the timestamps span decades; correct or remove the time column")
    if backwards:
        warnings.append(
            f"the timestamps step back {len(backwards)} times, first at sample "
            f"{min(backwards) + 1}; the samples were taken in their order, without a pause there"
        )
    return Timing(rate_hz, tuple(runs), tuple(warnings))


def _rate_hz(
    measured_hz: float, stated_hz: float | None, times_s: Floats, *, trust_stamps: bool
) -> tuple[float, list[str]]:
    """The rate for the analysis, and warnings. `times_s` are the stamps that measured it."""
    usual_hz = stated_hz or float(round(measured_hz))
    error = abs(usual_hz / measured_hz - 1)
    drift_s = error * len(times_s) / measured_hz
    said = f"the timestamps give {measured_hz:.5g} Hz"
    if not stated_hz:
        # Over a short time, stamps that jitter cannot tell one rate from a near one.
        vague = drift_s < _NOTABLE_DRIFT_S and not _are_even(np.diff(times_s[:_SAMPLED]))
        is_whole = error <= (_MAX_DISAGREEMENT if vague else _DRIFT)
        return usual_hz if is_whole else float(f"{measured_hz:.5g}"), []
    if error <= _MAX_DISAGREEMENT:
        is_notable = drift_s > _NOTABLE_DRIFT_S and error > _DRIFT / 2
        return stated_hz, [
            f"{said} for the stated {stated_hz:g} Hz; times follow them"
        ] * is_notable
    if trust_stamps:
        return float(f"{measured_hz:.5g}"), [
            f"{said}, which is taken for the stated {stated_hz:g} Hz"
        ]
    doubt = "so samples may be lost and times may be off"
    return stated_hz, [f"the rate is taken as the stated {stated_hz:g} Hz, but {said}, {doubt}"]


def _are_even(steps: Floats) -> bool:
    if len(steps) < 2 or not np.all(steps < 1e30):
        return False
    low, high = np.percentile(steps, [5, 95])
    return bool(high < 1.5 * low)


def _fill_missing(times_s: Floats, step_s: float) -> None:
    known = np.abs(times_s) < 1e15
    if not known.any():
        raise RecordingError("the timestamps are no times; correct or remove the time column")
    if not known.all():
        anchors, missing = np.flatnonzero(known), np.flatnonzero(~known)
        before = anchors[np.maximum(np.searchsorted(anchors, missing) - 1, 0)]
        times_s[missing] = times_s[before] + (missing - before) * step_s


def _breaks(times_s: Floats, step_s: float, least_s: float) -> tuple[list[int], set[int]]:
    """Rows from which on the timestamps stay shifted, and those of them that shift back."""
    steps_s = np.diff(times_s[:_SAMPLED])
    forward_s = steps_s[steps_s > 0]
    bunch_s = float(np.percentile(forward_s, 90, method="lower")) if len(forward_s) else step_s
    # On a regular clock, even one lost sample shows.
    tolerance_s = 1.5 * bunch_s if _are_even(steps_s) else max(_SMALLEST_GAP_S, 2 * bunch_s)
    tolerance_s = max(tolerance_s, least_s)
    reach = int(min(max(_LOOK_AROUND_S, 2 * bunch_s) / step_s, _SAMPLED)) + 1
    breaks, backwards = [0], set()
    for row in _jumps(times_s, tolerance_s).tolist():
        first, last = max(breaks[-1], row - reach), min(len(times_s), row + reach)
        lag_s = times_s[first:last] - np.arange(last - first) * step_s
        before_s, after_s = lag_s[: row - first], lag_s[row - first :]
        if times_s[row] < times_s[row - 1]:
            if np.median(after_s) < np.median(before_s) - tolerance_s:
                breaks.append(row)
                backwards.add(row)
        elif after_s.min() > np.percentile(before_s, 10) + tolerance_s - step_s:
            breaks.append(row)
    return breaks[1:], backwards


def _jumps(times_s: Floats, tolerance_s: float) -> Ints:
    jumps = [
        first
        + 1
        + np.flatnonzero(abs(np.diff(times_s[first : first + _SAMPLED + 1])) > tolerance_s)
        for first in range(0, len(times_s), _SAMPLED)
    ]
    return np.concatenate(jumps)


def _period_s(times_s: Floats) -> float | None:
    """From the run's two halves, so that neither jitter nor a stray timestamp matters."""
    half = len(times_s) // 2
    if not half:
        return None
    every = max(1, half // _SAMPLED)
    apart_s = np.sort(times_s[half : 2 * half : every] - times_s[:half:every])
    trim = len(apart_s) // 100
    period_s = float(apart_s[trim : len(apart_s) - trim].mean()) / half
    return period_s if period_s > 1e-9 else None
