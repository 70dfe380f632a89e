"""When a finding that can be an alarm becomes one."""

from collections.abc import Iterable
from dataclasses import dataclass

from app.analysis.events import Event
from detectors.findings.asystole import NEAR_SEIZURE_S
from ictal.messages import CardiacAlarms


@dataclass(frozen=True, slots=True)
class AlarmRule:
    after_s: float = 0.0
    """For how long the finding must have lasted."""
    cardiac: bool = False
    """It follows the bed's `cardiac_alarms`, since Ictal is not the patient's cardiac monitor."""

    def is_met(
        self, finding: Event, now_s: float, events: Iterable[Event], cardiac_alarms: CardiacAlarms
    ) -> bool:
        if now_s - finding.onset_s < self.after_s:
            return False
        if not self.cardiac or cardiac_alarms != "around_seizures":
            return not self.cardiac or cardiac_alarms == "always"
        return any(
            one.kind in ("seizure", "possible_seizure")
            and not one.rejected
            and (one.stop_s is None or now_s <= max(one.stop_s, one.end_s or 0) + NEAR_SEIZURE_S)
            for one in events
        )
