"""How a stream's channels are understood, and which derivations are analysed."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import (
    EARS,
    Kind,
    ecg_electrode,
    ends,
    is_behind_the_ear,
    is_other_unit,
    is_photic,
    kind_of,
    microvolts_per,
)
from detectors.conditioning.montage import Derivation as Derivation
from detectors.conditioning.montage import derive, name_channels

MIN_RATE_HZ, MAX_RATE_HZ = 64, 5000
MAX_CHANNELS = 256

_CHEST_LEADS = 6
_REFERENCES = {"CZ", *EARS}
"""A dense net numbers its electrodes, and names only its reference."""


class LayoutError(ValueError):
    """A stream that cannot be analysed. The message names the cause."""


@dataclass(frozen=True, slots=True)
class Channel:
    """A channel as its source or a user describes it. `kind="other"` leaves it out."""

    label: str
    unit: str = ""
    kind: Kind | None = None


@dataclass(frozen=True, slots=True)
class Input:
    """A channel as it was understood."""

    label: str
    kind: Kind
    microvolts_per_unit: float
    used: bool
    against: int | None = None
    """The input that is subtracted from it, for an ECG that comes as two electrodes."""


@dataclass(frozen=True, slots=True)
class Layout:
    rate_hz: float
    inputs: tuple[Input, ...]
    derivations: tuple[Derivation, ...]
    ecg: int | None
    """The input that serves as the ECG."""
    warnings: tuple[str, ...]
    photic: int | None = None
    """The input that records the flashes of photic stimulation."""

    @property
    def eeg_inputs(self) -> list[int]:
        """Those that some derivation reads."""
        ends = {at for one in self.derivations for at in (one.plus, one.minus)}
        return sorted(at for at in ends if at is not None)

    def microvolts(self, rows: Floats, at: int) -> Floats:
        """One input's signal from (samples, inputs), less the input that it is `against`."""
        own = rows[:, at] * self.inputs[at].microvolts_per_unit
        if (other := self.inputs[at].against) is None:
            return own
        with np.errstate(invalid="ignore", over="ignore"):
            lead = own - self.microvolts(rows, other)
        # Some recorders write one lead twice, and a partner can be missing.
        return lead if np.fmax.reduce(lead) > np.fmin.reduce(lead) else own


def understand(
    channels: Sequence[Channel], rate_hz: float, claimed: Collection[int] = ()
) -> Layout:
    """Read kinds, units and the montage. Raises LayoutError if nothing can be analysed.

    `claimed` are the channels that a modality other than the EEG and the ECG reads.
    """
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise LayoutError(f"the rate is {rate_hz:g} Hz; it must be {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise LayoutError(f"there are {len(channels)} channels; 1 to {MAX_CHANNELS} are allowed")
    channels = [
        replace(one, kind="other") if at in claimed else one for at, one in enumerate(channels)
    ]
    kinds = kinds_of(channels)
    eeg = {at: channels[at].label for at, kind in enumerate(kinds) if kind == "eeg"}
    ecg = kinds.index("ecg") if "ecg" in kinds else None
    if not eeg and ecg is None and not claimed:
        raise LayoutError("no channel is EEG or ECG; set a channel's kind if its label misleads")
    derivations, warnings = derive(eeg, name_channels(eeg))
    hearts = {at: channels[at].label for at, kind in enumerate(kinds) if kind == "ecg"}
    referential = any(one.minus is not None for one in derivations)
    other_arm = None if ecg is None else other_ecg_electrode(hearts, referential=referential)
    used = {ecg, other_arm} | {at for one in derivations for at in (one.plus, one.minus)}
    inputs = tuple(
        Input(
            channel.label,
            kinds[at],
            microvolts_per(channel.unit) or 1.0,
            at in used or at in claimed,
            other_arm if at == ecg else None,
        )
        for at, channel in enumerate(channels)
    )
    if derivations and not any(one.electrodes for one in derivations):
        warnings.append("the labels give no montage, so each channel is analysed as it is")
    if strays := _strays(channels, _kinds_by_label(channels)):
        warnings.append(
            "left out, as their labels name no electrode of the montage; set their kind if they "
            f"are EEG or ECG: {', '.join(channels[at].label for at in strays)}"
        )
    warnings += _unit_warnings([one for at, one in enumerate(channels) if at in used])
    lamps = (at for at, one in enumerate(inputs) if one.kind == "other" and is_photic(one.label))
    return Layout(rate_hz, inputs, tuple(derivations), ecg, tuple(warnings), next(lamps, None))


def kinds_of(channels: Sequence[Channel]) -> list[Kind]:
    """Each channel's stated kind, or else what its label and unit say beside the others'."""
    kinds = _kinds_by_label(channels)
    for at in _strays(channels, kinds):
        kinds[at] = "other"
    return kinds


def _kinds_by_label(channels: Sequence[Channel]) -> list[Kind]:
    labels = {channel.label for channel in channels}
    # R and other tools call nameless columns V1, V2 and so on.
    numbered = all(f"V{number}" in labels for number in range(1, _CHEST_LEADS + 2))
    kinds: list[Kind] = []
    for channel in channels:
        if channel.kind:
            kinds.append(channel.kind)
        elif is_other_unit(channel.unit) and not ends(channel.label)[0]:
            kinds.append("other")
        elif numbered and "II" not in labels and channel.label.removeprefix("V").isdecimal():
            kinds.append("eeg")
        else:
            kinds.append(kind_of(channel.label))
    return kinds


def _strays(channels: Sequence[Channel], kinds: Sequence[Kind]) -> list[int]:
    """Spare inputs such as `X1` beside named electrodes. They carry ECG or muscle, or nothing."""
    eeg = {at: channels[at].label for at, kind in enumerate(kinds) if kind == "eeg"}
    named = name_channels(eeg)
    strays = [
        at
        for at, label in eeg.items()
        if at not in named and not channels[at].kind and not is_behind_the_ear(label)
    ]
    has_montage = any(against or site not in _REFERENCES for site, against in named.values())
    return strays if has_montage else []


def other_ecg_electrode(labels: Mapping[int, str], *, referential: bool) -> int | None:
    """The partner of the first ECG channel, if both are electrodes against the EEG's reference.

    Each alone holds that reference's noise. `ECG1` and `ECG2` are two finished leads unless the EEG
    is `referential` too.
    """
    first, *others = labels
    pairs = [{"L", "R"}, {"+", "-"}, *([{"1", "2"}] if referential else [])]
    sides = {at: ecg_electrode(label) for at, label in labels.items()}
    return next((at for at in others if {sides[first], sides[at]} in pairs), None)


def _unit_warnings(channels: Sequence[Channel]) -> list[str]:
    unknown = defaultdict(list)
    for channel in channels:
        if microvolts_per(channel.unit) is None:
            unknown[channel.unit.strip()].append(channel.label)
    warnings = []
    for unit, labels in unknown.items():
        cause = f"unknown unit {unit!r}" if unit else "no unit"
        which = "every channel" if len(labels) == len(channels) > 1 else ", ".join(labels)
        warnings.append(f"{cause}, so read as microvolts; set the unit if that is wrong: {which}")
    return warnings
