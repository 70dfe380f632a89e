"""What the pipeline tells its callers. Times are seconds on the pipeline's clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from detectors.fusion import IGNORANCE, Mass

ChannelFault = Literal[
    "missing",
    "flat",
    "clipped",
    "noisy",
    "scale",
    "frozen",
    "common_wave",
    "steady_rhythm",
    "no_field",
    "noise_only",
]
SignalState = Literal["absent", "warming_up", "monitoring", "degraded", "blind"]
PatternSide = Literal["left", "right", "generalized"]
EndReason = Literal["resolved", "signal_ended", "superseded"]

ENOUGH_USABLE = 0.5
"""With a smaller share of the derivations, a focal seizure is more likely missed than seen."""

Signature = tuple[float, ...]
"""What an event looked like, for fitting to a patient. Callers store it and hand it back."""


@dataclass(frozen=True, slots=True)
class ModalityState:
    """Another modality's view of the second that ends at `time_s`."""

    time_s: float
    state: SignalState
    mass: Mass = IGNORANCE
    """Already discounted by quality and reliability."""
    quality: float = 0.0
    fault: ChannelFault | None = None
    surge: bool = False
    """Its signal is rising enough to open the EEG's gate."""
    surge_onset_s: float | None = None


@dataclass(frozen=True, slots=True)
class EcgState(ModalityState):
    rate_bpm: float | None = None
    beats_s: tuple[float, ...] = ()
    """R peaks that were confirmed in this second. They may lie in the one before."""
    raw: tuple[float, float] | None = None
    """The mean and the range of the second as it was sent, in µV. The range is NaN if samples
    are missing."""


@dataclass(frozen=True, slots=True)
class CardiacFindings:
    """The heart around an event. None means that it could not be measured."""

    baseline_bpm: float | None = None
    peak_bpm: float | None = None
    lowest_bpm: float | None = None
    longest_pause_s: float | None = None
    pr_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    wave_opinion: float | None = None
    """The thesis's six-feature classifier, from 0 to 1."""
    flags: tuple[Literal["rate_rise", "slow_rate", "pause", "long_qtc"], ...] = ()


@dataclass(frozen=True, slots=True)
class NewOnset:
    """A change within an open seizure that may be another seizure."""

    onset_s: float
    belief: float


class EegState(NamedTuple):
    """The EEG's view of the second that ends at `time_s`."""

    time_s: float
    state: SignalState
    mass: Mass = IGNORANCE
    """Already discounted by quality and reliability."""
    quality: float = 0.0
    """The share of derivations that are usable."""
    faults: Mapping[str, ChannelFault] = {}
    """By input label, for this second alone: callers debounce."""
    coastline: float | None = None
    """The highest ratio of a derivation's coastline to its background."""
    gate_open: bool = False
    onset_s: float | None = None
    """When the activity that is now suspect began."""
    channels: tuple[str, ...] = ()
    """The derivations that look most like a seizure, strongest first."""
    possible_belief: float = 0.0
    """That this looks like a seizure, while there is no background to compare it with."""
    new_onset: NewOnset | None = None
    errors: tuple[str, ...] = ()
    """Analyzers that failed since the second before, each with its cause."""

    @property
    def usable(self) -> bool:
        return self.mass != IGNORANCE


@dataclass(frozen=True, slots=True)
class Evidence:
    """Why an episode was raised."""

    masses: Mapping[str, Mass] = field(default_factory=dict)
    """By modality."""
    opinions: Mapping[str, float] = field(default_factory=dict)
    """Each analyzer's own view from 0 to 1."""
    cardiac: CardiacFindings | None = None
    band_energies: tuple[float, ...] = ()
    """Wavelet energies of the leading derivation, for the pattern library."""
    signature: Signature = ()


@dataclass(frozen=True, slots=True)
class Episode:
    """A seizure or a finding so far. A later copy of the same kind and number replaces it."""

    number: int
    source: str
    """The modality that raised it. For a seizure, another than `eeg` means no usable EEG."""
    onset_s: float
    detected_s: float
    belief: float = 0.0
    """The peak so far. Plausibility and conflict are of the same second."""
    plausibility: float = 1.0
    conflict: float = 0.0
    channels: tuple[str, ...] = ()
    evidence: Evidence = field(default_factory=Evidence)
    end_s: float | None = None
    end_reason: EndReason | None = None
    """`superseded` when the next episode takes its place."""
    kind: str = "seizure"
    """Or a finding's, or `possible_seizure` for a doubtful rhythm without a background."""
    continues: bool = False
    """It is a new onset, but the seizure before it had not stopped."""
    side: PatternSide | None = None
    rate_hz: float | None = None
    uncertain: bool = False
    """These three are a finding's, as its `Sign` gives them."""


class Decision(NamedTuple):
    """All that is known about the second that ends at `time_s`."""

    time_s: float
    fused: Mass
    conflict: float
    eeg: EegState
    others: Mapping[str, ModalityState]
    seizing: bool = False
    """A seizure is open."""
    episodes: tuple[Episode, ...] = ()
    """Episodes that began, ended or gained evidence in this second."""
    calm: bool = False
    """The EEG shows no seizure, and enough of it is usable to tell: at least half of the open
    episode's channels, or else of all."""
    seen_to_stop: bool = False
    """The open seizure has stopped, and only waits for a relapse."""
    unseen_s: float = 0.0
    """For how long the signal has told nothing about the open episode."""
    findings: tuple[Episode, ...] = ()
    """Findings that began or ended in this second."""
    values: Mapping[str, float] = {}
    """The findings' measures, for the trends."""
    errors: tuple[str, ...] = ()
    """The parts that failed since the second before, each with its cause."""

    @property
    def signal_state(self) -> SignalState:
        """The EEG's, or without one that of the first modality that is there."""
        if self.eeg.state != "absent":
            return self.eeg.state
        states = (one.state for one in self.others.values())
        return next((state for state in states if state != "absent"), "absent")

    @property
    def ecg(self) -> EcgState:
        state = self.others["ecg"]
        return state if isinstance(state, EcgState) else _no_ecg(state.time_s, state.state)


_no_ecg = lru_cache(maxsize=1, typed=True)(EcgState)
"""Many parts ask for it in the same second."""
