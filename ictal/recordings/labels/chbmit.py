"""CHB-MIT's `chbNN-summary.txt`."""

import re
from pathlib import Path

from ictal.recordings.labels.marks import LabelError, Mark, Marks, read_lines

_SAME_PERSON = {"chb21": "chb01"}
"""The data set says that these are one girl, recorded a year and a half apart."""
_TIME = re.compile(r"seizure\s*\d*\s*(start|end) time:\s*(\d+(?:\.\d+)?)\s*sec", re.IGNORECASE)
_COUNT = re.compile(r"number of seizures in file:\s*(\d+)", re.IGNORECASE)


def from_summary(recording: Path) -> Marks | None:
    path = next(iter(sorted(recording.parent.glob("*-summary.txt"))), None)
    if path is None:
        return None
    name = path.name.removesuffix("-summary.txt")
    person = _SAME_PERSON.get(name, name)
    _, *blocks = re.split(r"(?im)^\s*file name:\s*", "\n".join(read_lines(path)))
    own = [one for one in blocks if one.casefold().split()[:1] == [recording.name.casefold()]]
    if not own:
        # chb24's summary lists only the files with a seizure, which also have a side file.
        if not blocks or recording.with_name(f"{recording.name}.seizures").exists():
            raise LabelError(f"{path} does not give the seizures of {recording.name}")
        warning = f"{recording.name} is not in {path.name}, and is taken to have no seizure"
        return Marks(path, "CHB-MIT", (), person=person, warnings=(warning,))
    times, count = _TIME.findall(own[0]), _COUNT.search(own[0])
    order = [which.lower() for which, _ in times]
    if not count or order != ["start", "end"] * int(count[1]):
        raise LabelError(
            f"{path}: the starts and ends for {recording.name} do not match its number of seizures"
        )
    pairs = zip(times[::2], times[1::2], strict=True)
    marks = tuple(Mark(float(start[1]), float(end[1])) for start, end in pairs)
    return Marks(path, "CHB-MIT", marks, person=person)
