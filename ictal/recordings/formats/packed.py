"""Unpacks gzip and zip files: bounded in size, and never outside the given folder."""

import gzip
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from ictal.recordings.formats.spool import check_room
from ictal.recordings.recording import RecordingError

MOST_FILES = 1000
LARGEST_RATIO, ALWAYS_ALLOWED_BYTES = 50, 64 << 20
"""EEG packs to between a half and a tenth. What packs far better would only fill the disk."""
_BLOCK_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, ValueError)
_WORKBOOKS = {"[Content_Types].xml", "content.xml"}


def is_packed(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\x1f\x8b"))


def unpack(path: Path, folder: Path) -> None:
    """Raises RecordingError, or OSError if the disk is full."""
    limit = max(ALWAYS_ALLOWED_BYTES, LARGEST_RATIO * path.stat().st_size)
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    try:
        if is_zip:
            _unzip(path, folder, limit)
        else:
            with gzip.open(path) as packed:
                _copy(packed, folder / re.sub(r"(?i)(?<=.)\.gz$", "", path.name), limit)
    except RecordingError:
        raise
    except _DAMAGE as error:
        kind, more = ("zip", ", or save the sheet as CSV") if is_zip else ("gzip", "")
        raise RecordingError(
            f"the {kind} file is damaged or cut short ({error!s:.100}); pack it again{more}"
        ) from error
    except RuntimeError as error:
        raise RecordingError(f"the zip file cannot be unpacked: {error!s:.200}") from error


def _unzip(path: Path, folder: Path, limit: int) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [one for one in archive.infolist() if not one.is_dir()]
        if _WORKBOOKS & {one.filename for one in members}:
            raise RecordingError("the file is a workbook or a document; save the sheet as CSV")
        if len(members) > MOST_FILES:
            raise RecordingError(
                f"the zip file holds {len(members)} files, and the limit is {MOST_FILES}"
            )
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts or ":" in str(name) or not name.parts:
                raise RecordingError(
                    f"the zip file names {member.filename!r:.100}, which lies outside its folder"
                )
            if member.flag_bits & 1:
                raise RecordingError("the zip file is encrypted; pack it without a password")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # Python unpacks the other methods without a bound on memory.
                raise RecordingError("the zip file uses an unusual method; pack it with Deflate")
            with archive.open(member) as packed:
                limit -= _copy(packed, folder / name, limit)


def _copy(packed: IO[bytes] | gzip.GzipFile, target: Path, limit: int) -> int:
    """A link in an archive becomes a plain file. Gives the size."""
    size = 0
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("wb") as file:
        while block := packed.read(_BLOCK_BYTES):
            if (size := size + len(block)) > limit:
                raise RecordingError(
                    f"the file unpacks to more than {LARGEST_RATIO} times its size; unpack it first"
                )
            check_room(target.parent, len(block))
            file.write(block)
    return size
