"""Opens a recording, whose format is known by its content and never by its name."""

from collections.abc import Sequence
from pathlib import Path

from app.recordings.edf import open_edf
from app.recordings.recording import Recording, RecordingError
from detectors.conditioning.overrides import Override


def open_recording(
    path: Path,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    overrides: Sequence[Override] = (),
) -> Recording:
    try:
        return open_edf(path)
    except OSError as error:
        raise RecordingError(f"the file cannot be read: {error.strerror}") from error
