"""Reads what a restart or a takeover needs to go on where an admission's analysis was."""

import logging
import math
from dataclasses import dataclass, field

from app.analysis import commands
from app.archive.blocks import Head, Position, unpack_piece, unpack_state
from app.archive.store import Archive, BlockStore
from app.store.database import StoreError

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class Saved:
    """With its defaults, it is an admission of which nothing is saved."""

    state: bytes | None = None
    signal: list[commands.SignalCommand] = field(default_factory=list)
    """What follows the state. Without a state, all that is kept."""
    position: Position = field(default_factory=Position)
    oldest: int = 0
    next: int = 0
    """The numbers of the first piece that is kept, and of the one to be written."""
    after: str = ""
    """The id of the last piece."""

    def begin_with(self, head: Head) -> None:
        self.signal, self.after, self.next = [*head.streams], head.after, head.number


async def load(
    store: BlockStore | Archive, admission_id: str, fingerprint: str, before: float = math.inf
) -> Saved:
    """It raises nothing: whatever cannot be read is learnt anew.

    A state that other code or another model made is left out, and the kept signal takes its place.
    Only pieces with a number below `before` are read.
    """
    saved = Saved()
    try:
        usable = True
        if block := await store.get(f"{admission_id}/state"):
            head, state = unpack_state(block)
            usable, saved.oldest, saved.next = (
                head.fingerprint == fingerprint,
                head.oldest,
                head.oldest,
            )
            if usable:
                saved.state, saved.position = state, head.position
                saved.begin_with(head)
        while saved.next < before and (block := await store.get(f"{admission_id}/{saved.next}")):
            head, signal = unpack_piece(block)
            if not usable:
                usable = True
                saved.begin_with(head)
            if head.after != saved.after:
                break
            saved.signal += signal
            saved.position, saved.after, saved.next = head.position, head.id, head.number + 1
    except (OSError, StoreError, ValueError) as error:
        _log.error("the archive of admission %s is not read to its end: %s", admission_id, error)
    return saved
