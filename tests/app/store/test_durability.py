"""Nothing that a client has seen is lost, whatever happens to the process or its disk."""

import contextlib
import random
import resource
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import edfio
import httpx
import psycopg
import pytest
from websockets.exceptions import ConnectionClosed

from tests.support.server import ICTAL, running_server, wait_for
from tests.support.streaming import LABELS, RATE_HZ, Device, Follower, seconds, simulated

CYCLE_S = 150
SIGNAL = simulated(CYCLE_S, 45)
SEIZING = seconds(SIGNAL, 0, 62)
FOCUS = ["F7", "T7", "P7"]
KILLS = 20


class Witness:
    """Follows the log across restarts, and acknowledges each seizure that it sees."""

    def __init__(self, server):
        self.server = server
        self.events = []
        self.acknowledged = {}
        self.progress = threading.Event()

    def follow(self):
        with (
            contextlib.suppress(ConnectionClosed, httpx.TransportError, OSError),
            Follower(self.server, after=len(self.events)) as follower,
        ):
            while True:
                event = follower.receive()
                assert event["type"] != "snapshot", "the log has forgotten a number that it told"
                if event["type"] == "alert" and event["seq"] is not None:
                    self.events.append(event)
                    self.answer(event["alert"])

    def answer(self, alert):
        if alert["kind"] == "seizure" and not alert["acknowledged_at"]:
            self.progress.set()
            answered = self.server.post(f"/v1/alerts/{alert['id']}/acknowledge")
            if answered["saved"]:
                self.acknowledged.setdefault(alert["id"], answered["acknowledged_at"])


class Amplifier:
    """Sends seizure after seizure, and after a break all that was not yet acknowledged."""

    def __init__(self, server, bed):
        self.server, self.bed, self.confirmed_s = server, bed, 0
        self.signal = SIGNAL[:, [LABELS.index(label) for label in FOCUS]]

    def stream(self, until_s=None):
        with (
            contextlib.suppress(ConnectionClosed, OSError),
            Device(
                self.server, self.bed, FOCUS, start=1e9, index=self.confirmed_s * RATE_HZ
            ) as device,
        ):
            while self.confirmed_s != until_s:
                at_s = self.confirmed_s % CYCLE_S
                device.send(seconds(self.signal, at_s, at_s + 10)).flush()
                self.confirmed_s += 10


@pytest.mark.timeout(900)
def test_what_a_client_saw_is_there_once_after_20_kills(tmp_path):
    chance = random.Random(5)
    with running_server(tmp_path / "data") as server, ThreadPoolExecutor(3) as threads:
        witness, amplifiers = Witness(server), [Amplifier(server, bed) for bed in "ab"]
        for _ in range(KILLS):
            witness.progress.clear()
            jobs = [
                threads.submit(witness.follow),
                *(threads.submit(one.stream) for one in amplifiers),
            ]
            try:
                assert witness.progress.wait(60)
                time.sleep(chance.uniform(0, 0.4))
            finally:
                server.kill()
            for job in jobs:
                job.result()
            server.start()
        for amplifier in amplifiers:
            amplifier.stream(until_s=(amplifier.confirmed_s // CYCLE_S + 1) * CYCLE_S)
        with Follower(server, after=0) as follower:
            follower.until(lambda event: event.get("seq") == len(witness.events))
        stored = server.alerts(limit=1000)

    assert [event["seq"] for event in witness.events] == list(range(1, len(witness.events) + 1))
    assert [event for event in follower.seen if event["type"] == "alert"] == witness.events
    by_id = {alert["id"]: alert for alert in stored}
    assert len(by_id) == len(stored)
    for event in witness.events:
        assert by_id[event["alert"]["id"]]["revision"] >= event["alert"]["revision"]
    assert len(witness.acknowledged) >= KILLS / 2
    for alert_id, when in witness.acknowledged.items():
        assert by_id[alert_id]["acknowledged_at"] == when
    seizures = [alert for alert in stored if alert["kind"] == "seizure"]
    assert max(Counter(map(cycle_of, seizures)).values()) == 1


def cycle_of(alert):
    return alert["bed"], (datetime.fromisoformat(alert["detected_at"]).timestamp() - 1e9) // CYCLE_S


@contextlib.contextmanager
def locked(server):
    if url := server.env.get("ICTAL_DATABASE_URL"):
        with psycopg.connect(url) as database:
            database.execute("LOCK TABLE log IN EXCLUSIVE MODE")
            yield
        return
    with contextlib.closing(sqlite3.connect(server.data_dir / "ictal.db", timeout=30)) as database:
        database.execute("BEGIN EXCLUSIVE")
        yield


@contextlib.contextmanager
def disk_full(server):
    """The kernel then refuses every write of the process, to any file."""
    soft, hard = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, hard))
    try:
        yield
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (soft, hard))


