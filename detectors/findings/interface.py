"""What a finding's file provides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from detectors.decisions import Decision
from detectors.sources import Sources


@dataclass(frozen=True, slots=True)
class Sign:
    """What one second shows."""

    present: bool | None
    """None if the signal cannot tell."""
    channels: tuple[str, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)
    """Measures for the trends, by name."""


class Finder(Protocol):
    def step(self, decision: Decision, sources: Sources, /) -> Sign:
        """It may read the traces up to the decision's second. An exception is "don't know"."""


@dataclass(frozen=True, slots=True)
class FindingKind:
    finder: Callable[[], Finder]
    """Called once for each patient."""
    least_s: int
    """The finding begins once its sign has lasted this long."""
    clear_s: int
    """It ends after this long without its sign."""
    source: str = "eeg"
    """The modality that shows it."""
