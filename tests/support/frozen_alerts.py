"""Freezes the alerts and decisions that a real server makes of the real seizure recordings.

    python -m tests.support.frozen_alerts DATA_DIR tests/app/released/alerts.json

Run it again only after a change of the detector or of the shipped model, and read the difference.
"""

import json
import sys
import tempfile
from datetime import datetime
from pathlib import Path

from ictal.recordings.reading import open_recording
from tests.support.server import running_server
from tests.support.streaming import Device, Follower

START = 1.7e9
PATIENT = {"signal_timeout_s": 60, "max_lag_s": 600}
_TIMES = ("onset", "detected_at", "ended_at")


def outcome(server, path):
    """Its alerts about the patient, and the seconds that were judged to be within a seizure."""
    recording, bed = open_recording(path), path.stem
    stream = recording.streams[0]
    labels, unit = [one.label for one in stream.channels], stream.channels[0].unit
    server.post(f"/v1/beds/{bed}/admit")
    with (
        Follower(server, f"/v1/beds/{bed}/live", light=True) as viewer,
        Device(server, bed, labels, start=START, unit=unit, rate_hz=stream.rate_hz) as device,
    ):
        for piece in (one for one in recording.pieces() if one.stream == stream.name):
            device.index = round(piece.start_s * stream.rate_hz)
            device.send(piece.samples).flush()
        device.end()
        viewer.until(lambda one: one["type"] == "bed" and one["bed"]["state"] == "stopped")
        seizing_s = sum(one.get("seizing", False) for one in viewer.seen)
    alerts = [one for one in server.alerts(bed=bed)[::-1] if one["source"]]
    return {"seizing_s": seizing_s, "alerts": list(map(_summary, alerts))}


def recordings(data):
    return sorted((data / "seizures").rglob("*.edf"))


def _summary(alert):
    times_s = [round(datetime.fromisoformat(alert[name]).timestamp() - START) for name in _TIMES]
    return " ".join(map(str, [alert["kind"], *times_s, alert["end_reason"], alert["channels"][0]]))


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder) / "data", **PATIENT) as server,
    ):
        found = {path.stem: outcome(server, path) for path in recordings(Path(sys.argv[1]))}
    lines = (f" {json.dumps(name)}: {json.dumps(one)}" for name, one in found.items())
    Path(sys.argv[2]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
