"""A temporary folder that lasts as long as a recording that is read from it."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ictal.recordings.recording import Annotation, Piece, Recording

PREFIX = "ictal-scratch-"


class Scratch:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix=PREFIX))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def link(self, path: Path, name: str) -> Path:
        """The file under another name, for a library that goes by the suffix."""
        try:
            (self.folder / name).symlink_to(path.resolve())
        except OSError:  # Windows lets few users make links.
            shutil.copyfile(path, self.folder / name)
        return self.folder / name

    def kept_for(self, recording: Recording) -> Recording:
        def pieces(_: Scratch = self) -> Iterator[Piece]:
            yield from recording.pieces()

        def annotations(_: Scratch = self) -> Sequence[Annotation]:
            return recording.annotations()

        return replace(recording, pieces=pieces, annotations=annotations)
