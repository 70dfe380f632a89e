"""The pipeline's evidence in the words of the wire messages, for beds and for files alike."""

import math
from dataclasses import asdict

from detectors.decisions import Episode
from detectors.fusion import Mass
from ictal.messages import Cardiac, Evidence, Masses

_STEPS = 10_000


def evidence_of(episode: Episode) -> Evidence:
    found = episode.evidence
    masses = {name: _masses(mass) for name, mass in found.masses.items()}
    return Evidence(
        eeg=masses.pop("eeg", Masses()),
        ecg=masses.pop("ecg", Masses()),
        others=masses,
        conflict=rounded(episode.conflict),
        opinions={name: rounded(one) for name, one in found.opinions.items() if math.isfinite(one)},
        cardiac=Cardiac(**asdict(found.cardiac)) if found.cardiac else None,
    )


def belief_of(mass: Mass) -> dict[str, float]:
    """The fields of a `Belief`."""
    return {"belief": rounded(mass.belief), "plausibility": rounded(mass.plausibility)}


def rounded(value: float) -> float:
    """`round` goes by way of text, which a large ward's screen would notice."""
    return (float(value) * _STEPS + 0.5) // 1 / _STEPS


def _masses(mass: Mass) -> Masses:
    return Masses(
        seizure=rounded(mass.seizure),
        no_seizure=rounded(mass.no_seizure),
        unknown=rounded(mass.unknown),
    )
