"""The result of scoring a recording. Times are seconds from its start, gaps included.

Readers ignore fields that they don't know, since a later release may add some.
"""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from ictal.messages import Evidence

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    postictal_suppression_s: float | None = None
    """For how long the EEG was suppressed after it."""


class Finding(_Model):
    """Something that a reader should see, and that is no seizure."""

    kind: str
    """`possible_seizure`, `asystole`, `bradycardia`, `ventricular_rhythm`, `postictal_suppression`,
    `suppression`, `burst_suppression`, `periodic_discharges` or `rhythmic_delta`. A later release
    may add kinds."""
    onset_s: float
    end_s: float
    detected_s: float | None = None
    """When a live bed would have known of it."""
    channels: tuple[str, ...] = ()
    side: str | None = None
    """`left`, `right` or `generalized`, for periodic discharges and rhythmic delta."""
    rate_hz: float | None = None
    """Of such a pattern, or of the heart."""
    uncertain: bool = False
    """An ECG lead that has come off would look the same."""


class Timeline(_Model):
    """One entry per recorded second, which ends at `time_s`. Null is unknown."""

    time_s: list[float] = []
    belief: list[float | None] = []
    plausibility: list[float | None] = []
    gate_open: list[bool | None] = []
    heart_rate_bpm: list[float | None] = []
    suppression_ratio: list[float | None] = []
    """The share of the second in which the whole EEG was under 10 µV."""
    derivations: dict[str, list[float | None]] = {}
    """How much each derivation looks like a seizure, from 0 to 1."""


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
    continuity: str | None = None
    """Of the background: `continuous`, `discontinuous`, `burst_suppression` or `suppressed`."""
    suppression_ratio: float | None = None
    annotations: tuple[FileAnnotation, ...] = ()
    timeline: Timeline = Timeline()
    warnings: tuple[str, ...] = ()
    model: str | None = None
    """The first 12 digits of the SHA-256 of the model's file."""

    def to_annotations(self, raw: Any = None) -> Any:
        """The seizures and findings as `mne.Annotations`, for `raw.set_annotations`.

        Give `raw` to get ones that can be added to `raw.annotations`.
        """
        from ictal.scores.conversions import annotations_of

        return annotations_of(self, raw)

    def to_data_frame(self, part: Literal["events", "findings", "timeline"] = "events") -> Any:
        """A `pandas.DataFrame` with a row for each seizure, each finding or each second."""
        from ictal.scores.conversions import data_frame_of

        return data_frame_of(self, part)

    def plot(self) -> "Figure":
        """The belief, each derivation's score and the heart rate over time."""
        from ictal.scores.plot import plot_in_pyplot

        return plot_in_pyplot(self)

    def __str__(self) -> str:
        from ictal.scores.summary import summary

        return summary(self) + "".join(f"Warning: {one}\n" for one in self.warnings)

    def __repr__(self) -> str:
        counts = f"{len(self.events)} events and {len(self.findings)} findings"
        return f"<ScoreResult: {self.verdict}, {counts} in {self.duration_s:g} s>"

    def _repr_html_(self) -> str:
        from ictal.scores.conversions import html_of

        return html_of(self)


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
