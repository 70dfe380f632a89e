"""Reads on from a position, and places each record and each new file in time."""

import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from app.ingest.follow.files import FileSummary, key_of, start_of, tail_of
from app.ingest.follow.folder import Folder, stated_after
from app.ingest.follow.state import Position, patient_digest
from detectors.arrays import Floats
from ictal.recordings.formats.edf.growing import GrowingEdf, open_growing
from ictal.recordings.formats.edf.records import ROUNDING_S, streams_of
from ictal.recordings.recording import Annotation, RecordingError, Stream

LONGEST_FLUSH_S = 60.0
"""The most that a stream may declare. One flush is read whole, so that an ECG keeps in step."""
_BATCH_BYTES = 8 << 20
_JOINED_S = 1.5
"""A header's clock has whole seconds, so files that are this close have no gap between them."""
_UNDATED_JOINED_S = 5.0
"""The same for files that are placed by when they were written."""
_REMEMBERED_FILES = 256


@dataclass(frozen=True, slots=True)
class Batch:
    """Records without a gap between them."""

    streams: tuple[Stream, ...]
    samples: dict[str, Floats]
    """(samples, channels) by the name of their stream."""
    start_s: float
    """In the run."""
    record_s: float
    notes: tuple[Annotation, ...]
    """Their onsets are Unix times."""
    after: Position

    @property
    def duration_s(self) -> float:
        return self.after.run_s - self.start_s


