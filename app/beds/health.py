"""What is wrong with a bed's monitoring, as technical conditions and as one word."""

import math
from collections.abc import Collection

from app.alerts.technical import Condition
from app.analysis.signal_faults import RAISE_S, SignalFaults
from app.beds.input.stream import Stream
from app.beds.input.watchdog import LATE_S
from app.beds.monitor import AdmissionMonitor
from app.clock import Clock
from detectors.decisions import Decision
from ictal.messages import Priority

_HOLD_S = 5.0
"""A fault of the analysis clears only after this long without it, so that it does not flap."""
_CAUGHT_UP = 0.2
"""Once behind, the analysis has caught up only below this share of the lag that is allowed."""
_STALL_S = 5.0
"""Beyond a stream's own timeout, samples that complete no second for this long are a fault."""
_NAMED_CHANNELS = 8
_HEADLINES = {
    "some": "Poor signal",
    "most": "Most channels are unusable",
    "all": "No usable signal",
}
"""By how many channels are unusable."""
_FAULTS = {
    "scale": "implausible scale (check the unit)",
    "missing": "no values",
    "frozen": "repeats itself (check the amplifier)",
    "common_wave": "same wave as the others (check the reference)",
    "steady_rhythm": "a rhythm too steady for a brain (check machines nearby)",
    "no_field": "a wave that its neighbours lack (check the electrode)",
    "noise_only": "amplifier noise only (check the headbox)",
    "out_of_step": "out of step with the EEG (check its clock)",
}


class Health:
    """One for each bed."""

    def __init__(self, max_lag_s: float, clock: Clock) -> None:
        self._max_lag_s = max_lag_s
        self._clock = clock
        self._lagged_at = -math.inf
        self._fault: str | None = None

    def conditions(self, monitor: AdmissionMonitor, streams: Collection[Stream]) -> list[Condition]:
        now = self._clock.monotonic()
        has_eeg = any(one.record.eeg and not one.record.stopped for one in streams)
        found = [
            condition
            for one in streams
            for condition in _of_stream(one, now, minor=has_eeg and not one.record.eeg)
        ]
        if monitor.status.faults and not all(one.record.stopped for one in streams):
            found.append(_poor(monitor.status.faults))
        self._fault = self._analysis_fault(monitor, streams, now)
        return [*found, Condition("analysis_fault", self._fault)] if self._fault else found

    def while_interrupted(self, since_s: float, known: list[Condition]) -> list[Condition]:
        """What was wrong stays so, since nobody has seen it mend. `since_s` is how long ago."""
        if since_s <= self._max_lag_s:
            return known
        message = "Nobody is analysing this bed: no node has room for it or can reach its signal"
        return [*known, Condition("analysis_fault", message, since_s=since_s)]

    def state(self, monitor: AdmissionMonitor, streams: Collection[Stream]) -> str:
        if not streams:
            return "waiting"
        if all(stream.record.stopped for stream in streams):
            return "stopped"
        if any(stream.watchdog.lost and stream.record.eeg for stream in streams):
            return "blind"
        decision, faults = current(monitor, streams), monitor.status.faults
        if decision is None:
            starting = any(one.sending and monitor.queue.lag_s < one.timeout_s for one in streams)
            starting = starting and not monitor.lost
            return "warming_up" if starting and not self._fault else "blind"
        if decision.signal_state in ("blind", "absent") or faults.blind:
            return "blind"
        impaired = (
            self._fault or faults or any(not one.live or one.watchdog.late for one in streams)
        )
        return "degraded" if impaired else decision.signal_state

    def _analysis_fault(
        self, monitor: AdmissionMonitor, streams: Collection[Stream], now: float
    ) -> str | None:
        behind, (failed_at, cause) = now - self._lagged_at < _HOLD_S, monitor.failure
        if monitor.queue.lag_s > self._max_lag_s * (_CAUGHT_UP if behind else 1):
            self._lagged_at = now
        if monitor.lost:
            return f"This bed is not being analysed: {monitor.lost:.200}"
        if now - failed_at < _HOLD_S:
            return f"The analysis fails: {cause:.200}"
        if now - self._lagged_at < _HOLD_S:
            return f"The analysis fell more than {self._max_lag_s:g} s behind; alarms will be late"
        waits_s = [
            min(monitor.since_decision_s, now - stream.opened_at) - stream.timeout_s
            for stream in streams
            if stream.opened_at is not None
        ]
        if waits_s and min(waits_s) > _STALL_S:
            return "Samples arrive, but no second is analysed; check the stream's rate and times"
        return None


def current(monitor: AdmissionMonitor, streams: Collection[Stream]) -> Decision | None:
    """The newest decision, unless it is too old to be shown as the present."""
    timeouts_s = [stream.timeout_s for stream in streams if stream.live]
    fresh = timeouts_s and monitor.since_decision_s <= max(timeouts_s) + 1
    return monitor.status.decision if fresh and not monitor.lost else None


def _of_stream(stream: Stream, now: float, *, minor: bool) -> list[Condition]:
    """`minor` says that the bed's EEG comes from another stream."""
    name, watchdog = stream.record.name, stream.watchdog
    priority: Priority = "low" if minor else "medium"

    def fault(kind: str, message: str, priority: Priority, since_s: float = 0.0) -> Condition:
        subject = stream.record.subject
        return Condition(kind, message, priority, name, (), since_s, subject, grade=priority)

    found = []
    if watchdog.lost:
        message = f"No signal from the stream {name}"
        found.append(fault("signal_lost", message, priority, now - watchdog.heard_at))
    elif watchdog.late and stream.live:
        message = f"The stream {name} is more than {LATE_S:g} s behind; alarms will be late"
        found.append(fault("signal_late", message, priority))
    if stream.record.stopped or watchdog.keeps_stopping:
        message = f"Monitoring was stopped by its sender: {name}"
        found.append(fault("monitoring_stopped", message, "low"))
    return found


def _poor(faults: SignalFaults) -> Condition:
    named = [f"{label} {_FAULTS.get(fault, fault)}" for label, fault in faults.channels.items()]
    if len(named) > _NAMED_CHANNELS:
        named[_NAMED_CHANNELS:] = [f"and {len(named) - _NAMED_CHANNELS} more"]
    if faults.breaking:
        named.append("it keeps breaking off (check for lost samples)")
    grade = "all" if faults.blind else "most" if faults.mostly_blind else "some"
    return Condition(
        "poor_signal",
        f"{_HEADLINES[grade]}: {', '.join(named)}" if named else _HEADLINES[grade],
        "medium" if faults.mostly_blind else "low",
        channels=tuple(faults.channels),
        since_s=RAISE_S,
        grade=grade,
    )
