"""Recordings with their seizures: from folders as people have them, or from memory."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from detectors.labelling import Span
from ictal.recordings.folders import find_recordings, may_be_anything
from ictal.recordings.labels import find_marks
from ictal.recordings.labels.marks import LabelError, Marks
from ictal.recordings.labels.tables import from_own_table
from ictal.recordings.labels.vocabulary import Meaning, Vocabulary, understand
from ictal.recordings.reading import open_recording
from ictal.recordings.recording import Recording, RecordingError

_BIDS_RECORDING = re.compile(r".+_(eeg|ecg)\.(edf|bdf|vhdr|set|fif)(\.gz)?", re.IGNORECASE)
_PERSON = re.compile(r"sub-([^_]+)")


class CorpusError(ValueError):
    """Recordings that cannot be trained or evaluated on. The message names the cause."""


@dataclass(frozen=True, slots=True)
class LabelRules:
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    unlabelled_as_background: bool = False


@dataclass(frozen=True, slots=True)
class Entry:
    path: Path
    """Only a name, if the recording is in memory."""
    person: str
    """One name is one person in every folder."""
    dataset: str
    seizures: tuple[Span, ...]
    labels: tuple[tuple[str, Meaning, int], ...] = ()
    """Each label, what it was taken for, and how often it occurs."""
    warnings: tuple[str, ...] = ()
    recording: Recording | None = field(default=None, compare=False)
    rate_hz: float | None = None
    """For a file that does not state its own."""

    def open(self) -> Recording:
        """Raises RecordingError, also if a seizure lies outside the recording."""
        recording = self.recording or open_recording(self.path, rate_hz=self.rate_hz)
        for onset_s, _ in self.seizures:
            if onset_s > recording.duration_s:
                raise RecordingError(
                    f"a seizure begins at {onset_s:g} s, after its end at {recording.duration_s:g} "
                    "s; labels must be in seconds from its start"
                )
        return recording


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Says which recording it is that cannot be read."""
    try:
        yield
    except RecordingError as error:
        raise CorpusError(f"{path}: {error}") from error
    except LabelError as error:
        raise CorpusError(str(error)) from error


def find_entries(
    places: Iterable[Path], rules: LabelRules | None = None, rate_hz: float | None = None
) -> list[Entry]:
    """Every recording in or below the places, once, in an order that doesn't depend on theirs."""
    entries: dict[Path, Entry] = {}
    for place in places:
        if not place.exists():
            raise CorpusError(f"{place} is not a folder or a file")
        # A link keeps its own name, since its labels lie beside it.
        place = place.resolve() if place.is_dir() else place.parent.resolve() / place.name
        paths, top = (_recordings_in(place), place) if place.is_dir() else ([place], place.parent)
        if not paths:
            raise CorpusError(f"{place} holds no recording, such as an EDF file")
        for path in paths:
            with reading(path):
                entry = entry_of(path, top, find_marks(path, top, rate_hz), rules or LabelRules())
            entries[path] = replace(entry, rate_hz=rate_hz)
    return sorted(entries.values(), key=lambda one: (one.dataset, one.path.name, one.path))


def entry_of(path: Path, top: Path, marks: Marks | None, rules: LabelRules) -> Entry:
    """Without a name from BIDS or from its labels, a recording's person is its folder."""
    if marks is None and not rules.unlabelled_as_background:
        raise CorpusError(
            f"{path} has no labels. Every recording needs its events file or annotations, even if "
            "it holds no seizure; or say so with --unlabelled-as-background"
        )
    marks = marks or Marks(path, "nothing", ())
    labels, person, dataset = understand(marks, rules.vocabulary), marks.person, top.name
    if named := _PERSON.match(path.name):
        person = named[1]
        dataset = next((one for one in path.parents if one.name == named[0]), path).parent.name
    elif path.parent.name == person == top.name:
        dataset = top.parent.name
    person = person or str(path.parent.relative_to(top.parent))
    return Entry(path, person, dataset, labels.seizures, labels.taken, marks.warnings)


def labels_taken(entries: Sequence[Entry], meaning: Meaning) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for entry in entries:
        counts.update({text: count for text, taken, count in entry.labels if taken == meaning})
    return dict(counts.most_common())


def label_warnings(entries: Sequence[Entry]) -> list[str]:
    warnings = list(dict.fromkeys(warning for entry in entries for warning in entry.warnings))
    if unknown := labels_taken(entries, "unknown"):
        warnings.append(
            f"These labels are not known, and were taken for no seizure: {listed(unknown)}. Say "
            "what they mean with --seizure-label or --background-label."
        )
    return warnings


def listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{text!r:.60} ({count})" for text, count in counts.items()) or "none"


def _recordings_in(folder: Path) -> list[Path]:
    """Beside BIDS's EEG and ECG there are other signals. A table counts if it has labels."""
    found = find_recordings(folder)[0]
    if in_bids := [path for path in found if _BIDS_RECORDING.fullmatch(path.name)]:
        return in_bids if all(_PERSON.match(path.name) for path in in_bids) else _plain(found)
    return _plain(found)


def _plain(found: list[Path]) -> list[Path]:
    certain = [path for path in found if not may_be_anything(path)]
    stems = {path.with_suffix("") for path in certain}
    others = (path for path in found if may_be_anything(path) and path.with_suffix("") not in stems)
    return certain + [path for path in others if not certain or _has_own_table(path)]


def _has_own_table(path: Path) -> bool:
    with reading(path):
        return from_own_table(path) is not None
