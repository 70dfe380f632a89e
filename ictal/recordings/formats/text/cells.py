"""The number or the time of day in a cell."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from detectors.arrays import Floats

_MISSING = re.compile(r"|-+|\.|\?|n/?a|null|none|missing|<na>|-?∞|#[\w/ ]+[!?]?", re.IGNORECASE)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 and 1.234 are a thousand in one country and about one in the next."""
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?")
    for mark, group in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(?P<date>[\w./, -]{6,20}?)[ T_]+)?(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def number(cell: str, decimal: str = ".") -> float | None:
    """NaN for a missing value, and None for text. `decimal` settles only forms like 1,234."""
    if decimal == "." or "." not in cell:
        with contextlib.suppress(ValueError):
            return float(cell.replace(decimal, "."))
    text = _plain(cell)
    if _MISSING.fullmatch(text):
        return math.nan
    mark = decimal if _EITHER.fullmatch(text) else _own_mark(text) or decimal
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    try:
        return float(text.replace(mark, ".")) if text[-1] != "," else None
    except ValueError:
        return None


def plain_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """The quick way for a whole column. None if any cell needs `number`."""
    if decimal == ",":
        joined = "\0".join(cells)
        if "." in joined or joined.count("\0") >= len(cells):
            return None
        cells = joined.replace(",", ".").split("\0")
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of most of those numbers that can only be read in one way."""
    texts = (_plain(cell) for cell in cells if number(cell) is not None)
    marks = [mark for text in texts if not _EITHER.fullmatch(text) and (mark := _own_mark(text))]
    return max(".,", key=marks.count) if marks else None


def is_ambiguous(cell: str) -> bool:
    return "," in cell and bool(_EITHER.fullmatch(_plain(cell)))


def moment(cell: str) -> datetime | None:
    """An ISO 8601 date with a time. Other dates are not read, as 01/02 has two meanings."""
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(cell.strip()) if ":" in cell else None
    return None


def clock_s(cell: str) -> float | None:
    """Seconds since 1970 for an ISO 8601 time, and since midnight for any other."""
    # PhysioNet writes '0:00.004', or '[10:00:00.004 01/02/2003]'.
    cell = re.sub(r" \d\d/\d\d/\d{4}$", "", cell.strip("'[] ")) if ":" in cell else cell
    if found := moment(cell):
        return (found.replace(tzinfo=found.tzinfo or UTC) - _EPOCH).total_seconds()
    match = _CLOCK.fullmatch(cell.strip()) if ":" in cell else None
    if not match:
        return None
    hours = int(match[2] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    return hours * 3600 + int(match[3]) * 60 + float(match[4].replace(",", "."))


def _plain(cell: str) -> str:
    """Without the typography: other minus signs, grouping by spaces, accountants' negatives."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).strip().removeprefix("'")
    if negative := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text):
        text = f"-{negative[1] or negative[2]}"
    return _GROUP_SPACE.sub("", text)


def _own_mark(text: str) -> str | None:
    marks = re.findall("[.,]", text)
    if not marks:
        return None
    repeated = marks.count(marks[-1]) > 1
    return "." if (marks[-1] == ".") != repeated else ","
