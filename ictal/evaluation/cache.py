"""Features on disk, so that training holds one recording at a time and a second run is quick."""

import hashlib
import os
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

import detectors
import ictal
from detectors.eeg.analyzers import analyzer
from detectors.eeg.analyzers.interface import Analyzer
from detectors.labelling import Span
from detectors.models.observations import Observation, Origin, observe
from ictal.evaluation.augmentation import augment
from ictal.evaluation.corpus import Entry, reading
from ictal.recordings.formats import FORMATS, format_of
from ictal.recordings.recording import Recording, RecordingError
from ictal.recordings.selection import select_streams, slices

_SOURCES = {
    Path(detectors.__file__).parent: (
        "conditioning/**/*.py eeg/analyzers/*.py eeg/background.py eeg/observer.py "
        "eeg/features/*.py eeg/spectrum.py gate.py labelling.py models/observations.py"
    ),
    Path(ictal.__file__).parent: (
        "evaluation/augmentation.py evaluation/cache.py evaluation/excerpts.py "
        "recordings/formats/edf/*.py recordings/selection.py"
    ),
}
"""The code that makes features. When it changes, the cache is stale."""
_PLAIN = [one.name for one in fields(Observation) if one.name != "measures"]


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ictal" / "features"


class FeatureCache:
    """One file per recording, named by its content, its labels and the code. Safe to delete."""

    def __init__(self, folder: Path, analyzers: Sequence[str | Analyzer]) -> None:
        self._folder = folder
        self._methods = tuple(map(analyzer, analyzers))
        self._analyzers = tuple(one.name for one in self._methods)

    def prepare(self, entry: Entry) -> Path:
        """Compute the recording's observations and its varied copies', unless they are there."""
        with reading(entry.path):
            content = _content_digest(entry)
        recipe = repr((entry.seizures, self._analyzers)).encode()
        name = hashlib.sha256(content + recipe + _code_digest()).hexdigest()[:32]
        path = self._folder / f"{name}.npz"
        if zipfile.is_zipfile(path):
            return path
        self._folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.partial")
        try:
            with reading(entry.path), zipfile.ZipFile(partial, "w") as archive:
                random = np.random.default_rng(int.from_bytes(content[:8]))
                for number, observation in enumerate(self._compute(entry, random)):
                    arrays = {key: getattr(observation, key) for key in _PLAIN}
                    for key, array in (arrays | dict(observation.measures)).items():
                        with archive.open(f"{number}/{key}.npy", "w", force_zip64=True) as file:
                            np.save(file, array, allow_pickle=False)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return path

    def read(self, path: Path) -> Iterator[Observation]:
        """From the file that `prepare` gave, with the original first."""
        with np.load(path, allow_pickle=False) as archive:
            for number in range(len(archive) // (len(_PLAIN) + len(self._analyzers))):
                arrays = {key: archive[f"{number}/{key}"] for key in _PLAIN}
                arrays = {key: one if one.ndim else one.item() for key, one in arrays.items()}
                measures = {name: archive[f"{number}/{name}"] for name in self._analyzers}
                yield Observation(**arrays, measures=measures)

    def _compute(self, entry: Entry, random: np.random.Generator) -> Iterator[Observation]:
        recording = entry.open()
        original = self._observe(recording, entry.seizures, "whole")
        yield original
        for origin, copy in augment(recording, entry.seizures, original.recorded_s, random):
            yield self._observe(copy.recording(), copy.seizures, origin)

    def _observe(
        self, recording: Recording, seizures: tuple[Span, ...], origin: Origin
    ) -> Observation:
        selection = select_streams(recording)
        eeg = selection.streams[-1]
        if not eeg.layout.derivations:
            raise RecordingError("it holds no EEG to train on")
        pieces = (
            (piece.start_s, piece.samples)
            for piece in slices(recording, selection)
            if piece.stream == eeg.stream.name
        )
        return observe(eeg.layout, pieces, seizures, self._methods, origin)


def _content_digest(entry: Entry) -> bytes:
    """Of an EDF file's bytes. Other formats can have several files, so there of the samples."""
    if entry.recording is None and entry.path.is_file() and format_of(entry.path) is FORMATS["edf"]:
        with entry.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    recording = entry.open()
    digest = hashlib.sha256(repr(recording.streams).encode())
    for piece in recording.pieces():
        digest.update(repr(piece.start_s).encode() + piece.samples.tobytes())
    return digest.digest()


@cache
def _code_digest() -> bytes:
    paths = [
        path
        for root, patterns in _SOURCES.items()
        for pattern in patterns.split()
        for path in sorted(root.glob(pattern))
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()
