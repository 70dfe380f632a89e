"""Watches the folder, and chooses the file to begin with and the one that follows."""

import math
import os
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from app.ingest.follow.files import FileSummary, summarize
from app.ingest.follow.state import Position, digest, patient_digest
from ictal.recordings.recording import RecordingError

SUFFIXES = (".edf", ".bdf")
_SLACK_S = 60.0
"""Files' times are coarse, and a writer may close one file after it has begun the next."""
_RECENT_S = 120.0
"""A file that was last written before this is a finished recording, perhaps of an earlier stay."""
_RECORDING_S = 3.0
"""A file that has grown for this long is being recorded. A copy is done sooner."""
_LEAST_PAUSE_S, _PAUSE_PER_SCAN = 0.25, 5
"""A large folder on a slow share is listed less often."""


@dataclass(slots=True)
class _Entry:
    """Times named `_at` are on the monotonic clock."""

    status: tuple[int, float]
    """Its size, and when it was last written."""
    changed_at: float = -math.inf
    summary: FileSummary | None = None
    stale: bool = True
    summarized_at: float = math.inf
    """When it first had a record."""
    grown_at: float = -math.inf


class Folder:
    """`path` is a folder, or the file in it to begin with. `pattern` is a glob within it."""

    def __init__(self, path: Path, pattern: str | None, warn: Callable[[str], None]) -> None:
        path = path.absolute()
        is_file = path.is_file() or (path.suffix.lower() in SUFFIXES and not path.is_dir())
        self.path = path.parent if is_file else path
        self._first = path if is_file else None
        self.watched = digest(os.fsencode(path))
        self._pattern = pattern
        self._warn = warn
        self._entries: dict[Path, _Entry] = {}
        self._scan_at = -math.inf

    def scan(self) -> None:
        """Raises OSError."""
        now = time.monotonic()
        if now < self._scan_at:
            return
        entries = {}
        for path, status in self._list():
            entry = entries[path] = self._entries.get(path) or _Entry(status)
            if entry.status != status:
                entry.status, entry.changed_at, entry.stale = status, now, True
        self._entries = entries
        self._scan_at = now + max(_LEAST_PAUSE_S, _PAUSE_PER_SCAN * (time.monotonic() - now))

    def files(self, since: float) -> list[FileSummary]:
        """Those with signal that were written since then, or seen to change, in their order."""
        found = (
            self._summarize(path, entry)
            for path, entry in self._entries.items()
            if entry.status[1] >= since - _SLACK_S or entry.changed_at > -math.inf
        )
        return sorted(filter(None, found), key=_order)

    def first_file(self) -> FileSummary | None:
        """The one that was named, or else the latest of those that are being written."""
        if self._first:
            entry = self._entries.get(self._first)
            return self._summarize(self._first, entry) if entry else None
        since = time.time() - _RECENT_S
        return max(self.files(since + _SLACK_S), key=_order, default=None)

    def around(self, file: FileSummary) -> tuple[list[FileSummary], list[FileSummary]]:
        """Of the files that were written at its time or later, those before it and the rest."""
        files = self.files(file.modified)
        before = [one for one in files if one.path != file.path and _order(one) < _order(file)]
        return before, [one for one in files if one not in before]

    def following(self, position: Position, read_at: float) -> list[FileSummary]:
        """The files that are still to be sent, the next one first.

        `read_at` is when the present file last gave a record. Of other patients only the latest
        counts, since a new stay is that patient's.
        """
        done = {*position.passed, position.key}
        files = [
            one
            for one in self.files(position.oldest_modified)
            if one.key not in done and (_is_later(one, position) or self._is_recorded(one, read_at))
        ]
        patients = [patient_digest(one.patient, position.salt) for one in files]
        wanted = position.patient if position.patient in patients or not files else patients[-1]
        return [one for one, patient in zip(files, patients, strict=True) if patient == wanted]

    def has_grown(self, file: FileSummary, since_at: float) -> bool:
        return self._entries[file.path].grown_at > since_at

    def _is_recorded(self, file: FileSummary, since_at: float) -> bool:
        """Then it follows whatever its times say, as after a clock was put back."""
        began_at = self._entries[file.path].summarized_at
        return self.has_grown(file, max(since_at, began_at + _RECORDING_S))

    def _list(self) -> Iterator[tuple[Path, tuple[int, float]]]:
        paths = {one for one in self.path.iterdir() if one.suffix.lower() in SUFFIXES}
        if self._pattern:
            paths = set(self.path.glob(self._pattern))
        for path in paths | ({self._first} if self._first else set()):
            try:
                status = path.stat()
            except OSError:
                continue
            if stat.S_ISREG(status.st_mode) and not path.name.startswith("."):
                yield path, (status.st_size, status.st_mtime)

    def _summarize(self, path: Path, entry: _Entry) -> FileSummary | None:
        if not entry.stale:
            return entry.summary
        before, now = entry.summary, time.monotonic()
        try:
            entry.summary = summarize(path)
        except (OSError, RecordingError) as error:
            entry.summary = None
            if entry.status[0] and now - entry.changed_at > _RECORDING_S:
                self._warn(f"a file in the folder cannot be read: {cause_of(error)}")
        if entry.summary:
            entry.stale = False
            if not before or before.key != entry.summary.key:
                entry.summarized_at = now
            elif entry.summary.end_s > before.end_s:
                entry.grown_at = now
        return entry.summary


def cause_of(error: OSError | RecordingError) -> str:
    """Without the file's name."""
    return (error.strerror or type(error).__name__) if isinstance(error, OSError) else str(error)


def _order(file: FileSummary) -> tuple[float, float, str]:
    return file.stated_start or 0.0, file.modified, str(file.path)


def _is_later(file: FileSummary, position: Position) -> bool:
    """An export or a copy of earlier signal is not."""
    if file.key in position.left_out or file.modified < position.oldest_modified - _SLACK_S:
        return False
    start = stated_after(file, position)
    return start is None or start + file.end_s > position.end + 0.5


def stated_after(file: FileSummary, position: Position) -> float | None:
    """Its header's start, unless the headers do not say how it lies to the present file."""
    if position.stated_start is None or file.stated_start == position.stated_start:
        return None
    return file.start_near(position.end)
