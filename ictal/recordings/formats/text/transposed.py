"""Reads a table with one channel a row, by writing it out again with one sample a row."""

import csv
import io
import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ictal.recordings.formats.scratch import Scratch
from ictal.recordings.formats.spool import check_room
from ictal.recordings.formats.text.decoding import open_text
from ictal.recordings.formats.text.rows import (
    SINGLE_COLUMN,
    SPACES,
    TRANSPOSED,
    find_separator,
)
from ictal.recordings.formats.text.table import open_table
from ictal.recordings.recording import MAX_COLUMNS, Progress, Recording, RecordingError

_BLOCK = 1 << 12
_LONGEST_TITLE = 1000
_MOST_TITLE_DIGITS = 40


class _Line(NamedTuple):
    offset: int
    size: int
    start: str


def open_transposed(path: Path, rate_hz: float | None, progress: Progress) -> Recording:
    scratch = Scratch()
    check_room(scratch.folder, 2 * path.stat().st_size)
    with (scratch.folder / "rows").open("w+b") as rows:
        titles, lines = _copy_lines(path, rows)
        separator, _ = find_separator([line.start for line in lines])
        if separator == SINGLE_COLUMN:
            raise RecordingError(f"its lines are very long, and are no numbers; {TRANSPOSED}")
        with (scratch.folder / "columns").open("w", encoding="utf-8", newline="") as columns:
            columns.writelines(f"# {title}\n" for title in titles)
            each = (_cells(rows, line, separator) for line in lines)
            csv.writer(columns, delimiter="\t").writerows(itertools.zip_longest(*each))
    recording = open_table(scratch.folder / "columns", rate_hz, progress)
    warning = f"the table is far wider than long, so each of its {len(lines)} rows is a channel"
    return replace(recording, warnings=(warning, *recording.warnings))


def _copy_lines(path: Path, rows: BinaryIO) -> tuple[list[str], list[_Line]]:
    """Gives the short lines, and where the others now lie in `rows`, as UTF-8."""
    titles: list[str] = []
    lines: list[_Line] = []
    with open_text(path) as text:
        while start := text.readline(_BLOCK):
            if len(titles) + len(lines) >= MAX_COLUMNS:
                raise RecordingError(
                    f"the table has very many columns and more than {MAX_COLUMNS} rows, so neither "
                    f"can be its channels; {TRANSPOSED}"
                )
            digits = sum(map(str.isdigit, start))
            if not digits or (len(start) < _LONGEST_TITLE and digits < _MOST_TITLE_DIGITS):
                titles.append(start.strip("#%\t\n ,;")[:_LONGEST_TITLE])
                while start and not start.endswith("\n"):
                    start = text.readline(_BLOCK)
                continue
            offset, part = rows.tell(), start
            while part:
                rows.write(part.rstrip("\n").encode())
                part = "" if part.endswith("\n") else text.readline(1 << 20)
            lines.append(_Line(offset, rows.tell() - offset, start + '"' * (start.count('"') % 2)))
    return titles, lines


def _cells(rows: BinaryIO, line: _Line, separator: str) -> Iterator[str]:
    mark, held = separator.encode(), b""
    for done in range(0, line.size, _BLOCK):
        rows.seek(line.offset + done)
        held += rows.read(min(_BLOCK, line.size - done))
        if separator == SPACES:
            held = held.replace(b"\t", mark)
        cut = len(held) if done + _BLOCK >= line.size else held.rfind(mark)
        while 0 < cut < len(held) and held.count(b'"', 0, cut) % 2:
            cut = held.rfind(mark, 0, cut)
        if cut < 0:
            raise RecordingError(f"a cell has more than {_BLOCK} characters; {TRANSPOSED}")
        text, held = held[:cut].decode(errors="replace"), held[cut + 1 :]
        cells = next(csv.reader(io.StringIO(text), delimiter=separator), [""])
        yield from filter(None, cells) if separator == SPACES else cells
