"""What a source of labels says about one recording, before its words are understood."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ictal.recordings.formats.text.decoding import open_text
from ictal.recordings.recording import RecordingError

_LARGEST_BYTES = 64 << 20


class LabelError(ValueError):
    """Labels that cannot be used. The message names the file, the cause and the remedy."""


class Mark(NamedTuple):
    onset_s: float
    end_s: float = math.nan
    """NaN for a moment."""
    text: str = "seizure"
    where: str = ""
    """For a message, as in `line 3`."""


@dataclass(frozen=True, slots=True)
class Marks:
    path: Path
    source: str
    """The kind of file, in words."""
    marks: tuple[Mark, ...]
    closed: bool = False
    """The format has a fixed list of labels, so that any other is an error."""
    person: str | None = None
    warnings: tuple[str, ...] = ()


def read_lines(path: Path) -> list[str]:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise LabelError(f"{path} is too large to be a file of labels")
        with open_text(path) as text:
            return text.read().splitlines()
    except OSError as error:
        raise LabelError(f"cannot read {path}: {error.strerror}") from error
    except RecordingError as error:
        raise LabelError(f"{path} is not text") from error
