"""What is wrong with a bed's monitoring, as technical conditions and as one word."""

import math
import time
from collections.abc import Collection

from app.ward.board import Condition
from app.ward.debounce import RAISE_S
from app.ward.stay import Stay
from app.ward.stream import Stream
from app.ward.watch import Moment, Watch
from ictal.messages import Priority

_HOLD_S = 5.0
"""A fault of the analysis clears only after this long without it, so that it does not flap."""
_CAUGHT_UP = 0.2
"""Once behind, the analysis has caught up only below this share of the lag that is allowed."""
_STALL_S = 5.0
"""Beyond a stream's own timeout, samples that complete no second for this long are a fault."""
_NAMED_CHANNELS = 8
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
    """One for each bed. It reads the wall clock."""

    def __init__(self, max_lag_s: float) -> None:
        self._max_lag_s = max_lag_s
        self._lagged_at = -math.inf
        self._fault: str | None = None

    def conditions(self, stay: Stay, streams: Collection[Stream], lag_s: float) -> list[Condition]:
        now, found = time.monotonic(), []
        has_eeg = any(stream.record.eeg and not stream.record.stopped for stream in streams)
        for stream in streams:
            if stream.lost:
                found.append(_lost(stream, now, minor=has_eeg and not stream.record.eeg))
        stopped = sorted(stream.record.name for stream in streams if stream.record.stopped)
        for name in stopped:
            message = f"Monitoring was stopped by its sender: {name}"
            found.append(Condition("monitoring_stopped", "low", message, stream=name))
        if _is_poor(stay.watch) and len(stopped) < len(streams):
            found.append(_poor(stay.watch))
        self._fault = self._analysis_fault(stay, streams, lag_s, now)
        if self._fault:
            found.append(Condition("analysis_fault", "medium", self._fault))
        return found

    def while_unattended(self, since_s: float, known: list[Condition]) -> list[Condition]:
        """What was wrong stays so, since nobody has seen it mend. `since_s` is how long ago."""
        if since_s <= self._max_lag_s:
            return known
        message = "Nobody is analysing this bed: no node has room for it or can reach its signal"
        return [*known, Condition("analysis_fault", "medium", message, since_s=since_s)]

    def state(self, stay: Stay, streams: Collection[Stream]) -> str:
        if not streams:
            return "waiting"
        if all(stream.record.stopped for stream in streams):
            return "stopped"
        if any(stream.lost and stream.record.eeg for stream in streams):
            return "blind"
        moment = current(stay, streams)
        if moment is None:
            starting = any(stream.live and stream.connection for stream in streams)
            return "warming_up" if starting and not self._fault else "blind"
        eeg, ecg = moment.decision.eeg.state, moment.decision.ecg.state
        state = ecg if eeg == "absent" else eeg
        if state in ("blind", "absent") or "blind" in stay.watch.findings.lasting:
            return "blind"
        impaired = self._fault or _is_poor(stay.watch) or not all(one.live for one in streams)
        return "degraded" if impaired else state

    def _analysis_fault(
        self, stay: Stay, streams: Collection[Stream], lag_s: float, now: float
    ) -> str | None:
        behind = now - self._lagged_at < _HOLD_S
        if lag_s > self._max_lag_s * (_CAUGHT_UP if behind else 1):
            self._lagged_at = now
        if (error := stay.watch.error) and now - error[0] < _HOLD_S:
            return f"The analysis fails: {error[1]:.200}"
        if now - self._lagged_at < _HOLD_S:
            return f"The analysis fell more than {self._max_lag_s:g} s behind; alarms will be late"
        waits_s = [
            min(stay.since_decision_s(), now - stream.opened_at) - stream.timeout_s
            for stream in streams
            if stream.opened_at is not None
        ]
        if waits_s and min(waits_s) > _STALL_S:
            return "Samples arrive, but no second is analysed; check the stream's rate and times"
        return None


def current(stay: Stay, streams: Collection[Stream]) -> Moment | None:
    """The newest decision, unless it is too old to be shown as the present."""
    timeouts_s = [stream.timeout_s for stream in streams if stream.live]
    fresh = timeouts_s and stay.since_decision_s() <= max(timeouts_s) + 1
    return stay.watch.latest if fresh else None


def _lost(stream: Stream, now: float, *, minor: bool) -> Condition:
    name = stream.record.name
    message = f"No signal from the stream {name}"
    priority: Priority = "low" if minor else "medium"
    return Condition("signal_lost", priority, message, stream=name, since_s=now - stream.heard_at)


def _is_poor(watch: Watch) -> bool:
    lasting = watch.faults.lasting or "mostly_blind" in watch.findings.lasting
    return bool(lasting) or watch.breaks.frequent


def _poor(watch: Watch) -> Condition:
    """A change of the headline makes a new alarm."""
    faults, findings = watch.faults.lasting, watch.findings.lasting
    named = [f"{label} {_FAULTS.get(fault, fault)}" for label, fault in faults.items()]
    if len(named) > _NAMED_CHANNELS:
        named[_NAMED_CHANNELS:] = [f"and {len(named) - _NAMED_CHANNELS} more"]
    if watch.breaks.frequent:
        named.append("it keeps breaking off (check for lost samples)")
    mostly_blind = "mostly_blind" in findings
    headline = "Most channels are unusable" if mostly_blind else "Poor signal"
    if "blind" in findings:
        headline = "No usable signal"
    return Condition(
        "poor_signal",
        "medium" if mostly_blind else "low",
        f"{headline}: {', '.join(named)}" if named else headline,
        channels=tuple(faults),
        since_s=RAISE_S,
    )
