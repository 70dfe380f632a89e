"""What a clinician can change about one patient's detector."""

from dataclasses import dataclass
from typing import Literal

from detectors.decisions import Signature
from detectors.eeg.patient import PatientFit

Sensitivity = Literal["low", "normal", "high"]


@dataclass(frozen=True, slots=True)
class Tuning:
    """A preset, and this patient's reviewed events, oldest first.

    It is the whole state of adaptation: to undo a review, leave its signature out.
    """

    sensitivity: Sensitivity = "normal"
    confirmed: tuple[Signature, ...] = ()
    rejected: tuple[Signature, ...] = ()
    patient: PatientFit | None = None
    """In place of any that the model has."""
    age_years: float | None = None
    """It sets the limit of bradycardia."""
