"""Works out from a table's first rows where its numbers begin and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import electrodes, kind_of
from ictal.recordings.formats.text import headings
from ictal.recordings.formats.text.cells import clock_s, decimal_mark, is_ambiguous, number
from ictal.recordings.formats.text.rows import SPACES, TRANSPOSED, Row
from ictal.recordings.recording import RecordingError

Role = Literal["signal", "auxiliary", "index", "time", "clock", "text"]
"""A `time` is a number, and a `clock` reads like 12:00:53.329."""

_ROWS_JUDGED = 300
_LONGEST_CELL, _LONGEST_LABELS = 256, 2048
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
"""By the number of columns: Ganglion, Cyton, and Cyton with Daisy or the synthetic board."""
_NUMBER_WITH_UNIT = re.compile(r"\s*[+-]?\d[\d.,]* ?\w?V\s*", re.IGNORECASE)
_MIN_ROWS_FOR_TREND = 16
"""No signal rises for so long at even steps."""


@dataclass(frozen=True, slots=True)
class Column:
    label: str
    unit: str
    role: Role
    decimal: str


@dataclass(frozen=True, slots=True)
class Table:
    columns: tuple[Column, ...]
    first_line: int
    rates_hz: tuple[float, ...]
    warnings: tuple[str, ...]


def understand_table(head: Sequence[Row], separator: str) -> Table:
    head = [row._replace(cells=list(map(_shortened, row.cells))) for row in head]
    filled = [row for row in head if any(cell.strip() for cell in row.cells)]
    first = _first_of_data(filled)
    above = filled[:first]
    data = [row.cells for row in filled[first:] if not row.is_comment]
    data = data[: max(3, _ROWS_JUDGED * 64 // max(64, len(data[0])))]
    width = Counter(map(_width, data)).most_common(1)[0][0]
    above = _with_header_from_pairs(above, separator)
    if separator == SPACES:
        above = [row._replace(cells=_rejoin(row.cells)) for row in above]
    header, units = headings.find_headings(above, width, single=max(map(len, data)) == 1)
    names = _names(header, data, width, separator) if header else [""] * width
    preamble = "\n".join(_as_text(row.cells, separator) for row in above)
    rates_hz = headings.stated_rates_hz(preamble)
    cells = [[row[at] if at < len(row) else "" for row in data] for at in range(len(names))]
    marks, warnings = _decimal_marks(cells, separator)
    columns = []
    for at, name in enumerate(names):
        label, unit = headings.split_unit(name)
        unit = unit or (units[at] if at < len(units) else "")
        role = _role(label, unit, cells[at], marks[at], named=header is not None)
        if role == "signal":
            unit = unit or headings.stated_unit(preamble)
        columns.append(Column(label or str(at + 1), unit, role, marks[at]))
    if "OpenBCI" in preamble:
        columns = _openbci(columns, preamble, named=header is not None)
    elif not header and (count := _brainflow_channels(columns, cells)):
        columns = _bare_board(columns, count)
        warnings.append(
            f"read as BrainFlow's layout, in which columns 2 to {count + 1} are the EEG"
        )
    if header:
        warnings += [
            f"line {row.line} lies between the header and the samples, and was skipped"
            for row in above
            if row.line > header.line and not row.is_comment and any(map(_is_value, row.cells))
        ]
    # Empty rows right below a header may be a dropout.
    first_line = above[-1].line + 1 if header and above[-1] == header else filled[first].line
    return Table(tuple(columns), first_line, rates_hz, tuple(warnings))


def _with_header_from_pairs(above: list[Row], separator: str) -> list[Row]:
    """Emotiv's older files begin with `title:a, sampling:128, labels:COUNTER AF3 F7, chan:3`."""
    for row in above:
        for cell in row.cells if separator != SPACES else ():
            if match := re.fullmatch(r"\s*labels\s*:(.+)", cell, re.IGNORECASE):
                pairs = [row._replace(cells=[one], is_comment=True) for one in row.cells]
                return [*pairs, row._replace(cells=match[1].split(), is_comment=False)]
    return above


def _as_text(cells: Sequence[str], separator: str) -> str:
    """A row as prose, in which `Rate: 173,61` keeps the comma that it was split at."""
    glue = "," if separator == "," else " "
    return "".join(cell + (glue if number(cell) is None else " ") for cell in cells)


