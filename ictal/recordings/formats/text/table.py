"""Reads CSV, TSV and plain columns, with one row per sample."""

import array
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.layout import MAX_RATE_HZ, MIN_RATE_HZ, Channel
from ictal.recordings.formats.spool import Spool
from ictal.recordings.formats.text.cells import clock_s, moment, number
from ictal.recordings.formats.text.columns import Column, understand_table
from ictal.recordings.formats.text.decoding import open_text, share_read
from ictal.recordings.formats.text.headings import TIME_UNITS_S, time_unit_s
from ictal.recordings.formats.text.rows import (
    TRANSPOSED,
    Row,
    TransposedError,
    find_separator,
    lines_of,
    rows_of,
)
from ictal.recordings.formats.text.values import Values
from ictal.recordings.formats.timing import Timing, from_timestamps, steady, typical_step
from ictal.recordings.recording import (
    ASK_FOR_RATE,
    MAX_COLUMNS,
    Progress,
    Recording,
    RecordingError,
    Stream,
)

_HEAD_LINES, _HEAD_CHARACTERS = 600, 1 << 21
_WIDEST_SHORT_TABLE = 64
_UNIX_MILLISECONDS = 1e11
_MAX_MISMATCH = 0.2
"""Beyond this, a time column does not belong to the stated rate, and its gaps mean nothing."""


