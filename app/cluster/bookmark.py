"""Where in a bed's stream its next holder must begin, to rebuild what this one knows."""

import math
from collections import deque
from collections.abc import Callable

from app.store.beds import BedRecord

_STEP_S = 20.0
"""It moves in steps of this much signal, each of which is a write to the database."""


class Bookmark:
    """It trails the reader by `replay_s` of signal, and stays before a seizure and its aftermath.

    `save` goes through the journal, so it never passes an alert that is not stored.
    """

    def __init__(
        self, first: int, record: BedRecord | None, replay_s: float, save: Callable[[int], None]
    ) -> None:
        self._record = record
        self._replay_s = replay_s
        self._save = save
        self._signal_s = 0.0
        self._seized_s = -math.inf
        self._marks = deque([(0.0, first)])
        """How much signal had been read before the record with each number."""

    def advance(self, next_number: int, signal_s: float, *, seizing: bool) -> None:
        self._signal_s += signal_s
        if seizing:
            self._seized_s = self._signal_s
        if self._signal_s - self._marks[-1][0] < _STEP_S:
            return
        self._marks.append((self._signal_s, next_number))
        horizon_s, first = self._signal_s - self._replay_s, self._marks[0]
        while self._seized_s < horizon_s and self._marks[1][0] <= horizon_s:
            self._marks.popleft()
        if self._marks[0] is not first:
            self._save(self._marks[0][1])

    def cut(self, next_number: int) -> None:
        """What came before must never be analysed again."""
        self._marks = deque([(self._signal_s, next_number)])
        self._save(next_number)

    def follow(self, record: BedRecord, next_number: int) -> bool:
        """Cut where a replay would undo this change. Gives whether the patient is another."""
        before, self._record = self._record, record
        if before is None:
            return False
        new_patient = before.admission_id != record.admission_id
        if new_patient or before.standby != record.standby or _sending(before) - _sending(record):
            self.cut(next_number)
        return new_patient


def _sending(record: BedRecord) -> set[str]:
    return {stream.name for stream in record.streams if not stream.stopped}
