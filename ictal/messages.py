"""What the service says about alerts and beds, over REST and its sockets.

Readers ignore fields that they don't know. Words such as `kind` and `state` are plain strings,
since a later release may add values.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

Priority = Literal["high", "medium", "low"]
CardiacAlarms = Literal["around_seizures", "always", "off"]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", use_attribute_docstrings=True)


class Belief(_Message):
    """The evidence for a seizure, and how far "don't know" could take it."""

    belief: float = 0.0
    plausibility: float = 1.0


class Cardiac(_Message):
    """The heart around a seizure. Null means that it could not be measured."""

    baseline_bpm: float | None = None
    peak_bpm: float | None = None
    lowest_bpm: float | None = None
    longest_pause_s: float | None = None
    pr_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    wave_opinion: float | None = None
    flags: tuple[str, ...] = ()
    """Any of `rate_rise`, `slow_rate`, `pause` and `long_qtc`."""


class Masses(_Message):
    """One modality's Dempster-Shafer masses, which sum to 1."""

    seizure: float = 0.0
    no_seizure: float = 0.0
    unknown: float = 1.0


class Evidence(_Message):
    """Why a seizure alert was raised, at its most certain second."""

    eeg: Masses = Masses()
    ecg: Masses = Masses()
    others: dict[str, Masses] = {}
    """Any further modalities, by name."""
    conflict: float = 0.0
    opinions: dict[str, float] = {}
    """Each analyzer's own view, from 0 to 1."""
    cardiac: Cardiac | None = None


class Review(_Message):
    verdict: Literal["confirmed", "rejected"]
    seizure_type: str | None = None
    note: str | None = None
    by: str
    at: datetime


class Alert(_Message):
    """One alarm condition and the state of its signal. Keep alerts by `id`."""

    id: str
    bed: str | None = None
    admission_id: str | None = None
    kind: str
    priority: Priority
    message: str = ""
    state: str = "active"
    """`active`, `acknowledged` (the condition goes on), `latched` (it has ended, but nobody has
    acknowledged it) or `closed`."""
    sounding: bool = False
    """Whether a ward screen should make a sound for it now."""
    silenced_until: datetime | None = None
    escalation: int = 0
    """How many times it has escalated because nobody acknowledged it."""
    escalated_at: datetime | None = None
    onset: datetime | None = None
    detected_at: datetime | None = None
    ended_at: datetime | None = None
    end_reason: str | None = None
    """`resolved`, `signal_ended`, `clinician`, `superseded`, `damaged` for a record that cannot
    be read, or `withdrawn` for an escalation whose seizure was shorter or was rejected."""
    raised_at: datetime
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    source: str | None = None
    """What found a seizure: `eeg`, `ecg` or `clinician`."""
    belief: float | None = None
    plausibility: float | None = None
    channels: tuple[str, ...] = ()
    stream: str | None = None
    """The stream that a technical alert is about."""
    seizure_id: str | None = None
    """The seizure that a `prolonged_seizure` or `possible_status` escalates."""
    evidence: Evidence | None = None
    moved_from: str | None = None
    """The bed that the patient left while this alert was open."""
    postictal_suppression_s: float | None = None
    """For how long the EEG was suppressed after this seizure, or has been so far."""
    review: Review | None = None
    uncertain: bool = False
    """A reader could neither confirm nor reject it."""
    original_onset: datetime | None = None
    original_ended_at: datetime | None = None
    """The times that it had before a reader corrected them."""
    merged_into: str | None = None
    """The seizure that a reader found it to be a part of."""
    simulated: bool = False
    revision: int = 1
    """Grows with each change, so that of two copies the newer is known."""
    saved: bool = True
    """False while the database has not taken this revision."""


class AlertKind(_Message):
    kind: str
    title: str
    about_patient: bool
    """It latches, and sounds through a pause. The others are technical."""
    has_evidence: bool
    """It has channels and a clip of its own."""
    urgency: int = 0
    """Within a priority, the higher is shown first."""


class AlertKinds(_Message):
    kinds: tuple[AlertKind, ...]


class AlertPage(_Message):
    alerts: tuple[Alert, ...]
    next: str | None = None
    """Pass it as `cursor` for the next page."""
    hint: str | None = None
    """Why the list may be empty by mistake."""


class AlertEvent(_Message):
    type: Literal["alert"] = "alert"
    seq: int | None
    """Null if it could not be stored yet. It comes again with a number."""
    alert: Alert
    page: bool = False
    """Call someone now: the alarm has begun to sound, sounds again, or has escalated."""


class Snapshot(_Message):
    """Every alert that is not closed, as of `seq`. It replaces what the client held."""

    type: Literal["snapshot"] = "snapshot"
    log_id: str
    seq: int
    alerts: tuple[Alert, ...]


class Heartbeat(_Message):
    type: Literal["heartbeat"] = "heartbeat"
    log_id: str
    seq: int
    time: datetime | None = None


Event = AlertEvent | Snapshot | Heartbeat


class Admission(_Message):
    """One patient's stay in a bed."""

    id: str
    bed: str
    admitted_at: datetime
    discharged_at: datetime | None = None
    age_years: float | None = None
    sex: str | None = None
    location: str | None = None
    patient_id: str | None = None
    name: str | None = None
    """The patient's. Both are left out of the sockets, and for a role that may not see them."""
    edited_at: datetime | None = None
    """When the patient was last named or described, which tells a screen to ask anew."""


