"""The follower's loop: it reads, sends, saves its position, and goes on to the next file."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from app.ingest.follow.files import FileSummary
from app.ingest.follow.folder import Folder, cause_of
from app.ingest.follow.reader import LONGEST_FLUSH_S, Batch, Reader, first_position, next_position
from app.ingest.follow.sender import BedSender, Target
from app.ingest.follow.state import FollowError, Position, StateFile, new_salt
from ictal.client.link import ServiceError, UnreachableError
from ictal.client.stream import ACK_EVERY_S
from ictal.recordings.recording import RecordingError

_POLL_S = 0.25
_RETRY_S = 1.0
_ASK_EVERY_S = 5.0
"""Whether the stay has ended. The bed needs 2 s without a connection to raise `signal_lost`."""
_KNOWN_S = 5.0
"""A stay that was sent this much signal is sure to report some."""
_WAITING_NOTES = 20
_HELD_NOTE = (
    "The EEG system is now recording another patient, who is not monitored. "
    "Discharge this patient, and monitoring of the new one begins."
)


class Follower:
    """`accepted` begins the key of a file that is this stay's, whatever its header says."""

    def __init__(
        self,
        folder: Folder,
        target: Target,
        state: StateFile,
        *,
        tell: Callable[[str], None],
        warn: Callable[[str], None],
        accepted: str | None = None,
        skip_backlog: bool = False,
    ) -> None:
        self._folder, self._target, self._state = folder, target, state
        self._tell, self._warn = tell, warn
        self._accepted = accepted
        self._silence_s = 2 * target.flush_s
        self._reader = Reader(folder, target.flush_s)
        self._sender = BedSender(target, warn)
        self._position = self._confirmed = state.load()
        """What was sent, and what the service has confirmed."""
        self._salt = self._position.salt if self._position else new_salt()
        self._skip_until = math.inf if skip_backlog else -math.inf
        """Signal before this Unix time is read, but not sent."""
        self._unsure_until = -math.inf
        """The bed may have had the folder's signal up to here from an earlier follower."""
        self._confirmed_at = self._asked_at = -math.inf
        self._sent_at = math.inf
        self._held: str | None = None
        self._troubled = False
        if self._position is None and not folder.path.is_dir():
            raise FollowError("the folder does not exist; check the path, and that it is mounted")

    def run(self) -> None:
        """Until Ctrl-C, which is a planned stop. Raises ServiceError if the service refuses it."""
        try:
            while True:
                self._step_or_wait()
        except KeyboardInterrupt:
            with suppress(ServiceError):
                self._confirm()
                self._sender.close()
        finally:
            self._sender.abandon()

    def _step_or_wait(self) -> None:
        try:
            if not self._step():
                time.sleep(_POLL_S)
        except ServiceError as error:
            if not isinstance(error, UnreachableError) and error.code != "bad_description":
                raise
            self._sender.abandon()
            self._position = self._confirmed
            self._report(f"{error}; trying again")
            time.sleep(_RETRY_S)

    def _step(self) -> bool:
        """False if there is nothing to do at present."""
        due = time.monotonic() - self._confirmed_at > ACK_EVERY_S
        if due or len(self._sender.notes) >= _WAITING_NOTES:
            self._confirm()
        position = self._position
        if position and position.watched == self._folder.watched:
            return self._send_more(position) or (self._scan() and self._go_on(position))
        return self._scan() and self._begin()

    def _scan(self) -> bool:
        try:
            self._folder.scan()
        except OSError as error:
            self._report(f"the folder cannot be read: {cause_of(error)}")
            return False
        return True

    def _begin(self) -> bool:
        file = self._folder.first_file()
        if file is None:
            self._warn("waiting for an EDF or BDF file that is being written")
            return False
        if self._position and self._position.key == file.key:
            self._save(self._position.model_copy(update={"watched": self._folder.watched}))
            return True
        position, (_, rest) = (
            first_position(file, self._folder, self._salt),
            self._folder.around(file),
        )
        ends = (one.stated_start + one.end_s for one in rest if one.stated_start)
        self._unsure_until = max(ends, default=position.run_start + file.end_s)
        return self._enter(file, position)

    def _go_on(self, position: Position) -> bool:
        files = self._folder.following(position, self._reader.read_at)
        if not files:
            if self._skip_until == math.inf:
                self._skip_until = -math.inf
            if time.monotonic() - self._reader.read_at > self._silence_s:
                self._report("no new signal is written; if pauses are usual, raise --flush-s")
            return False
        if not self._reader.is_finished(position, files[0]):
            return False
        if self._send_more(position, closed=True):
            return True
        self._confirm()
        return self._enter(files[0], next_position(position, files, self._folder))

    def _enter(self, file: FileSummary, position: Position) -> bool:
        """False while the file is another patient's than the stay's."""
        if self._position and self._position.patient != position.patient:
            accepted = self._accepted and file.key.startswith(self._accepted)
            if not accepted and not self._stay_has_ended(file, position):
                return False
            position, self._skip_until = position.as_new_run(), -math.inf
        self._save(position)
        self._tell(f"Following {file.title}")
        if file.is_anonymous:
            self._warn("the file names no patient, so a change of patient cannot be noticed")
        return True

    def _stay_has_ended(self, file: FileSummary, position: Position) -> bool:
        """A device may not read a bed, but learns on connecting whether its stay has signal."""
        if time.monotonic() - self._asked_at < _ASK_EVERY_S:
            return False
        self._sender.abandon()
        try:
            if (batch := Reader(self._folder, self._target.flush_s).read(position)) is None:
                return False
            signal_end = self._sender.connect(batch) or self._sender.ask_again(batch)
        except (OSError, RecordingError) as error:
            self._report(f"{file.title}, cannot be used: {cause_of(error)}")
            return False
        if signal_end is None:
            return True
        if self._held != position.patient:
            self._sender.note(_HELD_NOTE, signal_end)
            self._held = position.patient
        self._sender.abandon()
        self._asked_at = time.monotonic()
        self._report(
            f"the bed is NOT monitored: its stay is of another patient than {file.title}. "
            "Discharge the bed's patient, and this file then begins a new stay. If it is the same "
            f"person, start this command again with --same-patient {file.key[:8]}"
        )
        return False

    def _send_more(self, position: Position, *, closed: bool = False) -> bool:
        skipped_s = self._skip_until - position.end
        most_s = min(skipped_s, LONGEST_FLUSH_S) if skipped_s > 0 else LONGEST_FLUSH_S
        try:
            batch = self._reader.read(position, most_s=most_s, closed=closed)
        except (OSError, RecordingError) as error:
            if time.monotonic() - self._reader.read_at > self._target.flush_s:
                self._report(f"the file cannot be read: {cause_of(error)}")
            return False
        if batch is None:
            return False
        if batch.after.patient != position.patient:
            self._warn("the patient field of the file was changed while it was being recorded")
        try:
            if batch.after.end - batch.record_s / 2 < self._skip_until:
                self._position = batch.after
            elif not self._sender.fits(batch):
                self._connect(position, batch, resuming=not self._sender.connected)
            elif time.monotonic() - self._sent_at > self._silence_s:
                self._connect(position, batch, resuming=True)
            else:
                self._send(batch)
        except RecordingError as error:
            self._report(f"the file cannot be analysed: {error}")
            self._position = batch.after
        return True

    def _connect(self, position: Position, batch: Batch, *, resuming: bool) -> None:
        """`resuming` says that the bed was without signal, and its stay may have ended meanwhile.

        The batch is read again afterwards, since the answer may say that it is not wanted.
        """
        self._confirm()
        self._sent_at, resuming = math.inf, resuming and position.stay_s >= _KNOWN_S
        signal_end = self._sender.connect(batch)
        if resuming and not (signal_end := signal_end or self._sender.ask_again(batch)):
            self._warn("the stay has ended meanwhile, so the signal written until now is left out")
            self._sender.abandon()
            self._skip_until = math.inf
            self._save(position.as_new_run())
        elif signal_end and signal_end <= self._unsure_until + 1:
            self._skip_until = max(self._skip_until, signal_end)
        self._unsure_until = -math.inf

    def _send(self, batch: Batch) -> None:
        self._sender.send(batch)
        self._sent_at = time.monotonic()
        stay_s = batch.after.stay_s + batch.duration_s
        self._position = batch.after.model_copy(update={"stay_s": stay_s})
        self._skip_until, self._held = -math.inf, None
        if self._troubled:
            self._troubled = False
            self._tell("Signal is being sent")

    def _confirm(self) -> None:
        if self._position and self._position != self._confirmed:
            self._sender.flush()
            self._save(self._position)
            self._confirmed_at = time.monotonic()

    def _save(self, position: Position) -> None:
        self._position = self._confirmed = position
        try:
            self._state.save(position)
        except OSError as error:
            self._warn(f"cannot write {self._state.path}: {error.strerror}; monitoring goes on")

    def _report(self, trouble: str) -> None:
        self._troubled = True
        self._warn(trouble)
