"""What a bed's analysis tells the event loop. None of it changes once it is given."""

from dataclasses import dataclass, field

from app.analysis.events import WINDOW_S, Event
from app.analysis.signal_faults import SignalFaults
from detectors.decisions import Decision, Evidence
from detectors.labelling import Span
from detectors.trends import TrendRow
from ictal.messages import LiveFrame
from ictal.recordings.clips import Clip
from ictal.scoring.burden import seizure_spans


@dataclass(frozen=True, slots=True)
class Status:
    """All that is known of the bed, after each second and after each change of an event."""

    decision: Decision | None = None
    offset_s: float = 0.0
    """Added to a time of the pipeline, it gives Unix time on the signal's clock."""
    events: tuple[Event, ...] = ()
    """Those that are open, or ended within the last hour."""
    faults: SignalFaults = field(default_factory=SignalFaults)
    seconds: int = 0
    gate_seconds: int = 0
    first_s: int | None = None
    usable: int = 0
    """Bit n says that the EEG was usable n seconds before the decision."""

    @property
    def time_s(self) -> float:
        return self.decision.time_s if self.decision else 0.0

    @property
    def ongoing(self) -> list[Event]:
        return [event for event in self.events if event.stop_s is None]

    @property
    def seizing(self) -> bool:
        return any(event.kind == "seizure" for event in self.ongoing)

    def event(self, event_id: str | None) -> Event | None:
        return next((event for event in self.events if event.id == event_id), None)

    def usable_s(self, now_s: float) -> int:
        """Within the hour up to `now_s`."""
        return (self.usable % (1 << max(0, WINDOW_S - int(now_s - self.time_s)))).bit_count()

    def seizure_spans(self, start_s: float, now_s: float) -> list[Span]:
        seizures = (one.span(now_s) for one in self.events if one.kind == "seizure")
        return seizure_spans(seizures, start_s, now_s)


@dataclass(frozen=True, slots=True)
class Failure:
    cause: str


@dataclass(frozen=True, slots=True)
class Frame:
    number: int
    """The admission's count of seconds."""
    light: bool
    frame: LiveFrame


@dataclass(frozen=True, slots=True)
class RecentFrames:
    frames: tuple[Frame, ...]


@dataclass(frozen=True, slots=True)
class Trend:
    end: float
    """Unix time on the signal's clock."""
    row: TrendRow


@dataclass(frozen=True, slots=True)
class EventClip:
    """The clip's key is its event's id."""

    clip: Clip
    start: float
    """Unix time on the signal's clock."""


@dataclass(frozen=True, slots=True)
class State:
    body: bytes


Result = Event | Status | Failure | Frame | RecentFrames | Trend | EventClip | State | Evidence
"""An `Event` is given whenever it changes."""
