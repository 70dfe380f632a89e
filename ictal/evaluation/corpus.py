"""Folders of recordings with SzCORE events files."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from detectors.labelling import Span
from ictal.recordings.recording import RecordingError

_RECORDING = re.compile(r"(.+)_(eeg|ecg)\.(edf|bdf)", re.IGNORECASE)
_PERSON = re.compile(r"sub-([^_]+)")


class CorpusError(ValueError):
    """Folders that cannot be trained or evaluated on. The message names the cause."""


@dataclass(frozen=True, slots=True)
class Entry:
    path: Path
    person: str
    """One `sub-` name is one person in every folder."""
    dataset: str
    seizures: tuple[Span, ...]


@contextmanager
def reading(entry: Entry) -> Iterator[None]:
    """Says which recording it is that cannot be read."""
    try:
        yield
    except RecordingError as error:
        raise CorpusError(f"{entry.path}: {error}") from error


def find_entries(folders: Iterable[Path]) -> list[Entry]:
    """Every recording below the folders, once, in an order that doesn't depend on theirs."""
    entries: dict[Path, Entry] = {}
    for folder in folders:
        if not folder.is_dir():
            raise CorpusError(f"{folder} is not a folder")
        paths = [path for path in folder.resolve().rglob("*") if _RECORDING.fullmatch(path.name)]
        if not paths:
            raise CorpusError(f"{folder} holds no recording named like sub-01_run-01_eeg.edf")
        entries |= {path: _entry(path) for path in paths}
    return sorted(entries.values(), key=lambda one: (one.dataset, one.path.name, one.path))


def _entry(path: Path) -> Entry:
    person = _PERSON.match(path.name)
    if not person:
        raise CorpusError(f"{path} names no person; start its name with sub-PERSON_")
    top = next((one for one in path.parents if one.name == person[0]), path).parent
    events = path.with_name(_RECORDING.sub(r"\1_events.tsv", path.name))
    return Entry(path, person[1], top.name, read_seizures(events))


def read_seizures(path: Path) -> tuple[Span, ...]:
    """The rows whose eventType starts with `sz`. Any type but these and `bckg` is refused."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CorpusError(
            f"cannot read {path}: {error.strerror}. Every recording needs its events file, "
            "with a bckg row if it holds no seizure"
        ) from error
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    reader = csv.reader(io.StringIO(content.decode(encoding, "replace"), None), delimiter="\t")
    try:
        rows = [(reader.line_num, [cell.strip().lower() for cell in row]) for row in reader]
    except csv.Error as error:
        raise CorpusError(f"{path}, line {reader.line_num}: {error}") from error
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if not rows or not {"onset", "duration", "eventtype"} <= set(rows[0][1]):
        raise CorpusError(f"{path} must start with onset, duration and eventType between tabs")
    if len(rows) == 1:
        raise CorpusError(f"{path} has no row; a recording without a seizure needs a bckg row")
    spans = []
    for line, cells in rows[1:]:
        row = dict(zip(rows[0][1], cells, strict=False))
        kind = row.get("eventtype", "")
        if kind.startswith("sz"):
            onset_s, duration_s = (
                _seconds(row, name, path, line) for name in ("onset", "duration")
            )
            spans.append((onset_s, onset_s + duration_s))
        elif kind != "bckg":
            raise CorpusError(f"{path}, line {line}: eventType {kind!r} is not bckg, sz or sz_…")
    return tuple(sorted(set(spans)))


def _seconds(row: dict[str, str], name: str, path: Path, line: int) -> float:
    text = row.get(name, "")
    value = float(text) if re.fullmatch(r"\+?\d+(\.\d*)?(e[+-]?\d+)?", text) else math.nan
    if not math.isfinite(value):
        raise CorpusError(f"{path}, line {line}: {name} {text!r} is not seconds, such as 70.5")
    return value
