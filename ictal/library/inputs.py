"""What a caller may hand in as a recording, and as a labelled one."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, get_args

from detectors.conditioning.layout import LayoutError
from detectors.conditioning.overrides import Override
from detectors.eeg.tuning import Sensitivity, Tuning
from detectors.labelling import Span
from ictal.evaluation.corpus import CorpusError, Entry, LabelRules, entry_of, find_entries, reading
from ictal.recordings.corrections import correct
from ictal.recordings.formats.arrays.samples import from_array
from ictal.recordings.formats.mne_raw import annotations_of, from_raw
from ictal.recordings.labels import as_marks
from ictal.recordings.labels.marks import Mark, Marks
from ictal.recordings.labels.vocabulary import Vocabulary
from ictal.recordings.reading import check_rate, open_recording, with_own_rate
from ictal.recordings.recording import Recording, RecordingError

UNNAMED = "unnamed"
"""The person of all recordings that name none. As one person, they can leak into no test."""


@dataclass(frozen=True, slots=True)
class Reading:
    """What a caller says about a recording's channels."""

    rate_hz: float | None = None
    channels: Sequence[str] | None = None
    unit: str | None = None
    rename: Mapping[str, str] | None = None
    exclude: Sequence[str] = ()

    def open(self, source: Any) -> Recording:
        """From a path, an `mne.io.Raw`, a DataFrame or an array. Raises RecordingError."""
        check_rate(self.rate_hz)
        if isinstance(self.channels, str):
            raise TypeError("channels must be a list of labels, not one string")
        renamed = self.rename or {}
        if not (isinstance(renamed, Mapping) and all(isinstance(old, str) for old in renamed)):
            raise TypeError('rename maps labels to new ones, as in {"1": "C3"} for a first column')
        labels = () if self.channels is None else tuple(self.channels)
        try:
            overrides = [Override(old, rename=new) for old, new in renamed.items()]
            overrides += [Override(label, exclude=True) for label in as_tuple(self.exclude)]
            if is_path(source):
                return open_recording(
                    Path(source).expanduser(),
                    rate_hz=self.rate_hz,
                    unit=self.unit,
                    overrides=overrides,
                    labels=labels,
                )
            labels = labels or tuple(map(str, getattr(source, "columns", ())))
            return correct(self._in_memory(source), self.unit, overrides, labels)
        except LayoutError as error:
            raise RecordingError(str(error)) from error

    def _in_memory(self, source: Any) -> Recording:
        if is_raw(source):
            return with_own_rate(from_raw(source), self.rate_hz)
        if not (hasattr(source, "__array__") or isinstance(source, list | tuple)):
            raise TypeError(
                f"a recording is a path, an mne.io.Raw or an array, not a {type(source).__name__}"
            )
        if isinstance(source, list | tuple) and source and is_path(source[0]):
            raise TypeError("a recording is one path, not a list of them; give one at a time")
        if self.rate_hz is None:
            raise RecordingError("an array does not hold its sampling rate; give rate_hz")
        return from_array(
            _of_frame(source) if hasattr(source, "iloc") and source.ndim == 2 else source,
            self.rate_hz,
        )


def _of_frame(frame: Any) -> Any:
    """pandas makes an array of objects from columns that can hold its own missing value."""
    if others := [str(name) for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]:
        raise RecordingError(f"these columns hold no numbers; drop them: {', '.join(others):.300}")
    return frame.to_numpy(float, na_value=math.nan)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_raw(source: object) -> bool:
    return hasattr(source, "first_time") and hasattr(source, "get_data")


def as_tuple(texts: str | Iterable[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)


def tuning_of(sensitivity: Sensitivity) -> Tuning:
    if sensitivity not in get_args(Sensitivity):
        choices = ", ".join(get_args(Sensitivity))
        raise ValueError(f"there is no sensitivity {sensitivity!r}; choose from {choices}")
    return Tuning(sensitivity)


def rules_of(
    seizure: str | Iterable[str], background: str | Iterable[str], unlabelled_as_background: bool
) -> LabelRules:
    return LabelRules(Vocabulary(as_tuple(seizure), as_tuple(background)), unlabelled_as_background)


def entries_of(items: Any, rules: LabelRules, how: Reading) -> list[Entry]:
    """Each item is a folder, a file or a Raw with labels, or (recording, seizures[, person])."""
    items = [items] if is_path(items) or is_raw(items) or _is_one_pair(items) else list(items)
    entries = find_entries([Path(one).expanduser() for one in items if is_path(one)], rules)
    for at, item in enumerate(items, 1):
        if not is_path(item):
            entries.append(_entry(item, Path(f"recording {at}"), rules, how))
    if not entries:
        raise CorpusError("no recording was given")
    return entries


def _is_one_pair(items: Any) -> bool:
    """Whether its second part is a list of seizures, and so no further recording."""
    if not (isinstance(items, tuple | list) and len(items) in (2, 3)):
        return False
    return isinstance(items[1], list) and all(
        isinstance(one, tuple | list) and len(one) == 2 and isinstance(one[0], Real)
        for one in items[1]
    )


def _entry(item: Any, name: Path, rules: LabelRules, how: Reading) -> Entry:
    parts = (item, None) if is_raw(item) else item
    if not isinstance(parts, tuple | list) or len(parts) not in (2, 3):
        raise TypeError(
            f"{name} must be a folder, a file, a Raw, or (recording, seizures), as in "
            "[(raw, [(70.0, 110.0)])]"
        )
    source, seizures, person = (*parts, UNNAMED)[:3]
    name = Path(f"{name} ({Path(source).name})") if is_path(source) else name
    with reading(name):
        recording = how.open(source)
        if seizures is None:
            marks = as_marks(name, recording.annotations())
        elif hasattr(seizures, "description"):
            first_s = _first_s(source, seizures)
            marks = as_marks(name, annotations_of(seizures, first_s)) or Marks(name, "", ())
        elif is_path(seizures) or hasattr(seizures, "columns"):
            raise TypeError(
                f"{name}: its seizures must be annotations or a list such as [(70.0, 110.0)]; a "
                "file of labels is found by lying beside its recording"
            )
        else:
            marks = Marks(name, "", tuple(Mark(*_span(one, name)) for one in seizures))
        entry = entry_of(name, Path("given"), marks and replace(marks, person=str(person)), rules)
    return replace(entry, recording=recording)


def _first_s(source: Any, annotations: Any) -> float:
    """A Raw's own annotations, and those with a date, count from before any cropping."""
    is_own = is_raw(source) and (annotations is source.annotations or annotations.orig_time)
    return float(source.first_time) if is_own else 0.0


def _span(seizure: Any, name: Path) -> Span:
    try:
        onset_s, end_s = map(float, seizure)
    except (TypeError, ValueError):
        onset_s = end_s = math.nan
    if not 0 <= onset_s < end_s < math.inf:
        raise CorpusError(
            f"{name}: the seizure {seizure!r} must be (onset, end) in seconds, as in "
            "[(70.0, 110.0)]; the end is no duration"
        )
    return onset_s, end_s
