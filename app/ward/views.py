"""A bed as the API shows it."""

from typing import Any

from app.ward import health
from app.ward.bed import Bed
from app.ward.evidence import belief_of, rounded
from app.ward.stream import Stream
from app.ward.watch import Moment
from ictal import messages

CLOCKS_DISAGREE_S = 5.0
"""Beyond the delay of any chunk that is on time."""


def state_of(bed: Bed) -> str:
    if bed.stay is None:
        return "discharged"
    if bed.standby:
        return "standby"
    return "blind" if not bed.attended else bed.health.state(bed.stay, bed.intake.streams.values())


def view_of(bed: Bed) -> messages.Bed:
    return messages.Bed.model_validate(fields_of(bed, channels=True))


def fields_of(bed: Bed, *, channels: bool) -> dict[str, Any]:
    """Of a `messages.Bed`. A message builds its parts from such fields faster than Python can."""
    streams, stay = bed.intake.streams.values(), bed.stay
    fields: dict[str, Any] = {}
    if stay:
        fields |= {
            "admission_id": stay.admission.id,
            "admission": stay.admission,
            "seizing": stay.seizures.seizing,
            "burden": stay.burden(),
            "adapted_reviews": len(stay.tuning.confirmed) + len(stay.tuning.rejected),
        }
    if stay and not bed.standby and bed.attended and (moment := health.current(stay, streams)):
        eeg, ecg = moment.decision.eeg, moment.decision.ecg
        fields |= {
            "latest": second_of(moment),
            "suppressed": "suppressed" in stay.watch.findings.lasting,
            "quality": {
                "eeg": None if eeg.state == "absent" else rounded(eeg.quality),
                "ecg": None if ecg.state == "absent" else rounded(ecg.quality),
                "faults": stay.watch.faults.lasting,
            },
        }
    return fields | {
        "bed": bed.name,
        "state": state_of(bed),
        "simulated": bed.simulated,
        "paused_until": bed.paused_until,
        "streams": [_stream_fields(stream, channels) for stream in streams],
        "lsl": bed.lsl,
        "lag_s": round(bed.lane.lag_s, 3),
        "clocks_disagree": any(abs(one.clock_offset_s or 0) > CLOCKS_DISAGREE_S for one in streams),
        "settings": bed.settings,
    }


def second_of(moment: Moment) -> dict[str, Any]:
    """The fields of a `Second`."""
    decision = moment.decision
    coastline, rate_bpm = decision.eeg.coastline, decision.ecg.rate_bpm
    return {
        "time": moment.signal_time(decision.time_s),
        "fused": belief_of(decision.fused),
        "eeg": belief_of(decision.eeg.mass),
        "ecg": belief_of(decision.ecg.mass),
        "conflict": rounded(decision.conflict),
        "coastline": None if coastline is None else rounded(coastline),
        "gate_open": bool(decision.eeg.gate_open),
        "seizing": decision.seizing,
        "heart_rate_bpm": None if rate_bpm is None else round(float(rate_bpm), 1),
    }


def _stream_fields(stream: Stream, channels: bool) -> dict[str, Any]:
    layout, described, offset_s = stream.layout, stream.description, stream.clock_offset_s
    pairs = zip(layout.inputs, described.channels, strict=True) if layout and described else ()
    state = "lost" if stream.lost or stream.connection is None else "live"
    return {
        "name": stream.record.name,
        "state": "stopped" if stream.record.stopped else state,
        "rate_hz": layout.rate_hz if layout else None,
        "channels": [
            {"label": read.label, "unit": given.unit, "kind": read.kind, "used": read.used}
            for read, given in (pairs if channels else ())
        ],
        "warnings": (*(layout.warnings if layout else ()), *stream.notices.values()),
        "gaps": stream.gaps,
        "clock_steps": stream.clock_steps,
        "clock_offset_s": None if offset_s is None else round(offset_s, 2),
    }
