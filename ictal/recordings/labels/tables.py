"""Tables of events: SzCORE's and BIDS's, TUH's `.csv_bi`, MNE's, and a CSV of onsets and ends."""

import csv
import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ictal.recordings.formats.text.cells import decimal_mark, moment, number
from ictal.recordings.labels.marks import LabelError, Mark, Marks, read_lines
from ictal.recordings.reading import open_recording

_UNIT = r"( time)?( in)?( (s|sec|secs|seconds))?"
_COLUMNS = {
    "onset": rf"(seizure )?(onset|start|begin){_UNIT}",
    "end": rf"(seizure )?(end|stop|offset){_UNIT}",
    "duration": rf"(seizure )?(duration|length){_UNIT}",
    "file": r"(edf |recording )?(file|filename|file name|recording|record)",
}
_LABELS = (
    "eventtype",
    "trial type",
    "label",
    "description",
    "event",
    "type",
    "annotation",
    "class",
)
_LABELS_LAST = ("event type", "seizure type", "text", "value")
_OWN = ("_events", "_labels", "_seizures", "_annotations", "-annot", "-annotations", "")
_SHARED = ("seizures", "labels", "annotations", "events")
_BIDS = re.compile(r"_(eeg|ecg|ieeg)$")
_TUH = re.compile(r"(\w+?)_s\d+_t\d+")
_MOST_TITLES, _LONGEST_HEADER = 50, 10_000
_TIMES = ("onset", "end", "duration")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z][\w/]*[!?]|N/A)")
_SECONDS = re.compile(r"(?<=\d) ?(s|secs?|seconds?)$", re.IGNORECASE)
_NO_LABEL_COLUMN = (
    "A table of events has no column of labels, so each of its rows is taken for a seizure. If "
    "that is wrong, name the column `label`."
)
_MNE_EPOCH = datetime(1970, 1, 1)


class _Table(NamedTuple):
    path: Path
    label_column: str | None
    rows: list[tuple[int, dict[str, str]]]
    decimal: str | None
    """None if no number tells whether 1.250 is about one or over a thousand."""
    by_file: bool
    warnings: tuple[str, ...]


def from_own_table(recording: Path) -> Marks | None:
    """A table that is named after the recording."""
    stem = stem_of(recording)
    names = [f"{_BIDS.sub('', stem)}_events.tsv", f"{stem}.csv_bi"]
    names += [f"{stem}{ending}{suffix}" for ending in _OWN for suffix in (".csv", ".tsv", ".txt")]
    for name in names:
        path = recording.with_name(name)
        if path == recording or not path.is_file():
            continue
        # A table with nothing but the recording's name may be its samples.
        if (table := _read(path, needed=path.stem != stem or name.endswith("_bi"))) is None:
            continue
        if not table.rows and table.label_column == "eventtype":
            raise LabelError(f"{path} has no row; a recording without a seizure needs a bckg row")
        is_tuh = name.endswith("_bi")
        return Marks(
            path,
            "TUH" if is_tuh else "BIDS events" if name == names[0] else "a table",
            tuple(_marks(table, recording)),
            closed=is_tuh or table.label_column == "eventtype",
            person=match[1] if (match := _TUH.fullmatch(stem)) else None,
            warnings=table.warnings,
        )
    return None


def from_shared_table(recording: Path, top: Path) -> Marks | None:
    """One table for many recordings, with a column of their names, at or below `top`."""
    folders = [one for one in recording.parents if one.is_relative_to(top)]
    paths = (
        one / f"{name}{suffix}"
        for one in folders
        for name in _SHARED
        for suffix in (".csv", ".tsv")
    )
    for path in filter(Path.is_file, paths):
        table = _read(path, needed=True)
        if not (table and table.by_file):
            raise LabelError(f"{path} needs a column `file` that names each row's recording")
        rows = [row for row in table.rows if _names(row[1].get("file", ""), recording)]
        stems = {stem_of(one).casefold() for one in path.parent.rglob("*")}
        for line, row in table.rows:
            if stem_of(_path_in(row.get("file", ""))).casefold() not in stems:
                raise LabelError(f"{path}, line {line}: there is no file {row.get('file')!r:.80}")
        marks = tuple(_marks(table._replace(rows=rows), recording))
        return Marks(path, "a table", marks, warnings=table.warnings)
    return None


def stem_of(path: Path) -> str:
    return re.sub(r"(?i)(\.[a-z]\w{1,4})?(\.gz|\.zip)?$", "", path.name, count=1)


def _path_in(cell: str) -> Path:
    return Path(cell.replace("\\", "/").casefold())


def _names(cell: str, recording: Path) -> bool:
    named, own = _path_in(cell), _path_in(str(recording))
    folders = named.parent.parts
    in_folder = not folders or own.parent.parts[-len(folders) :] == folders
    return in_folder and stem_of(named) == stem_of(own)


