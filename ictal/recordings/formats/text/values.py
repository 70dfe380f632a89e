"""Turns a table's rows into numbers, a block at a time."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from detectors.arrays import Floats
from ictal.recordings.formats.text.cells import clock_s, number, plain_numbers
from ictal.recordings.formats.text.columns import Column
from ictal.recordings.formats.text.rows import Row
from ictal.recordings.recording import RecordingError

_BLOCK_CELLS = 1 << 16
_MAX_SPACER_ROWS = 2
"""More empty rows than this in a row are a dropout, and not a matter of layout."""
_NEARLY_A_NUMBER = re.compile(r"\s*[+-]?\d\S*( \w{1,2})?\s*")
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|summe|average|mean)\b", re.IGNORECASE)


class Values:
    """Reads the given columns of each row. Text in a signal is refused, never taken for zero."""

    def __init__(self, columns: Sequence[Column], wanted: Sequence[int], *, timed: bool) -> None:
        self._columns = columns
        self._wanted = wanted
        self._timed = timed
        self._signals = [at for at in wanted if columns[at].role == "signal"] or list(wanted)
        self._needed = max(self._signals) + 1
        self._noticed: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}

    def blocks(self, rows: Iterable[Row]) -> Iterator[Floats]:
        """(rows, wanted columns)."""
        block: list[Row] = []
        for row in self._samples(rows):
            if len(block) * len(self._columns) >= _BLOCK_CELLS:
                yield self._parse(block)
                block = []
            block.append(row)
        if len(block) > 1 and self._is_footer(block[-1]):
            self._notice("a last row that is incomplete or no sample was skipped", block.pop())
        if block:
            yield self._parse(block)

    def warnings(self) -> list[str]:
        return [
            f"{what} in line {self._first_lines[what]}" + f" ({count} in all)" * (count > 1)
            for what, count in self._noticed.items()
        ]

    def _samples(self, rows: Iterable[Row]) -> Iterator[Row]:
        empty, width, lead = 0, len(self._columns), self._signals[0]
        for row in rows:
            cells = row.cells
            if row.is_comment:
                continue
            if not (len(cells) > lead and cells[lead][-1:].isdigit()):
                if not any(cell.strip() for cell in cells):
                    empty += len(cells) > 1 or width == 1
                    continue
                if self._is_remark(row):
                    self._notice("a row of text without a sample was skipped", row)
                    continue
            if empty > _MAX_SPACER_ROWS and not self._timed:
                yield from (Row(row.line - empty + at, [""] * width, False) for at in range(empty))
            empty = 0
            yield row

    def _is_remark(self, row: Row) -> bool:
        """A repeated header, a footer, or a marker on a line of its own."""
        signals = [row.cells[at] for at in self._signals if at < len(row.cells)]
        if any(cell.strip() and number(cell) is not None for cell in signals):
            return False
        if signals and all(map(_NEARLY_A_NUMBER.fullmatch, signals)):
            return False
        return any(number(cell) is None and clock_s(cell) is None for cell in row.cells)

    def _is_footer(self, row: Row) -> bool:
        if len(row.cells) < self._needed or any(map(_SUMMARY.match, row.cells)):
            return True
        return any(number(row.cells[at]) is None for at in self._signals)

    def _parse(self, block: list[Row]) -> Floats:
        width = len(self._columns)
        rows = [row.cells if len(row.cells) == width else self._fit(row) for row in block]
        by_column = list(zip(*rows, strict=True))
        values = np.empty((len(block), len(self._wanted)))
        for target, at in enumerate(self._wanted):
            column, cells = self._columns[at], by_column[at]
            parsed = None if column.role == "clock" else plain_numbers(cells, column.decimal)
            if parsed is None:
                parsed = np.array(
                    [self._cell(column, *one) for one in zip(cells, block, strict=True)]
                )
            missing = np.flatnonzero(~np.isfinite(parsed))
            parsed[missing] = np.nan
            if len(missing) and column.role != "auxiliary":
                what = "a value" if column.role == "signal" else "a time"
                self._notice(f"{what} is missing or not a number", block[missing[0]], len(missing))
            values[:, target] = parsed
        return values

    def _fit(self, row: Row) -> list[str]:
        """Rows may leave out notes at their end, or have separators in them."""
        width = len(self._columns)
        surplus = [cell for cell in row.cells[width:] if cell.strip()]
        shifted = self._columns[-1].role != "text" and any(number(x) is not None for x in surplus)
        if len(row.cells) < self._needed or shifted:
            raise RecordingError(
                f"line {row.line} has {len(row.cells)} values for {width} columns; correct or "
                "remove that line"
            )
        return (row.cells + [""] * width)[:width]

    def _cell(self, column: Column, cell: str, row: Row) -> float:
        value = clock_s(cell) if column.role == "clock" else number(cell, column.decimal)
        if value is None and column.role == "signal":
            raise RecordingError(
                f"line {row.line} has {cell!r:.40} in the column {column.label!r:.40}, which is "
                "not a number; correct it, or leave the cell empty"
            )
        return math.nan if value is None else value

    def _notice(self, what: str, row: Row, count: int = 1) -> None:
        self._noticed[what] += count
        self._first_lines[what] = min(row.line, self._first_lines.get(what, row.line))
