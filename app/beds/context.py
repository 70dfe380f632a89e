"""What all beds share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from app.alerts.kinds import KINDS
from app.alerts.writer import AlertWriter
from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.worker import Worker
from app.archive.recorder import STATE_S
from app.archive.signal.writer import SignalArchive
from app.archive.store import Archive
from app.beds.audience import Audience
from app.beds.settings import WardSettings
from app.clock import Clock
from app.store.audit import AuditEntry, add_entry
from app.store.beds import BedRecord
from app.store.clips import ClipArchive
from app.store.write_queue import Change, WriteQueue
from app.trends.writer import TrendWriter
from detectors.models.model import Model


def analysis_settings(model: Model, settings: WardSettings) -> AnalysisSettings:
    with_clips = frozenset(name for name, kind in KINDS.items() if kind.has_evidence)
    rules = {name: kind.rule for name, kind in KINDS.items() if kind.rule}
    return AnalysisSettings(model, settings.prolonged_s, settings.clip_max_s, with_clips, rules)


@dataclass(frozen=True, slots=True)
class Context:
    settings: WardSettings
    analysis: AnalysisSettings
    clock: Clock
    worker: Worker
    alerts: AlertWriter
    write_queue: WriteQueue
    clips: ClipArchive
    trends: TrendWriter
    archive: Archive
    signal_archive: SignalArchive
    state_s: float = STATE_S
    """Each admission's state is saved after this much signal."""
    audience: Audience = field(default_factory=Audience)
    bed_listeners: list[Callable[[BedRecord], None]] = field(default_factory=list)
    """Append to it to be called with each change of a bed, as that goes to the write queue."""

    def audit_reading(self, entry: AuditEntry) -> None:
        """In a cluster any node answers a reader, and not only the one that holds the bed."""
        self.write_queue.add(Change(partial(add_entry, entry=entry)))

    def audit(self, entry: AuditEntry) -> None:
        self.write_queue.add(Change(partial(add_entry, entry=entry), bed=entry.bed))
