"""Every kind of alert. A finding raises an alarm if its kind has a row here."""

from dataclasses import dataclass

from app.analysis.finding_alarms import AlarmRule
from ictal.messages import Priority


@dataclass(frozen=True, slots=True)
class Kind:
    title: str
    priority: Priority = "medium"
    """The usual one."""
    about_patient: bool = False
    """It latches, and sounds through a pause. The others are technical."""
    has_evidence: bool = False
    """It has channels and a clip of its own."""
    message: str = ""
    """For an alert that the analysis raises. Without it, the title is the message."""
    uncertain_message: str = ""
    """For a finding that a fault of the equipment could also explain."""
    rule: AlarmRule | None = None
    """For a finding that is not always an alarm."""
    urgency: int = 0
    """Within a priority, a screen shows the higher first, so that no seizure hides an asystole."""


def _finding(title: str, message: str, rule: AlarmRule, uncertain_message: str = "") -> Kind:
    return Kind(title, "high", True, True, message, uncertain_message, rule, 1 + rule.cardiac)


_CARDIAC = AlarmRule(cardiac=True)

KINDS: dict[str, Kind] = {
    "seizure": Kind("Seizure", "high", about_patient=True, has_evidence=True),
    "possible_seizure": Kind(
        "Possible seizure",
        about_patient=True,
        has_evidence=True,
        message="Looks like a seizure, but there is no background yet to compare it with",
    ),
    "prolonged_seizure": Kind("Prolonged seizure", "high", about_patient=True),
    "possible_status": Kind("Possible status", "high", about_patient=True),
    "asystole": _finding(
        "Asystole",
        "No heartbeat for 4 seconds or more",
        _CARDIAC,
        "No heartbeat for 4 seconds or more, or the ECG lead has come off. Check the patient",
    ),
    "bradycardia": _finding("Bradycardia", "The heart is dangerously slow", _CARDIAC),
    "ventricular_rhythm": _finding(
        "Ventricular rhythm", "The ECG shows fibrillation, flutter or a wide, fast rhythm", _CARDIAC
    ),
    "postictal_suppression": _finding(
        "Postictal flat EEG",
        "The EEG has been flat for 20 seconds since the seizure. Check breathing and pulse",
        AlarmRule(after_s=20),
    ),
    "signal_lost": Kind("Signal lost"),
    "signal_late": Kind("Signal late"),
    "stream_refused": Kind("Stream refused"),
    "poor_signal": Kind("Poor signal", "low"),
    "analysis_fault": Kind("Analysis fault"),
    "monitoring_stopped": Kind("Monitoring stopped", "low"),
    "storage_fault": Kind("Storage fault"),
    "delivery_fault": Kind("Delivery fault"),
    "cluster_fault": Kind("Cluster fault"),
}


def is_about_patient(kind: str) -> bool:
    """A kind that only a later release knows is kept until someone has seen it."""
    return kind not in KINDS or KINDS[kind].about_patient