def _read(path: Path, *, needed: bool) -> _Table | None:
    if not needed and path.stat().st_size > 1 << 20:
        return None
    lines = read_lines(path)
    at, separator, header = next(_headers(lines), (0, "", None))
    if not header:
        if not needed:
            return None
        raise LabelError(f"{path} must start with onset, then duration or end, and a label")
    label = next((name for name in (*_LABELS, *_LABELS_LAST) if name in header), None)
    reader = csv.reader(lines[at + 1 :], delimiter=separator, skipinitialspace=True)
    try:
        rows = [(at + 1 + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise LabelError(f"{path}, line {at + 1 + reader.line_num}: {error}") from error
    rows = [(line, cells) for line, cells in rows if any(cells) and not _is_comment(cells, header)]
    for line, cells in rows:
        if any(cells[len(header) :]) and header[-1] != label:
            raise LabelError(f"{path}, line {line} has more cells than the header has names")
    named = [(line, dict(zip(header, cells, strict=False))) for line, cells in rows]
    times = [_SECONDS.sub("", row.get(name, "")) for _, row in named for name in _TIMES]
    decimal = _decimal(times, separator) if label != "eventtype" else "."
    # Other columns may hold the labels, and BIDS's events are seldom seizures.
    doubtful = set(header) - {*_COLUMNS, ""} or path.name.startswith("sub-")
    warnings = (_NO_LABEL_COLUMN,) if named and label is None and doubtful else ()
    return _Table(path, label, named, decimal, "file" in header, warnings)


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """Neither `#N/A,110` nor `#1,70,110` is one."""
    onset = number(_SECONDS.sub("", dict(zip(header, cells, strict=False)).get("onset", "")))
    has_onset = onset is not None and not math.isnan(onset)
    return cells[0].startswith("#") and not (has_onset or _SPREADSHEET_ERROR.fullmatch(cells[0]))


def _decimal(times: list[str], separator: str) -> str | None:
    """The numbers decide, and failing that the separator."""
    if separator == ",":
        return "."
    if mark := decimal_mark(times):
        return mark
    if separator == ";":
        return None if any("." in one and ":" not in one for one in times) else ","
    return "."


def _headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line that could be the header, its separator, and its columns by their plain names."""
    for at, line in enumerate(lines[:_MOST_TITLES]):
        separator = max("\t;,", key=line.count)
        cells = line[:_LONGEST_HEADER].split(separator)
        words = [re.sub(r"[\W_]+", " ", cell.casefold()).strip() for cell in cells]
        names = [
            next((name for name, forms in _COLUMNS.items() if re.fullmatch(forms, word)), word)
            for word in words
        ]
        if "onset" in names and {"end", "duration"} & set(names):
            yield at, separator, names


def _marks(table: _Table, recording: Path) -> Iterator[Mark]:
    for line, row in table.rows:
        where = f"line {line}"
        onset_s = _seconds(table, row, "onset", where, recording)
        if "end" in row:
            end_s = _seconds(table, row, "end", where, recording)
        else:
            end_s = onset_s + _seconds(table, row, "duration", where, recording)
        if end_s < onset_s:
            raise LabelError(f"{table.path}, {where}: it ends before it begins")
        text = row.get(table.label_column or "", "")
        if table.label_column in (None, "seizure type"):
            text = "seizure" if any(_has_digit(row.get(name)) for name in _TIMES) else "bckg"
        yield Mark(onset_s, end_s, text, where)


def _has_digit(cell: str | None) -> bool:
    return bool(re.search("[1-9]", cell or ""))


def _seconds(table: _Table, row: dict[str, str], name: str, where: str, recording: Path) -> float:
    """NaN for an empty cell."""
    text = row.get(name, "")
    if name != "duration" and (date := moment(text)):
        date = date.replace(tzinfo=None)
        # MNE writes onsets as dates, which count from 1970 if the recording has none.
        start = _MNE_EPOCH if date.year == 1970 else open_recording(recording).started_at
        if start:
            return (date - start.replace(tzinfo=None)).total_seconds()
    if table.decimal is None and "." in text:
        raise LabelError(
            f"{table.path}, {where}: between semicolons, the point in {text!r:.40} may mark "
            "decimals or thousands; separate the columns with commas"
        )
    doubtful = table.decimal == "." and "," in text
    value = None if doubtful else number(_SECONDS.sub("", text), table.decimal or ",")
    if value is None or math.isinf(value) or (value < 0 and name != "onset"):
        raise LabelError(
            f"{table.path}, {where}: {name} {text!r:.40} is not seconds from the recording's "
            "start, such as 70.5"
        )
    return value
