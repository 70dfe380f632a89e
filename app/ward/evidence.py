"""The pipeline's findings in the words of the wire messages."""

import math
from dataclasses import asdict
from typing import Any

from detectors.findings import Episode
from detectors.fusion import Mass
from ictal.messages import Cardiac, Evidence, Masses

_STEPS = 10_000


def details_of(episode: Episode) -> dict[str, Any]:
    """The fields of a seizure alert that can change while its episode goes on."""
    found = episode.evidence
    opinions = {name: rounded(one) for name, one in found.opinions.items() if math.isfinite(one)}
    return {
        "belief": rounded(episode.belief),
        "plausibility": rounded(episode.plausibility),
        "channels": episode.channels,
        "evidence": Evidence(
            eeg=_masses(found.eeg),
            ecg=_masses(found.ecg),
            conflict=rounded(episode.conflict),
            opinions=opinions,
            cardiac=Cardiac(**asdict(found.cardiac)) if found.cardiac else None,
        ),
        "signature": storable(found.signature),
        "band_energies": storable(found.band_energies),
    }


def belief_of(mass: Mass) -> dict[str, float]:
    """The fields of a `Belief`."""
    return {"belief": rounded(mass.belief), "plausibility": rounded(mass.plausibility)}


def storable(values: tuple[float, ...]) -> tuple[float, ...]:
    """JSON has no NaN, and a part of such a vector is of no use."""
    return tuple(map(float, values)) if all(map(math.isfinite, values)) else ()


def rounded(value: float) -> float:
    """`round` goes by way of text, which a large ward's screen would notice."""
    return (float(value) * _STEPS + 0.5) // 1 / _STEPS


def _masses(mass: Mass) -> Masses:
    return Masses(
        seizure=rounded(mass.seizure),
        no_seizure=rounded(mass.no_seizure),
        unknown=rounded(mass.unknown),
    )
