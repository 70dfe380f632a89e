"""Opens a text file in whatever encoding it was saved."""

import codecs
import os
import re
from pathlib import Path
from typing import TextIO

from ictal.recordings.recording import RecordingError

_HEAD_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_MAX_CONTROL_SHARE = 0.03
"""Random bytes have a tenth."""


class NotTextError(RecordingError):
    pass


def open_text(path: Path) -> TextIO:
    """Any line end reads as a newline. Raises NotTextError."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, "replace")
    if len(_CONTROL.findall(text)) > _MAX_CONTROL_SHARE * len(text):
        raise NotTextError(
            "the format is not known; Ictal reads EDF, BDF, XDF, WFDB, what MNE reads, MATLAB and "
            "NumPy arrays, JSON, and text such as CSV. Of several files, give the header"
        )
    return path.open(encoding=encoding, errors="replace")


def share_read(text: TextIO) -> float:
    return min(1.0, text.buffer.tell() / max(1, os.fstat(text.fileno()).st_size))


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > 0.4 * len(head) > 10 * head[letters::2].count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