class Reader:
    def __init__(self, folder: Folder, flush_s: float) -> None:
        self.read_at = time.monotonic()
        """When a record last came."""
        self._folder = folder
        self._quiet_s = 1.5 * flush_s
        self._path: Path | None = None
        self._key: str | None = None
        """Of the file that was last found at that path."""
        self._preallocated: str | None = None
        """The key of a file that was made at its full size, and is being filled."""
        self._held_s = 0.0
        self._counted = False
        """The header's record count is true, as it is once a file is closed."""

    def read(
        self, position: Position, *, most_s: float = LONGEST_FLUSH_S, closed: bool = False
    ) -> Batch | None:
        """None if there is nothing new. `closed` says that the writer is done with the file.

        Raises OSError or RecordingError if the file cannot be read at present.
        """
        problem: OSError | RecordingError | None = None
        for path in self._places(position):
            try:
                with open_growing(path) as file:
                    if not _is_file_of(position, file):
                        continue
                    self._path, self._key = path, position.key
                    if batch := self._read(file, position, most_s, closed):
                        return batch
            except (OSError, RecordingError) as error:
                problem = problem or error
        if problem:
            raise problem
        return None

    def is_finished(self, position: Position, following: FileSummary) -> bool:
        """Whether the present file has ended. Its last records may come after the next one's."""
        quiet_s = time.monotonic() - self.read_at
        if patient_digest(following.patient, position.salt) == position.patient:
            if (start := stated_after(following, position)) is None:
                if self._counted and self._folder.has_grown(following, self.read_at):
                    return True
            elif -_JOINED_S < start + following.first_s - position.end < self._held_s + 0.5:
                return True
            elif start > position.end:
                quiet_s = max(quiet_s, following.modified - position.modified)
        return quiet_s > self._quiet_s

    def _places(self, position: Position) -> Iterator[Path]:
        """Where the file was, and then where it may be after a restart or under a new name."""
        if known := self._path if self._key == position.key else None:
            yield known
        self._folder.scan()
        files = self._folder.files(position.oldest_modified)
        alike = [one for one in files if one.key == position.key]
        yield from (one.path for one in alike or files if one.path != known)

    def _read(
        self, file: GrowingEdf, position: Position, most_s: float, closed: bool
    ) -> Batch | None:
        header, first = file.header, position.records
        written = file.count_written(first)
        if written < file.capacity:
            self._preallocated = position.key
        filling = self._preallocated == position.key and not closed
        unfinished = filling and written > first and file.ends_in_zeros(written - 1)
        self._held_s = unfinished * header.record_s
        self._counted = header.claimed_records == written
        most = max(1, min(round(most_s / header.record_s), _BATCH_BYTES // header.record_bytes))
        records = range(first, min(written - unfinished, first + most))
        if not records:
            return None
        start_s, records = _without_gap(file, position, records)
        duration_s, started_at = len(records) * header.record_s, start_of(file)
        file_start = position.run_start + position.file_s
        after = {
            "records": records.stop,
            "run_s": round(start_s + duration_s, 9),
            "key": key_of(file),
            "tail": tail_of(file, records.stop),
            "stated_start": started_at and started_at.timestamp(),
            "patient": patient_digest(header.patient, position.salt),
            "modified": file.modified,
            "oldest_modified": min(file.modified, position.oldest_modified + duration_s),
        }
        notes = tuple(
            one._replace(onset_s=file_start + one.onset_s) for one in file.annotations(records)
        )
        samples, self.read_at = file.samples(records), time.monotonic()
        moved = position.model_copy(update=after)
        return Batch(streams_of(header), samples, start_s, header.record_s, notes, moved)


def first_position(file: FileSummary, folder: Folder, salt: str) -> Position:
    """At the start of `file`, with the files before it in the past."""
    before, rest = folder.around(file)
    start = file.start_near(time.time() - file.end_s) or file.modified - file.end_s
    return Position(
        salt=salt,
        patient=patient_digest(file.patient, salt),
        watched=folder.watched,
        source_id=str(uuid.uuid4()),
        run_start=start + file.first_s,
        key=file.key,
        stated_start=file.stated_start,
        file_s=-file.first_s,
        modified=file.modified,
        oldest_modified=min(one.modified for one in (file, *rest)),
        left_out=_latest(one.key for one in before),
    )


def next_position(position: Position, files: Sequence[FileSummary], folder: Folder) -> Position:
    """At the start of the first of `files`, which are all still to be sent."""
    file, patient = files[0], patient_digest(files[0].patient, position.salt)
    if (start := stated_after(file, position)) is None:
        gap_s = file.modified - (file.end_s - file.first_s) - position.modified
        gap_s = gap_s if gap_s > _UNDATED_JOINED_S else 0.0
    else:
        gap_s = start + file.first_s - position.end
    update: dict[str, object] = {
        "patient": patient,
        "key": file.key,
        "tail": "",
        "stated_start": file.stated_start,
        "file_s": position.run_s - file.first_s,
        "records": 0,
        "modified": file.modified,
        "oldest_modified": min(one.modified for one in files),
        "passed": _latest((*position.passed, position.key)),
        "left_out": _latest((*position.left_out, *(one.key for one in folder.around(file)[0]))),
    }
    if patient != position.patient or abs(gap_s) > _JOINED_S:
        update |= {
            "source_id": str(uuid.uuid4()),
            "run_start": position.end + gap_s,
            "run_s": 0.0,
            "file_s": -file.first_s,
        }
    return position.model_copy(update=update)


def _latest(keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(keys))[-_REMEMBERED_FILES:]


def _is_file_of(position: Position, file: GrowingEdf) -> bool:
    """A new header may correct the start or the patient. With both new, it is a new recording."""
    if not file.capacity:
        return False
    same_key = key_of(file) == position.key
    if 0 < position.records <= file.capacity and tail_of(file, position.records) == position.tail:
        return same_key or _has_patient_of(position, file)
    return same_key and _has_patient_of(position, file)


def _has_patient_of(position: Position, file: GrowingEdf) -> bool:
    return patient_digest(file.header.patient, position.salt) == position.patient


def _without_gap(file: GrowingEdf, position: Position, records: range) -> tuple[float, range]:
    """Where in the run the records start, and those of them that come before the next gap.

    A record without a time, or with one that is too early, follows the record before it.
    """
    start_s = position.run_s
    for at, record in enumerate(records):
        onset_s, due_s = file.onset_s(record), start_s + at * file.header.record_s
        if onset_s is not None and position.file_s + onset_s > due_s + ROUNDING_S:
            if at:
                return start_s, records[:at]
            start_s = position.file_s + onset_s
    return start_s, records