@pytest.mark.parametrize("fault", [locked, disk_full])
def test_without_its_database_an_alarm_is_told_shown_as_a_fault_and_saved_later(tmp_path, fault):
    with running_server(tmp_path / "data") as server, Follower(server) as follower:
        with fault(server), Device(server, "a", chunk_s=60) as device:
            device.send(SEIZING).flush()
            event = follower.until_alert(kind="seizure")
            seizure = event["alert"]
            assert (event["seq"], seizure["saved"], seizure["sounding"]) == (None, False, True)
            wait_for(lambda: server.alerts(kind="storage_fault", open=True), what="storage fault")
            with Follower(server, bed="a") as late:
                shown = {alert["kind"]: alert for alert in late.receive()["alerts"]}
            assert shown["seizure"]["id"] == seizure["id"]
            assert shown["storage_fault"]["bed"] is None
            assert server.post(f"/v1/alerts/{seizure['id']}/acknowledge")["saved"] is False
            assert server.alerts(kind="seizure")[0]["state"] == "acknowledged"
            assert server.get("/readyz")["database"] == "failing"
        assert follower.until_alert(id=seizure["id"], saved=True, state="acknowledged")["seq"]
        follower.until_alert(kind="storage_fault", state="closed", saved=True)
        numbers = [one["seq"] for one in follower.seen if one["type"] == "alert" and one["seq"]]
        assert numbers == list(range(1, len(numbers) + 1))
        server.kill()
        (stored,) = server.start().alerts(kind="seizure")
        assert (stored["id"], stored["state"]) == (seizure["id"], "acknowledged")
        assert server.get("/v1/audit")["entries"][0]["action"] == "acknowledge"
        assert server.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").status_code == 200


def test_an_unsaved_alarm_survives_a_kill_while_the_database_is_locked(either_mode):
    with either_mode(nodes=1) as server, Device(server, "a", chunk_s=60) as device:
        device.flush()
        with locked(server):
            device.send(SEIZING).flush()
            (seizure,) = server.alerts(kind="seizure")
            unsaved_file = server.data_dir / "unsaved-alerts.json"
            wait_for(lambda: unsaved_file.exists() and seizure["id"] in unsaved_file.read_text())
            server.kill()
        (shown,) = server.start().alerts(kind="seizure")
        assert (shown["id"], shown["sounding"]) == (seizure["id"], True)
        wait_for(lambda: [one["saved"] for one in server.alerts(kind="seizure")] == [True])


def test_beds_are_kept_and_a_stream_that_does_not_return_is_lost(either_mode):
    with either_mode(nodes=1) as server, contextlib.ExitStack() as stack:
        beds = ("gone", "back", "resting")
        gone, back, _ = (stack.enter_context(Device(server, bed)) for bed in beds)
        gone.send(seconds(SIGNAL, 0, 5)).flush()
        back.send(SEIZING).flush()
        server.post("/v1/beds/resting/standby")
        server.http.patch("/v1/beds/back/settings", json={"sensitivity": "high"})
        before = server.bed("back")
        assert server.stop() == 0
        assert back.receive()["code"] == "shutting_down"
        assert not [line for line in server.log().splitlines() if '"error"' in line]

        server.start()
        with Device(server, "back", start=back.start, index=back.index, chunk_s=60) as device:
            device.send(seconds(SIGNAL, 62)).flush()
            (seizure,) = server.alerts(bed="back", kind="seizure")
            assert (seizure["state"], seizure["end_reason"]) == ("latched", "resolved")
            assert all(server.bed("back")[key] == before[key] for key in ("admission", "settings"))
            wait_for(lambda: server.alerts(bed="gone", kind="signal_lost", open=True))
        assert [server.bed(bed)["state"] for bed in ("gone", "resting")] == ["blind", "standby"]
        assert server.alerts(bed="resting", open=True) == []
        clip = edfio.read_edf(server.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").content)
        assert clip.duration >= 62


def test_a_backup_of_a_running_service_can_be_served_and_resets_cursors(tmp_path):
    command = [ICTAL, "backup", tmp_path / "copy", "--data-dir", tmp_path / "data"]
    with running_server(tmp_path / "data") as server, Device(server, "a", chunk_s=60) as device:
        device.send(SIGNAL).flush()
        (seizure,) = server.alerts(kind="seizure")
        wait_for(lambda: list(server.data_dir.glob("clips/*.edf")))
        with Follower(server) as follower:
            cursor = follower.receive()
        subprocess.run(command, check=True, capture_output=True)
        again = subprocess.run(command, capture_output=True, text=True)
    assert (again.returncode, "not empty" in again.stderr) == (1, True)
    with running_server(tmp_path / "copy") as restored:
        assert restored.alerts(kind="seizure") == [seizure]
        assert restored.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").status_code == 200
        with Follower(restored, after=1, log_id=cursor["log_id"]) as follower:
            assert follower.receive()["type"] == "snapshot"


def test_lsl_attachments_are_kept_across_restarts_until_detached(either_mode):
    def attached():
        return {one["name"]: one["bed"] for one in server.get("/v1/lsl/attachments")["attachments"]}

    with either_mode(nodes=1) as server:
        for name in ("kept", "moved", "detached"):
            server.post("/v1/beds/a/lsl", name=name)
        assert server.http.post("/v1/beds/c/lsl", json={"name": "kept"}).status_code == 409
        server.http.delete("/v1/beds/a/lsl/detached").raise_for_status()
        server.kill()
        server.args = ["--lsl", "moved=b"]
        server.start()
        wait_for(lambda: attached() == {"kept": "a", "moved": "b"})
        assert [bed["state"] for bed in server.get("/v1/beds")["beds"]] == ["waiting"] * 2
