"""Siena's `Seizures-list-PNxx.txt`, whose times are those of the clock on the wall.

The published lists have typing errors in file names and times, so each repair is reported.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ictal.recordings.labels.marks import LabelError, Mark, Marks, read_lines
from ictal.recordings.reading import open_recording

_DAY_S, _HOUR_S = 86_400, 3600
_FIELD = re.compile(
    r"\s*(file name|registration start time|(?:seizure )?(?:start|end) time)\s*:(.*)", re.IGNORECASE
)
_TIME = re.compile(r"(\d ?\d?)[.:](\d\d)[.:](\d\d)([^\d;]*)")


def from_list(recording: Path) -> Marks | None:
    path = next(iter(sorted(recording.parent.glob("Seizures-list-*.txt"))), None)
    if path is None:
        return None
    fields = list(_fields_of(path, recording))
    times = [(name, clock_s) for name, clock_s in fields if name != "registration"]
    if not times or [name for name, _ in times] != ["start", "end"] * (len(times) // 2):
        raise LabelError(f"{path} does not give a start and an end for {recording.name}")
    opened, warnings = open_recording(recording), []
    listed_s = next((clock_s for name, clock_s in fields if name == "registration"), None)
    zero_s = listed_s
    if at := opened.started_at:
        zero_s = at.hour * _HOUR_S + at.minute * 60 + at.second
        if listed_s is not None and (times[0][1] - zero_s) % _DAY_S >= opened.duration_s:
            zero_s = listed_s  # The header's time has been made anonymous.
        elif listed_s not in (None, zero_s):
            warnings.append(f"{recording.name}: its header's start is taken, not that in the list")
    if zero_s is None:
        raise LabelError(f"neither {path} nor {recording.name} says when the recording began")
    marks = []
    for (_, start_s), (_, stop_s) in zip(times[::2], times[1::2], strict=True):
        onset_s, length_s = (start_s - zero_s) % _DAY_S, (stop_s - start_s) % _DAY_S
        if length_s > _HOUR_S and onset_s + length_s > opened.duration_s:
            length_s %= _HOUR_S
            warnings.append(
                f"{recording.name}: a seizure would outlast the recording, so its end's hour is "
                f"taken for a typing error, and it lasts {length_s} s"
            )
        marks.append(Mark(onset_s, onset_s + length_s))
    person = path.stem.removeprefix("Seizures-list-")
    return Marks(path, "Siena", tuple(marks), person=person, warnings=tuple(warnings))


def _fields_of(path: Path, recording: Path) -> Iterator[tuple[str, int]]:
    """`registration`, `start` or `end`, each with its seconds since midnight."""
    is_own = False
    for at, line in enumerate(read_lines(path), 1):
        if not (match := _FIELD.match(line)):
            continue
        name, value = match[1].lower().removeprefix("seizure ").split()[0], match[2].strip()
        if name == "file":
            is_own = _spelled(value) == _spelled(recording.name)
        elif is_own:
            found = _TIME.findall(value)
            if not found:
                raise LabelError(f"{path}, line {at}: {value!r:.40} is no time such as 19.58.36")
            # Of a clinical and an electric onset, the electric one is taken.
            hour, minute, second, _ = max(found, key=lambda one: "ELECTR" in one[3].upper())
            yield name, int(hour.replace(" ", "")) * _HOUR_S + int(minute) * 60 + int(second)


def _spelled(name: str) -> str:
    """The lists write PNO6-1 for PN06-1, and PN01 and PN11- for a person's only recording."""
    return re.sub(r"(-1|-)?\.edf$", "", name.casefold().replace("pno", "pn0"))
