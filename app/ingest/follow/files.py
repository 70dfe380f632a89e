"""What is known of one of the folder's files. Its name may be a patient's, so it is never shown."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from app.ingest.follow.state import digest
from ictal.recordings.formats.edf.growing import GrowingEdf, open_growing


@dataclass(frozen=True, slots=True)
class FileSummary:
    path: Path = field(repr=False)
    patient: str = field(repr=False)
    key: str
    started_at: datetime | None
    first_s: float
    end_s: float
    """Both count from `started_at`."""
    modified: float

    @property
    def stated_start(self) -> float | None:
        return self.started_at.timestamp() if self.started_at else None

    @property
    def title(self) -> str:
        start = f", which starts at {self.started_at}" if self.started_at else ""
        return f"file {self.key[:8]}{start}"

    @property
    def is_anonymous(self) -> bool:
        return set(self.patient.upper().split()) <= {"X"}

    def start_near(self, time: float) -> float | None:
        """When summer time ends, an hour occurs twice. This takes the one that is nearer."""
        if self.started_at is None:
            return None
        starts = (self.started_at.replace(fold=fold).timestamp() for fold in (0, 1))
        return min(starts, key=lambda start: abs(start - time))


def summarize(path: Path) -> FileSummary | None:
    """None until its first record is whole. Raises OSError or RecordingError."""
    with open_growing(path) as file:
        written = file.count_written()
        if not written or (written == 1 < file.capacity and file.ends_in_zeros(0)):
            return None
        header, first_s = file.header, file.onset_s(0) or 0.0
        last_s = file.onset_s(written - 1) or first_s + (written - 1) * header.record_s
        return FileSummary(
            path,
            header.patient,
            key_of(file),
            start_of(file),
            first_s,
            last_s + header.record_s,
            file.modified,
        )


def start_of(file: GrowingEdf) -> datetime | None:
    """None also for a date that has no Unix time."""
    started_at = file.header.started_at
    return started_at if started_at and 1970 < started_at.year < 3000 else None


def key_of(file: GrowingEdf) -> str:
    return digest(str(file.header.started_at).encode(), file.sample_bytes_of(0))


def tail_of(file: GrowingEdf, records: int) -> str:
    return digest(file.sample_bytes_of(0), file.sample_bytes_of(records - 1))