def open_table(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    """The rate is `rate_hz`, or else a header's only one, or else that of a time column."""
    spool, times = Spool(), array.array("d")
    with open_text(path) as text:
        lines, head, size = lines_of(text), [], 0
        for line in lines:
            head.append(line)
            size += len(line)
            if len(head) >= _HEAD_LINES or size >= _HEAD_CHARACTERS:
                break
        separator, doubts = find_separator(head)
        first_rows = list(rows_of(head, separator))
        _check_upright(first_rows, rows=path.stat().st_size * len(head) / max(size, 1))
        table = understand_table(first_rows, separator)
        columns = table.columns
        first_rows = [row for row in first_rows if row.line >= table.first_line]
        numeric = [at for at, one in enumerate(columns) if one.role in ("signal", "auxiliary")]
        clock = _best_clock(columns, first_rows)
        stated_hz = rate_hz or (table.rates_hz[0] if len(table.rates_hz) == 1 else None)
        in_header = " and ".join(f"{one:g}" for one in table.rates_hz)
        if not numeric:
            labels = ", ".join(column.label for column in columns[:32])
            raise RecordingError(f"no column holds a signal; there is only {labels}")
        if clock is None and stated_hz is None and in_header:
            raise RecordingError(f"the header gives the rates {in_header} Hz; {ASK_FOR_RATE}")
        if clock is None and stated_hz is None:
            raise RecordingError(
                f"the file has no sampling rate and no time column; {ASK_FOR_RATE}"
            )
        values = Values(
            columns, numeric + ([] if clock is None else [clock]), timed=clock is not None
        )
        rows = rows_of(itertools.chain(head, lines), separator)
        for block in values.blocks(row for row in rows if row.line >= table.first_line):
            spool.append(block[:, : len(numeric)])
            times.frombytes(block[:, len(numeric) :].tobytes())
            progress(share_read(text))
    if not spool.rows:
        raise RecordingError("the file has no rows of samples")
    timing = _timing(
        None if clock is None else columns[clock], np.frombuffer(times), stated_hz, spool.rows
    )
    channels = tuple(
        Channel(one.label, one.unit, "other" if one.role == "auxiliary" else None)
        for one in (columns[at] for at in numeric)
    )
    warnings = [*doubts, *table.warnings, *values.warnings(), *timing.warnings]
    if rate_hz and in_header and rate_hz not in table.rates_hz:
        warnings.append(f"the given rate of {rate_hz:g} Hz replaces the file's {in_header}")
    elif in_header and stated_hz is None:
        taken = f"the time column's {timing.rate_hz:g} Hz is taken"
        warnings.append(f"the header gives the rates {in_header} Hz; {taken}")
    first_cells = next(row.cells for row in first_rows if any(row.cells) and not row.is_comment)
    return replace(
        timing.recording(Stream("samples", timing.rate_hz, channels), spool.read),
        started_at=next(filter(None, map(moment, first_cells)), None),
        warnings=tuple(warnings),
    )


def _check_upright(head: list[Row], *, rows: float) -> None:
    """`rows` is about how many the whole file has."""
    width = max((sum(map(bool, row.cells)) for row in head[-3:]), default=0)
    if width > MAX_COLUMNS or width > max(rows, _WIDEST_SHORT_TABLE):
        raise TransposedError(f"the table has {width} columns; {TRANSPOSED}")


def _best_clock(columns: tuple[Column, ...], rows: list[Row]) -> int | None:
    """Of the time columns the finest, as a spreadsheet may have rounded another."""

    def distinct(at: int) -> int:
        read = clock_s if columns[at].role == "clock" else number
        return len({read(row.cells[at]) for row in rows if at < len(row.cells)})

    clocks = [at for at, column in enumerate(columns) if column.role in ("time", "clock")]
    return max(clocks, key=distinct, default=None)


def _timing(column: Column | None, times: Floats, stated_hz: float | None, rows: int) -> Timing:
    if column and column.role == "clock":
        _unwrap(times)
    step = typical_step(times) if column else None
    unit_s = _unit_s(column, step, times, stated_hz) if column and step else None
    if column and step and unit_s:
        known = column.role == "clock" or time_unit_s(column.unit or column.label)
        with np.errstate(over="ignore"):
            times *= unit_s
        timing = from_timestamps(times, step * unit_s, stated_hz, trust_stamps=False)
        if known or stated_hz or unit_s == 1:
            return timing
        name = next(name for name, size_s in TIME_UNITS_S.items() if size_s == unit_s)
        guess = f"the column {column.label!r} is read as {name}, which gives {timing.rate_hz:g} Hz"
        return replace(timing, warnings=(guess, *timing.warnings))
    label = column.label if column else ""
    if stated_hz is None:
        cause = "may count samples or milliseconds" if step else "does not advance steadily"
        raise RecordingError(f"the time column {label!r} {cause}; {ASK_FOR_RATE}")
    ignored = f"the time column {label!r} does not fit the rate of {stated_hz:g} Hz, and is ignored"
    return replace(steady(stated_hz, rows), warnings=(ignored,) if column else ())


def _unit_s(column: Column, step: float, times: Floats, stated_hz: float | None) -> float | None:
    """The stated unit, or the only one that gives a rate which EEG can have."""
    stated_s = 1.0 if column.role == "clock" else time_unit_s(column.unit or column.label)
    sizes_s = [stated_s] if stated_s else [TIME_UNITS_S[name] for name in ("s", "ms", "us", "ns")]
    if stated_hz:
        return next((s for s in sizes_s if abs(step * s * stated_hz - 1) < _MAX_MISMATCH), None)
    if not stated_s and step == 1 and not np.nanmax(times) > _UNIX_MILLISECONDS:
        return None
    fits = (
        s for s in sizes_s if 0.99 * MIN_RATE_HZ * step * s <= 1 <= 1.01 * MAX_RATE_HZ * step * s
    )
    return next(fits, sizes_s[0])


def _unwrap(times_s: Floats) -> None:
    """A time of day starts again at midnight, and minutes and seconds alone at each hour."""
    for row in np.flatnonzero(times_s[1:] < times_s[:-1]) + 1:
        back_s = times_s[row - 1] - times_s[row]
        for cycle_s in (86_400, 43_200, 3_600):
            if cycle_s - 60 < back_s <= cycle_s and times_s[row] % 3_600 < 60:
                times_s[row:] += cycle_s
                break