class ChannelOverride(_Message):
    """Corrects how a channel is read. The kind `other` leaves it out."""

    label: str
    """A label in any case, `#3` for the third channel, or `*` for all."""
    kind: Literal["eeg", "ecg", "other"] | None = None
    unit: str | None = None
    rename: str | None = None
    """The name of its electrode."""


class BedSettings(_Message):
    sensitivity: Literal["low", "normal", "high"] = "normal"
    adaptation: bool = True
    """Whether this admission's reviews adapt the detector."""
    channels: tuple[ChannelOverride, ...] = ()
    cardiac_alarms: CardiacAlarms = "around_seizures"
    """`around_seizures` is from a seizure's onset until 15 minutes after its end."""
    model: str | None = None
    """The name of this patient's own model, from `/v1/models`."""


class BedChannel(_Message):
    label: str
    unit: str = ""
    kind: str
    used: bool
    microvolts_per_unit: float = 1.0
    """How its values are read, after any correction."""
    sent_label: str | None = None
    """The source's, if a correction has renamed it."""


class BedStream(_Message):
    name: str
    state: str
    """`live`, `lost` or `stopped`."""
    rate_hz: float | None = None
    channels: tuple[BedChannel, ...] = ()
    warnings: tuple[str, ...] = ()
    gaps: int = 0
    clock_steps: int = 0
    clock_offset_s: float | None = None
    """The signal's clock less the server's."""


class SignalQuality(_Message):
    eeg: float | None = None
    """From 0 to 1. Null without that signal."""
    ecg: float | None = None
    sound_share: float = 1.0
    """Of the channels that are used, those without a fault."""
    faults: dict[str, str] = {}
    """By channel: `missing`, `flat`, `clipped`, `noisy`, `scale`, `frozen`, `common_wave`,
    `steady_rhythm`, `no_field`, `noise_only` or `out_of_step`."""


class Burden(_Message):
    """Seizures in the last hour, or since admission if that is shorter."""

    window_s: float = 0.0
    seizures: int = 0
    seizure_s: float = 0.0
    seizure_share: float = 0.0
    monitored_share: float = 0.0
    """The share of the window with usable EEG. The rest is unknown, not seizure-free."""


class Second(_Message):
    """The decision on the second that ends at `time`, on the signal's clock."""

    time: datetime
    fused: Belief
    eeg: Belief
    ecg: Belief
    others: dict[str, Belief] = {}
    """Any further modalities, by name."""
    conflict: float = 0.0
    coastline: float | None = None
    """The highest ratio of a channel's coastline to its background."""
    gate_open: bool = False
    seizing: bool = False
    heart_rate_bpm: float | None = None


class Bed(_Message):
    bed: str
    state: str
    """`monitoring`, `warming_up`, `degraded`, `blind`, `waiting` (for a first stream), `stopped`,
    `standby` or `discharged`."""
    admission_id: str | None = None
    admission: Admission | None = None
    simulated: bool = False
    seizing: bool = False
    suppressed: bool = False
    """The EEG is alive but has been under 10 µV for some time."""
    findings: tuple[str, ...] = ()
    """The kinds of the findings that are present."""
    paused_until: datetime | None = None
    streams: tuple[BedStream, ...] = ()
    lsl: tuple[str, ...] = ()
    """The LSL streams that are attached to it."""
    quality: SignalQuality = SignalQuality()
    latest: Second | None = None
    """Null whenever no current signal is being analysed."""
    lag_s: float = 0.0
    """How far the decisions are behind the patient, through late signal or a slow analysis."""
    clocks_disagree: bool = False
    burden: Burden = Burden()
    settings: BedSettings = BedSettings()
    adapted_reviews: int = 0
    """How many reviews the detector is adapted to."""


class BedList(_Message):
    beds: tuple[Bed, ...]


class Traces(_Message):
    """Whole seconds of some channels: as a rule the one that ends at the frame's `time`."""

    labels: tuple[str, ...]
    rate_hz: int
    start_s: int = -1
    """From the frame's `time`. An ECG in a stream of its own can come late, and then catch up."""
    microvolts_per_count: float
    data: str
    """Base64 of little-endian int16, one channel after another. -32768 is a missing sample."""


class LiveFrame(Second):
    type: Literal["frame"] = "frame"
    bed: str
    admission_id: str
    age_s: float = 0.0
    """In a backlog, for how long there has been no newer signal."""
    beats_s: tuple[float, ...] = ()
    """R peaks, in seconds from `time`, so they are negative."""
    channels: tuple[str, ...] = ()
    """The channels that look most like a seizure, strongest first."""
    eeg_traces: Traces | None = None
    """Null without that signal, and while the service is overloaded."""
    ecg_traces: Traces | None = None


class BedStatus(_Message):
    """Sent each second on a bed's live socket, with or without signal."""

    type: Literal["bed"] = "bed"
    bed: Bed


class WardFrame(_Message):
    """Sent each second on the ward's live socket."""

    type: Literal["ward"] = "ward"
    time: datetime
    beds: tuple[Bed, ...]
    frames: tuple[LiveFrame, ...] = ()
    """The light frames since the message before, oldest first."""
