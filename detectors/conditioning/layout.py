"""How a stream's channels are understood, and which derivations are analysed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from detectors.conditioning.labels import Kind, electrodes, kind_of, microvolts_per

MIN_RATE_HZ, MAX_RATE_HZ = 64, 5000
MAX_CHANNELS = 256

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_MIN_PAIRS = 4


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


@dataclass(frozen=True, slots=True)
class Derivation:
    """One analysed trace: the input `plus`, less the input `minus` if there is one."""

    label: str
    plus: int
    minus: int | None = None
    electrodes: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Layout:
    rate_hz: float
    inputs: tuple[Input, ...]
    derivations: tuple[Derivation, ...]
    ecg: int | None
    """The input that serves as the ECG."""
    warnings: tuple[str, ...]


def understand(channels: Sequence[Channel], rate_hz: float) -> Layout:
    """Read kinds, units and the montage. Raises LayoutError if nothing can be analysed."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise LayoutError(f"the rate is {rate_hz:g} Hz; it must be {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise LayoutError(f"there are {len(channels)} channels; 1 to {MAX_CHANNELS} are allowed")
    kinds = [channel.kind or kind_of(channel.label) for channel in channels]
    eeg = {at: channels[at].label for at, kind in enumerate(kinds) if kind == "eeg"}
    ecg = kinds.index("ecg") if "ecg" in kinds else None
    if not eeg and ecg is None:
        raise LayoutError("no channel is EEG or ECG; set a channel's kind if its label misleads")
    derivations = _derive(eeg)
    used = {ecg} | {at for one in derivations for at in (one.plus, one.minus)}
    inputs, warnings = [], []
    for at, (channel, kind) in enumerate(zip(channels, kinds, strict=True)):
        scale = microvolts_per(channel.unit)
        if scale is None and at in used:
            warnings.append(f"{channel.label}: unknown unit {channel.unit!r}, read as microvolts")
        inputs.append(Input(channel.label, kind, scale or 1.0, at in used))
    if derivations and not any(one.electrodes for one in derivations):
        warnings.append("the labels give no montage, so each channel is analysed as it is")
    return Layout(rate_hz, tuple(inputs), derivations, ecg, tuple(warnings))


def _derive(labels: dict[int, str]) -> tuple[Derivation, ...]:
    """Bipolar chains where the electrodes allow them, and other channels as they are."""
    names = {at: electrodes(label) for at, label in labels.items()}
    if len(set(labels.values())) == 1 and len(labels) > 1:
        names = dict.fromkeys(labels, ())
    first = {name: at for at, name in reversed(names.items()) if name}
    pairs = []
    for chain in _CHAINS:
        present = [name for name in chain.split() if (name.upper(),) in first]
        for front, back in pairwise(present):
            ends = (front.upper(), back.upper())
            pairs.append(Derivation(f"{front}-{back}", first[ends[:1]], first[ends[1:]], ends))
    if len(pairs) >= _MIN_PAIRS:
        return tuple(pairs)
    plain, seen, counts = [], set(), Counter(labels.values())
    for at, label in labels.items():
        if names[at] and frozenset(names[at]) in seen:
            continue
        seen.add(frozenset(names[at]))
        unique = label if names[at] or counts[label] == 1 else f"{label} #{at + 1}"
        plain.append(Derivation(unique, at, None, names[at]))
    return tuple(plain)
