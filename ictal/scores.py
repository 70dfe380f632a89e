"""The result of scoring a recording. Times are seconds from its start, gaps included.

Readers ignore fields that they don't know, since a later release may add some.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ictal.messages import Evidence


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", use_attribute_docstrings=True)


class ScoredChannel(_Model):
    """How a channel was understood."""

    label: str
    kind: Literal["eeg", "ecg", "other"]
    rate_hz: float
    used: bool
    unit: str = ""
    """For EEG and ECG the unit that it was read in: `V`, `mV`, `uV` or `nV`."""


class ScoredEvent(_Model):
    onset_s: float
    """The estimated start."""
    detected_s: float
    """When a live alarm would have sounded."""
    end_s: float
    end_reason: Literal["resolved", "signal_ended"]
    belief: float
    plausibility: float
    channels: tuple[str, ...] = ()
    source: str = "eeg"
    """`eeg`, or `ecg` when the heart alone raised it because no EEG was usable."""
    evidence: Evidence = Evidence()
    superseded: bool = False
    """It had not stopped when a new onset began the next event, and ends at that onset."""


class Finding(_Model):
    """Something that a reader should see, and that is no seizure."""

    kind: str
    """`possible_seizure`: it looks like one, but there was no background to compare it with.
    `suppression`: the EEG is alive, but of very low energy. A later release may add kinds."""
    onset_s: float
    end_s: float
    detected_s: float | None = None
    """When a live alert would have been raised."""
    channels: tuple[str, ...] = ()


class Timeline(_Model):
    """One entry per recorded second, which ends at `time_s`. Null is unknown."""

    time_s: list[float] = []
    belief: list[float | None] = []
    plausibility: list[float | None] = []
    gate_open: list[bool | None] = []
    heart_rate_bpm: list[float | None] = []


class FileAnnotation(_Model):
    """One that the recording came with."""

    onset_s: float
    duration_s: float | None = None
    text: str


class ScoreResult(_Model):
    verdict: Literal["seizure", "no_seizure", "undetermined"]
    duration_s: float
    analysed_s: float
    """How much usable EEG there was."""
    recorded_s: float | None = None
    """The duration without the gaps."""
    started_at: datetime | None = None
    """Without a time zone if the file gives none."""
    channels: tuple[ScoredChannel, ...] = ()
    derivations: tuple[str, ...] = ()
    """The EEG traces that were analysed."""
    events: tuple[ScoredEvent, ...] = ()
    """Seizures only."""
    findings: tuple[Finding, ...] = ()
    annotations: tuple[FileAnnotation, ...] = ()
    timeline: Timeline = Timeline()
    warnings: tuple[str, ...] = ()
    model: str | None = None
    """The first 12 digits of the SHA-256 of the model's file."""


class ScoreJob(_Model):
    """An upload that is scored in the background."""

    id: str
    name: str = ""
    """The uploaded file's name."""
    state: str = "queued"
    """`queued`, `running`, `done` or `failed`."""
    progress: float = 0.0
    """From 0 to 1."""
    created_at: datetime
    expires_at: datetime | None = None
    """When a finished job is deleted."""
    verdict: str | None = None
    clips: int = 0
    """How many events, from the first on, have a clip."""
    error: str | None = None


class ScoreJobs(_Model):
    jobs: tuple[ScoreJob, ...]
    """Newest first."""
