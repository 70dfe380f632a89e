"""What the event loop tells a bed's analysis. Times named `_s` are on the pipeline's clock."""

from dataclasses import dataclass

from app.analysis.events import StoredEvent
from detectors.arrays import Floats
from detectors.eeg.tuning import Tuning
from ictal.messages import CardiacAlarms, ChannelOverride
from ictal.streams import StreamDescription


@dataclass(frozen=True, slots=True)
class Open:
    """A stream begins or returns. One with an EEG takes the place of any other."""

    description: StreamDescription
    corrections: tuple[ChannelOverride, ...] = ()


@dataclass(frozen=True, slots=True)
class Close:
    stream: str
    for_good: bool = False


@dataclass(frozen=True, slots=True)
class Rewind:
    """The time of a stream without EEG is about to run back."""

    stream: str


@dataclass(frozen=True, slots=True)
class Samples:
    stream: str
    start_s: float
    samples: Floats
    """(samples, channels) as they were sent."""
    offset_s: float
    """Added to a time of the pipeline, it gives Unix time on the signal's clock."""


@dataclass(frozen=True, slots=True)
class Leap:
    """A gap that neither the index nor the wall clock bears out. It makes no seizure longer."""

    from_s: float
    size_s: float


@dataclass(frozen=True, slots=True)
class Stop:
    """Monitoring stops by plan, so all open events end."""


@dataclass(frozen=True, slots=True)
class Tune:
    tuning: Tuning
    cardiac_alarms: CardiacAlarms = "around_seizures"


@dataclass(frozen=True, slots=True)
class Review:
    """A clinician has ended, reviewed or taken back the review of this event."""

    event: StoredEvent


@dataclass(frozen=True, slots=True)
class Mark:
    """A clinician has marked a seizure. The answer is its `Evidence`."""

    event: StoredEvent
    now_s: float
    """The moment that the event was `detected`."""


@dataclass(frozen=True, slots=True)
class Show:
    """The kinds of frame that viewers want from now on: light ones, full ones or both."""

    lights: tuple[bool, ...]


@dataclass(frozen=True, slots=True)
class Backlog:
    """The answer is `RecentFrames`."""

    seconds: int
    light: bool


@dataclass(frozen=True, slots=True)
class GiveClips:
    """The answer is each open clip, as far as it goes."""


@dataclass(frozen=True, slots=True)
class Save:
    """The answer is the `State`."""


@dataclass(frozen=True, slots=True)
class Restore:
    """The first command after a restart or a takeover. Signal that the state lacks follows it."""

    state: bytes | None
    events: tuple[StoredEvent, ...]
    """From the stored alerts, which may be ahead of the state or behind it."""
    offset_s: float | None = None
    """That of the signal which follows, if any does."""


@dataclass(frozen=True, slots=True)
class Resume:
    """The saved signal is through. The answer is every event, and the `Status`."""


SignalCommand = Open | Close | Rewind | Samples | Leap | Stop
"""The archive keeps these. What the others say is stored with the alerts and the bed."""
Command = (
    SignalCommand | Tune | Review | Mark | Show | Backlog | GiveClips | Save | Restore | Resume
)
