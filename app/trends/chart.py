"""Trend rows gathered into columns of equal length, as many as a screen can show."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from pydantic import BaseModel

from app.trends import rows
from app.trends.spectral import MEASURES, measures_of
from detectors.arrays import Floats, Ints
from detectors.trends import FREQUENCIES_HZ, ROW_S, SIDES

MAX_COLUMNS = 720
_OWN_FIELDS = {"asymmetry", "heart_rate_bpm", "monitored_s"}
_OWN_FIELDS |= {"suppression_ratio_left", "suppression_ratio_right"}

Series = list[float | None]


class HemisphereTrend(BaseModel, use_attribute_docstrings=True):
    aeeg_lower_uv: Series
    aeeg_upper_uv: Series
    """Peak to peak: the lowest and the highest margin within the column."""
    power_db: list[list[int] | None]
    """For each column, the mean power at `frequencies_hz`, in decibels above 1 µV²/Hz."""
    alpha_delta_ratio: Series = []
    dominant_hz: Series = []
    rhythmicity: Series = []
    suppression_ratio: Series = []


class Trends(BaseModel, use_attribute_docstrings=True):
    """Each list has one entry a column. Null is unknown, and never means calm."""

    start: datetime
    """Of the first column, on the signal's clock."""
    step_s: int
    frequencies_hz: list[float]
    sides: dict[str, HemisphereTrend]
    """Those of `left`, `right` and `unplaced` (channels on neither side) that were measured."""
    asymmetry: Series
    """From -1, with all power on the left, to 1."""
    heart_rate_bpm: Series
    series: dict[str, Series]
    """By name: `<modality>_belief`, `<finding>_share` of the time, and the findings' measures."""
    monitored_share: list[float]
    """The share of the column with usable EEG."""
    seizure_share: list[float]
    """The share within a seizure that counts towards the burden."""


def columns_for(now_s: float, span_s: int) -> tuple[int, int, int]:
    """The start, the step and the count. Columns keep their place as time goes on."""
    step_s = ROW_S * math.ceil(span_s / ROW_S / MAX_COLUMNS)
    count = math.ceil(span_s / step_s)
    return (math.ceil(now_s / step_s) - count) * step_s, step_s, count


def chart(
    by_end: Mapping[int, rows.Row],
    seizures_s: Sequence[tuple[float, float]],
    *,
    start_s: int,
    step_s: int,
    count: int,
) -> Trends:
    """Each row falls in the column of its middle."""
    columns = {end_s: (end_s - ROW_S // 2 - start_s) // step_s for end_s in by_end}
    inside = [end_s for end_s, column in columns.items() if 0 <= column < count]
    at = np.array([columns[end_s] for end_s in inside], np.int64)
    found = [by_end[end_s] for end_s in inside]

    def series(name: str, digits: int = 3) -> Series:
        values = np.array([row.values.get(name, np.nan) for row in found]).reshape(-1, 1)
        return _series(_mean(values, at, count)[:, 0], digits)

    def hemisphere(side: str) -> HemisphereTrend:
        measured = [side in row.sides for row in found]
        slot = np.array([row.sides[side] for row in found if side in row.sides])
        ratio = series("suppression_ratio" if side == "unplaced" else f"suppression_ratio_{side}")
        return _hemisphere(slot, at[measured], count, ratio)

    monitored_s = np.bincount(at, [row.values.get("monitored_s", 0) for row in found], count)
    others = {name for row in found for name in row.values} - _OWN_FIELDS
    return Trends(
        start=datetime.fromtimestamp(0, UTC) + timedelta(seconds=start_s),
        step_s=step_s,
        frequencies_hz=FREQUENCIES_HZ.round(3).tolist(),
        sides={side: hemisphere(side) for side in SIDES if any(side in row.sides for row in found)},
        asymmetry=series("asymmetry"),
        heart_rate_bpm=series("heart_rate_bpm", 1),
        series={name: series(name) for name in sorted(others)},
        monitored_share=np.minimum(monitored_s / step_s, 1).round(3).tolist(),
        seizure_share=_covered(seizures_s, start_s + step_s * np.arange(count + 1.0)),
    )


def _hemisphere(slot: Floats, at: Ints, count: int, suppression_ratio: Series) -> HemisphereTrend:
    """Margins widen and power is averaged before the logarithm, so a short seizure still shows."""
    lower, upper = np.full((2, count), np.nan)
    np.fmin.at(lower, at, slot[:, 0])
    np.fmax.at(upper, at, slot[:, 1])
    decibels = 10 * np.log10(_mean(10 ** (slot[:, 2:] / 10), at, count))
    whole = np.nan_to_num(decibels).round().astype(int).tolist()
    measures = _mean(measures_of(slot), at, count).T
    return HemisphereTrend(
        **{name: _series(one, 2) for name, one in zip(MEASURES, measures, strict=True)},
        suppression_ratio=suppression_ratio,
        aeeg_lower_uv=_series(lower, 1),
        aeeg_upper_uv=_series(upper, 1),
        power_db=[row if ok else None for row, ok in zip(whole, np.isfinite(lower), strict=True)],
    )


def _mean(values: Floats, at: Ints, count: int) -> Floats:
    """(count, width) from (rows, width), with NaN where no row knows."""
    known = np.isfinite(values)
    sums, counts = np.zeros((2, count, values.shape[1]))
    np.add.at(sums, at, np.where(known, values, 0))
    np.add.at(counts, at, known.astype(float))
    means: Floats = sums / np.where(counts, counts, np.nan)
    return means


def _covered(spans_s: Sequence[tuple[float, float]], edges_s: Floats) -> list[float]:
    covered_s = np.zeros(len(edges_s))
    for onset_s, end_s in spans_s:
        covered_s += edges_s.clip(onset_s, end_s) - onset_s
    shares: list[float] = (np.diff(covered_s) / np.diff(edges_s)).round(3).tolist()
    return shares


def _series(values: Floats, digits: int) -> Series:
    return [None if math.isnan(value) else value for value in values.round(digits).tolist()]
