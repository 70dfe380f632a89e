"""A bed as the API shows it."""

from typing import Any

from app.access.identity import shown
from app.analysis.events import WINDOW_S
from app.analysis.frames import second_of
from app.beds import health
from app.beds.bed import Bed
from app.beds.input.stream import Stream
from app.beds.monitor import AdmissionMonitor
from detectors.findings import FINDINGS
from ictal import messages
from ictal.scoring.burden import total_s
from ictal.scoring.evidence import rounded

STATES = (
    "monitoring", "warming_up", "degraded", "blind", "waiting", "stopped", "standby", "discharged",
)  # fmt: skip
CLOCKS_DISAGREE_S = 5.0
"""Beyond the delay of any chunk that is on time."""
_JITTER_S = 2.0
"""Signal that is less late than this is on time."""


def state_of(bed: Bed) -> str:
    if bed.monitor is None:
        return "discharged"
    if bed.standby:
        return "standby"
    return "blind" if bed.interrupted else bed.health.state(bed.monitor, list(bed.streams))


def view_of(bed: Bed, *, identity: bool = False) -> messages.Bed:
    return messages.Bed.model_validate(fields_of(bed, channels=True, identity=identity))


def fields_of(bed: Bed, *, channels: bool, identity: bool = False) -> dict[str, Any]:
    """Of a `messages.Bed`. A message builds its parts from such fields faster than Python can."""
    streams, monitor = list(bed.streams), bed.monitor
    fields: dict[str, Any] = {}
    if monitor:
        admitted_s = (bed.clock.now() - monitor.admission.admitted_at).total_seconds()
        fields |= {
            "admission_id": monitor.admission.id,
            "admission": shown(monitor.admission, identity=identity),
            "seizing": monitor.status.seizing,
            "burden": _burden(monitor, admitted_s),
            "adapted_reviews": len(monitor.tuning.confirmed) + len(monitor.tuning.rejected),
        }
    watched = None if bed.interrupted else bed.monitored
    if watched and (decision := health.current(watched, streams)):
        status, eeg, ecg = watched.status, decision.eeg, decision.ecg
        findings = [event.kind for event in status.ongoing if event.kind in FINDINGS]
        fields |= {
            "latest": second_of(decision, status.offset_s),
            "findings": findings,
            "suppressed": "suppression" in findings,
            "quality": {
                "eeg": None if eeg.state == "absent" else rounded(eeg.quality),
                "ecg": None if ecg.state == "absent" else rounded(ecg.quality),
                "sound_share": _sound_share(streams, len(status.faults.channels)),
                "faults": status.faults.channels,
            },
        }
    late_s = max((one.watchdog.behind_s for one in streams if one.live), default=0.0)
    return fields | {
        "bed": bed.name,
        "state": state_of(bed),
        "simulated": bed.streams.simulated,
        "paused_until": bed.paused_until,
        "streams": [_stream_fields(stream, channels) for stream in streams],
        "lsl": bed.lsl,
        "lag_s": round(bed.lag_s + (late_s if watched and late_s > _JITTER_S else 0), 3),
        "clocks_disagree": any(abs(one.clock_offset_s or 0) > CLOCKS_DISAGREE_S for one in streams),
        "settings": bed.settings,
    }


def _sound_share(streams: list[Stream], faulty: int) -> float:
    if not faulty:
        return 1.0
    used = sum(one.used for stream in streams if stream.layout for one in stream.layout.inputs)
    return rounded(1 - faulty / max(used, faulty))


def _burden(monitor: AdmissionMonitor, admitted_s: float) -> dict[str, float]:
    status, now_s = monitor.status, monitor.now_s
    signal_s = 0.0 if status.first_s is None else now_s - status.first_s
    window_s = max(1.0, min(WINDOW_S, max(admitted_s, signal_s)))
    spans = status.seizure_spans(now_s - window_s, now_s)
    return {
        "window_s": round(window_s),
        "seizures": len(spans),
        "seizure_s": round(total_s(spans), 1),
        "seizure_share": rounded(total_s(spans) / window_s),
        "monitored_share": rounded(min(1.0, status.usable_s(now_s) / window_s)),
    }


def _stream_fields(stream: Stream, channels: bool) -> dict[str, Any]:
    layout, described, offset_s = stream.layout, stream.description, stream.clock_offset_s
    pairs = zip(layout.inputs, described.channels, strict=True) if layout and described else ()
    state = "lost" if stream.watchdog.lost or stream.connection is None else "live"
    return {
        "name": stream.record.name,
        "state": "stopped" if stream.record.stopped else state,
        "rate_hz": layout.rate_hz if layout else None,
        "channels": [
            {
                "label": read.label,
                "sent_label": None if given.label == read.label else given.label,
                "unit": given.unit,
                "kind": read.kind,
                "used": read.used,
                "microvolts_per_unit": read.microvolts_per_unit,
            }
            for read, given in (pairs if channels else ())
        ],
        "warnings": (*(layout.warnings if layout else ()), *stream.notices.values()),
        "gaps": stream.gaps,
        "clock_steps": stream.clock_steps,
        "clock_offset_s": None if offset_s is None else round(offset_s, 2),
    }
