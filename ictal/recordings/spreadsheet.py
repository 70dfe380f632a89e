"""CSV that is safe to open in a spreadsheet: text stays text and never runs as a formula."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

Cell = str | int | float | bool | datetime | None

MEDIA_TYPE = "text/csv; charset=utf-8"
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
"""Also after a separator within a cell: a spreadsheet may split at `;` instead of at commas."""


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """The lines one by one. A byte-order mark comes first, without which Excel misreads UTF-8."""
    line = io.StringIO()
    writer = csv.writer(line)
    line.write("\ufeff")
    for row in itertools.chain([header], rows):
        writer.writerow(map(_cell, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """The whole table in UTF-8. None and NaN become empty cells."""
    return "".join(csv_lines(header, rows)).encode()


def _cell(value: Cell) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, str):
        text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", "\ufffd", value)
        return _FORMULA_START.sub(r"\1'", text)
    return str(value)
