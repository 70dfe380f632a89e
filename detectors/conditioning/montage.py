"""Which derivations are analysed, given the labels of a stream's EEG channels."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from string import digits

from detectors.conditioning.labels import EARS, ends
from detectors.conditioning.scalp import distance, is_subtemporal

MIN_PAIRS = 4
"""With fewer, too much would be lost by subtracting, so the channels are taken as they are."""

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_CHAIN_SITES = frozenset(" ".join(_CHAINS).upper().split())
_COVERED = 0.42
"""An electrode this near to an analysed one, a diagonal step of a 10-10 cap, sees the same."""
_MIN_SHARING = 5
"""No bipolar montage measures this many channels against one electrode: it is their reference."""
_HIGHEST_NUMBERS = {"A": 2, "C": 6, "F": 10, "I": 2, "M": 2, "O": 2, "P": 10, "T": 10}

Ends = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Derivation:
    """One analysed trace: the input `plus`, less the input `minus` if there is one."""

    label: str
    plus: int
    minus: int | None = None
    electrodes: tuple[str, ...] = ()


def name_channels(labels: Mapping[int, str]) -> dict[int, Ends]:
    """By position, the ends of those channels whose labels really name electrodes."""
    if len(labels) > 1 and len({label.strip().upper() for label in labels.values()}) == 1:
        return {}
    named = {at: ends(label) for at, label in labels.items()}
    nameless = {"", *_banks(labels)}
    return {at: pair for at, pair in named.items() if pair[0].rstrip(digits) not in nameless}


def derive(
    labels: Mapping[int, str], named: Mapping[int, Ends]
) -> tuple[list[Derivation], list[str]]:
    """Bipolar chains where the electrodes allow them, then other channels as they are.

    Returns the derivations, and warnings about the channels that are left out.
    """
    first = {frozenset(pair): at for at, pair in reversed(list(named.items()))}
    unique = {at: pair for at, pair in named.items() if first[frozenset(pair)] == at}
    sharing = Counter(against for _, against in unique.values())
    references = {"", *EARS, *(name for name, count in sharing.items() if count >= _MIN_SHARING)}
    referential = {at: pair for at, pair in unique.items() if pair[1] in references}
    derivations = _chains(referential)
    covered: list[int] = []
    if len(derivations) >= MIN_PAIRS:
        outliers, covered = _outliers(referential, derivations)
        derivations += outliers
    else:
        derivations, referential = [], {}
    counts = Counter(labels.values())
    for at, label in labels.items():
        if at in unique and at not in referential:
            sites = tuple(name for name in unique[at] if name and name not in EARS)
            derivations.append(Derivation(label, at, None, sites or unique[at][:1]))
        elif at not in named:
            clear = label.strip() and counts[label] == 1
            derivations.append(Derivation(label if clear else f"{label} #{at + 1}".strip(), at))
    warnings = []
    if repeats := [labels[at] for at in named if at not in unique]:
        warnings.append(f"counted once, as each repeats an earlier channel: {', '.join(repeats)}")
    if covered:
        warnings.append(
            "seen only through their neighbours in the 10-20 chains, so a seizure confined to one "
            f"of them can be missed: {', '.join(labels[at] for at in covered)}"
        )
    return derivations, warnings


def _banks(labels: Mapping[int, str]) -> set[str]:
    """Letters that only number sockets, as in BioSemi's A1 to A32: there C3 is no 10-20 site."""
    names = {re.sub(r"^(EEG|POL)\W*|[-_ ].*", "", one.strip().upper()) for one in labels.values()}
    return {
        letter
        for letter, highest in _HIGHEST_NUMBERS.items()
        if all(f"{letter}{number}" in names for number in range(1, highest + 2))
    }


def _chains(referential: Mapping[int, Ends]) -> list[Derivation]:
    """Neighbours are subtracted only if they share a reference, which then cancels."""
    where = {site: at for at, (site, _) in reversed(list(referential.items()))}
    pairs = []
    for chain in _CHAINS:
        present = [where[name.upper()] for name in chain.split() if name.upper() in where]
        for front, back in pairwise(present):
            if referential[front][1] == referential[back][1]:
                pairs.append(_pair(referential, front, back))
    return pairs


def _outliers(
    referential: Mapping[int, Ends], chains: list[Derivation]
) -> tuple[list[Derivation], list[int]]:
    """Derivations for electrodes that the chains cannot see, and the inputs that they can."""
    chained = sorted({at for one in chains for at in (one.plus, one.minus) if at is not None})
    outliers, covered = [], []
    for at, (site, against) in referential.items():
        if at in chained or site in EARS:
            continue
        apart = {other: distance(site, referential[other][0]) for other in chained}
        partners = [other for other in chained if referential[other][1] == against]
        is_needed = is_subtemporal(site) or site in _CHAIN_SITES
        if min(apart.values()) <= _COVERED and not is_needed:
            covered.append(at)
        elif partners:
            outliers.append(_pair(referential, at, min(partners, key=apart.__getitem__)))
        else:
            outliers.append(Derivation(spell(site), at, None, (site,)))
    return outliers, covered


def _pair(referential: Mapping[int, Ends], plus: int, minus: int) -> Derivation:
    sites = (referential[plus][0], referential[minus][0])
    return Derivation("-".join(map(spell, sites)), plus, minus, sites)


def spell(site: str) -> str:
    return site.replace("FP", "Fp").replace("SP", "Sp").replace("Z", "z").replace("H", "h")
