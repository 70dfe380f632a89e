"""Freezes today's database format as SQL, from simulated signals.

    python -m tests.support.frozen_database tests/app/store/formats/NAME.sql

Add a file with each release that changes the format. A released one is never made again.
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.server import running_server
from tests.support.streaming import Device, seconds, simulated


def fill(server):
    """One bed with a confirmed seizure, and one that is left in the middle of another."""
    signal = simulated(150, 45)
    server.post("/v1/beds/reviewed/admit", age_years=34, sex="female", location="Room 12")
    with Device(server, "reviewed", simulated=True) as device:
        device.send(signal).end()
    (alert,) = server.alerts(bed="reviewed", kind="seizure")
    finding = {"verdict": "confirmed", "seizure_type": "focal", "note": "Simulated, 260 µV"}
    server.http.put(f"/v1/alerts/{alert['id']}/review", json=finding).raise_for_status()
    settings = {"sensitivity": "high", "channels": [{"label": "Pz", "kind": "other"}]}
    server.http.patch("/v1/beds/reviewed/settings", json=settings).raise_for_status()
    server.post("/v1/beds/reviewed/standby")
    with Device(server, "seizing", simulated=True) as device:
        device.send(seconds(signal, 0, 62)).flush()


def freeze(path):
    with tempfile.TemporaryDirectory() as folder:
        with running_server(Path(folder) / "data") as server:
            fill(server)
        with closing(sqlite3.connect(server.data_dir / "ictal.db")) as database:
            path.write_text("\n".join(database.iterdump()) + "\n", encoding="utf-8")


def thaw(path, data_dir):
    data_dir.mkdir()
    with closing(sqlite3.connect(data_dir / "ictal.db")) as database:
        database.executescript(path.read_text(encoding="utf-8"))
    return data_dir


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