def _shortened(cell: str) -> str:
    """Long cells would make the patterns slow."""
    return cell[: _LONGEST_LABELS if cell.lstrip().startswith("labels") else _LONGEST_CELL]


def _is_value(cell: str) -> bool:
    """A blank or a dash is none, as headers have them too."""
    if number(cell) is None:
        return clock_s(cell) is not None
    return bool(re.search(r"\d(?!!)|nan", cell, re.IGNORECASE))


def _width(cells: Sequence[str]) -> int:
    return max(at + 1 for at, cell in enumerate(cells) if cell.strip())


def _first_of_data(rows: Sequence[Row]) -> int:
    """The first row that has numbers where the last rows have them, and is no heading."""
    plain = [row for row in rows if not row.is_comment]
    tail = plain[len(plain) // 2 :][-20:]
    values = Counter(at for row in tail for at, cell in enumerate(row.cells) if _is_value(cell))
    numeric = [at for at, count in values.items() if count * 2 >= max(values.values())]

    def is_data(row: Row) -> bool:
        cells = [row.cells[at] for at in numeric if at < len(row.cells)]
        words = [cell for cell in cells if number(cell) is None and clock_s(cell) is None]
        heads = any(headings.is_time(cell) or headings.is_index(cell) for cell in words)
        mostly = len(words) * 2 < len(cells) and len(cells) * 2 > len(numeric)
        return mostly and not heads and any(map(_is_value, cells))

    for at, row in enumerate(plain):
        goes_on = any(map(is_data, plain[at + 1 : at + 3])) or at == len(plain) - 1
        # A figure may stand above the header, such as the rate.
        heads = any(_names_columns(x.cells) and not is_data(x) for x in plain[at + 1 : at + 3])
        if is_data(row) and goes_on and not heads and not _numbers_columns(row.cells):
            return rows.index(row)
    raise RecordingError(
        "the file has no rows of numbers; as text, Ictal reads one row per sample and one column "
        "per channel"
    )


def _names_columns(cells: Sequence[str]) -> bool:
    labels = [headings.split_unit(cell)[0] for cell in cells]
    named = sum(headings.names_signal(label) or headings.is_time(label) for label in labels)
    return named >= min(2, len(cells))


def _numbers_columns(cells: Sequence[str]) -> bool:
    """Whether this is a header such as `0,1,2`, which pandas writes for nameless columns."""
    names = [cell.strip() for cell in cells if cell.strip()]
    counts = ([str(start + at) for at in range(len(names))] for start in (0, 1))
    return len(names) > 1 and names in counts


def _rejoin(words: Sequence[str]) -> list[str]:
    """Where spaces separate columns, `EEG Fp1 (uV)` is still one heading."""
    if all(word.startswith(("(", "[")) for word in words):
        return list(words)
    return re.findall(r"(?:(?:EEG|POL) (?!EEG|E[CK]G))?\S+(?: [(\[]\S*[)\]])?", " ".join(words))


def _names(header: Row, data: Sequence[list[str]], width: int, separator: str) -> list[str]:
    names = header.cells[: _width(header.cells)]
    longest = max(map(len, data))
    if len(names) == width - 1 and len(header.cells) < width and _counts([r[0] for r in data]):
        return ["", *names]  # R leaves the column of row numbers without a heading.
    if len(header.cells) < width and any(
        _is_value(row[width - 1]) for row in data if len(row) >= width
    ):
        if separator != "," and not any(map(electrodes, names)):
            return [""] * width  # It is a title.
        raise RecordingError(
            f"line {header.line} names {len(names)} columns, but the rows below have {width} "
            "values; if numbers have decimal commas, separate the columns with semicolons"
        )
    if len(names) > longest and separator == SPACES and not any(map(electrodes, names)):
        return [""] * width
    if len(names) > longest and all(map(headings.names_signal, names[longest:])):
        raise RecordingError(
            f"line {header.line} names {len(names)} columns, but the rows below have {longest} "
            "values; correct the header"
        )
    return names + [""] * (width - len(names))


def _decimal_marks(cells: Sequence[list[str]], separator: str) -> tuple[list[str], list[str]]:
    """Each column's own evidence decides, then the other columns', then the separator."""
    own = [decimal_mark(column) for column in cells]
    common = max(".,", key=own.count) if any(own) else None
    warnings = []
    example = next((cell for column in cells for cell in column if is_ambiguous(cell)), None)
    if common is None and example:
        common = "." if separator == "," else ","
        warnings.append(f"numbers such as {example} are read as {number(example, common):g}")
    return [mark or common or "." for mark in own], warnings


def _role(label: str, unit: str, cells: list[str], decimal: str, *, named: bool) -> Role:
    if headings.names_signal(label) and kind_of(label) != "other":
        return "signal"
    filled = [cell for cell in cells if cell.strip()]
    values = [value for cell in filled if (value := number(cell, decimal)) is not None]
    if not filled:
        return "auxiliary" if label else "text"
    if len(values) * 2 <= len(filled):
        return _role_of_words(label, filled, rows=len(cells))
    if headings.is_time(label) or headings.time_unit_s(unit):
        return "time"
    if _counts(cells) or (headings.is_index(label) and (len(cells) < 3 or _rises(values))):
        return "index"
    rises = len(values) >= _MIN_ROWS_FOR_TREND and _rises(values) and values[-1] > values[0]
    if kind_of(label) != "other" and rises and (not named or _even(values)):
        return "time"
    if (
        rises
        or kind_of(label) == "other"
        or headings.is_note(label)
        or len(filled) * 4 < len(cells)
    ):
        return "auxiliary"
    return "signal"


def _role_of_words(label: str, filled: Sequence[str], *, rows: int) -> Role:
    if sum(clock_s(cell) is not None for cell in filled) * 2 > len(filled):
        return "clock"
    if len(filled) == rows and len(set(filled)) > 1 and all(map(electrodes, filled)):
        raise RecordingError(f"the column {label!r} gives each row's channel; {TRANSPOSED}")
    # As a signal, it is refused with its line, and not passed over as a note.
    return "signal" if all(map(_NUMBER_WITH_UNIT.fullmatch, filled)) else "text"


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells count up by one. A counter may wrap around."""
    steps = _steps([value for cell in cells if (value := number(cell)) is not None])
    return len(steps) >= min(_MIN_ROWS_FOR_TREND, len(cells) - 1) > 1 and np.mean(steps == 1) > 0.9


def _rises(values: Sequence[float]) -> bool:
    """Whether the values never fall, and are more than a flat line with a step or two."""
    steps = _steps(values)
    return bool(np.sum(steps < 0) <= len(steps) // 200 and np.sum(steps > 0) * 50 > len(steps) > 0)


def _even(values: Sequence[float]) -> bool:
    low, high = np.percentile(_steps(values), [10, 90])
    return bool(0 < high < 2.1 * low)


def _steps(values: Sequence[float]) -> Floats:
    return np.diff([value for value in values if abs(value) < 1e30])


def _brainflow_channels(columns: Sequence[Column], cells: Sequence[list[str]]) -> int | None:
    """BrainFlow writes no header: a counter, the EEG, other sensors, Unix time and a marker."""
    if len(columns) not in _BRAINFLOW_CHANNELS or columns[0].role == "time":
        return None
    is_counter = np.mean([number(cell) in range(256) for cell in cells[0]]) > 0.9
    is_stamped = np.mean([1e9 < (number(cell) or 0) < 1e10 for cell in cells[-2]]) > 0.9
    return _BRAINFLOW_CHANNELS[len(columns)] if is_counter and is_stamped else None


def _bare_board(columns: Sequence[Column], count: int) -> list[Column]:
    roles: list[Role] = ["signal" if at <= count else "auxiliary" for at in range(len(columns))]
    roles[0], roles[-2] = "index", "time"
    return [
        replace(column, role=role, unit="uV" if role == "signal" else "")
        for column, role in zip(columns, roles, strict=True)
    ]


def _openbci(columns: list[Column], preamble: str, *, named: bool) -> list[Column]:
    """Its values are microvolts. The old layout has no header: an index, the EEG, then others."""
    count = re.search(r"Number of channels\W+(\d{1,3})", preamble)
    if not named:
        signals = sum(column.role == "signal" for column in columns)
        channels = int(count[1]) if count else max(at for at in (4, 8, 16, 0) if at <= signals)
        for at, column in enumerate(columns):
            if 1 <= at <= channels:
                columns[at] = replace(column, label=f"EXG Channel {at - 1}", role="signal")
            elif column.role == "signal":
                columns[at] = replace(column, role="auxiliary", unit="")
    return [replace(one, unit=one.unit or "uV") if one.role == "signal" else one for one in columns]
