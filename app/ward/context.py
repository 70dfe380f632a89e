"""What all beds share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from app.store.audit import AuditEntry, add_entry
from app.store.beds import BedRecord
from app.store.clips import ClipArchive
from app.store.journal import Change, Journal
from app.ward.analyst import Lane
from app.ward.board import Board
from app.ward.settings import WardSettings
from app.ward.watch import Observer, Watch
from detectors.pipeline import Pipeline


@dataclass(frozen=True, slots=True)
class Context:
    settings: WardSettings
    board: Board
    journal: Journal
    clips: ClipArchive
    make_pipeline: Callable[[], Pipeline]
    post: Callable[..., Any]
    """From the analysis thread, has a function called with arguments on the event loop."""
    show: Callable[[Lane, Watch], None]
    """On the analysis thread, offers the newest second to viewers."""
    observers: list[Observer]
    bed_listeners: list[Callable[[BedRecord], None]]

    def audit(self, entry: AuditEntry) -> None:
        self.journal.add(Change(partial(add_entry, entry=entry), bed=entry.bed))
