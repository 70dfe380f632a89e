"""Finds a table's separator, and splits its lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

from ictal.recordings.formats.text.cells import clock_s, number
from ictal.recordings.recording import RecordingError

SPACES = " "
SINGLE_COLUMN = "\x1f"
"""A separator that no file has."""
TRANSPOSED = "put each sample in a row of its own, with one column per channel"

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*\"?(#(?![A-Z][\w/]*[!?]|N/A)|%|//|```)[#%/]*\s*")
_MAX_LINE = 1 << 17
_MAX_LINES_IN_ROW = 5
_LINES_JUDGED = 60


class TransposedError(RecordingError):
    """The table may hold one channel a row."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def lines_of(text: TextIO) -> Iterator[str]:
    while line := text.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise TransposedError(f"a line has more than {_MAX_LINE} characters; {TRANSPOSED}")
        yield line


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Comments are split as well, without their mark, since a header may be one."""
    comments = set()

    def prepared() -> Iterator[str]:
        for at, line in enumerate(lines, 1):
            if not line[:1].isdigit() and (mark := _COMMENT.match(line)):
                comments.add(at)
                line = line[mark.end() :].replace('"', "")
            yield line.replace("\t", " ").strip() + "\n" if separator == SPACES else line

    reader = csv.reader(prepared(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line >= _MAX_LINES_IN_ROW:
                raise csv.Error
            yield Row(line, cells, line in comments)
            line = reader.line_num + 1
    except csv.Error as error:
        raise RecordingError(f"line {line} opens a quotation mark and does not close it") from error


def find_separator(head: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The one that makes most cells numbers, and a warning if that is in doubt."""
    lines = [line for line in head if re.search(r"\d", line) and not _COMMENT.match(line)]
    judged = lines[-min(_LINES_JUDGED, (len(lines) + 1) // 2) :]
    shares = {separator: _numeric_share(judged, separator) for separator in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    if not shares[best] or (best == SPACES and all(clock_s(line) is not None for line in judged)):
        return SINGLE_COLUMN, ()
    if best == "," and all(
        re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", x) for x in judged
    ):
        return _one_column_or_two(head, lines[len(lines) // 4 :])
    return best, ()


def _numeric_share(lines: Sequence[str], separator: str) -> float:
    rows = [next(rows_of([line], separator)).cells for line in lines]
    widths = Counter(len(cells) > 1 for cells in rows)
    cells = [cell for cells in rows for cell in cells if cell.strip()]
    if widths[True] <= widths[False] or not cells:
        return 0.0
    return sum(number(cell) is not None or clock_s(cell) is not None for cell in cells) / len(cells)


def _one_column_or_two(head: Sequence[str], lines: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """`12,5` is one number with a decimal comma, or two whole numbers."""
    if any(re.search(r",0\d|^\s*-0,|\d[eE]", line) for line in lines):
        return SINGLE_COLUMN, ()
    if any(re.fullmatch(r"[^,]*[^\W\d][^,]*,[^,]*[^\W\d][^,]*", x[:200]) for x in head):
        return ",", ()
    if any(line.lstrip().startswith("-") or "," not in line for line in lines):
        return SINGLE_COLUMN, ("each line is read as one number with a decimal comma",)
    raise RecordingError(
        f"lines such as {lines[-1].strip()!r} may be two numbers or one with a decimal comma; "
        "add a header that names both columns, or save the file with decimal points"
    )
