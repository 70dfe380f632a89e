"""Storage that is gone, locked, full, damaged or hanging, under a real server."""

import asyncio
import json
import os
import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import edfio
import numpy as np
import pytest

from app.access.roles import Role
from app.access.tokens import create_token
from app.alerts.states import raise_alert
from app.store import clips
from app.store.alerts import append_alert
from app.store.database import Database, StoreError
from ictal.recordings.clips import Clip
from ictal.recordings.edf_writer import Trace
from tests.support.server import running_server, wait_for
from tests.support.streaming import Device, Follower, seconds, simulated

SIGNAL = simulated(150, 45)


def seize(server, bed="a", until_s=150, **more):
    with Device(server, bed, chunk_s=60, **more) as device:
        device.send(seconds(SIGNAL, 0, until_s)).flush()
    [alert] = server.alerts(bed=bed, kind="seizure", open=True)
    return alert


def fault_of(server):
    return wait_for(lambda: server.alerts(kind="storage_fault", open=True))[0]["message"]


def change(folder, *statements):
    with closing(sqlite3.connect(folder / "ictal.db")) as database, database:
        for statement in statements:
            database.execute(statement)


@contextmanager
def locked(folder):
    """Not even a reader gets in."""
    with closing(sqlite3.connect(folder / "ictal.db")) as other:
        other.execute("PRAGMA locking_mode = EXCLUSIVE")
        other.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def full(folder):
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while filler.write(bytes(4096)):
            pass
    yield
    (folder / "filler").unlink()


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder]
    if os.geteuid() or subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("a small disk of its own needs the right to mount one")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_deleted_database_is_a_fault_and_its_open_alerts_are_kept(tmp_path):
    with running_server(tmp_path / "data") as server:
        before = seize(server)
        for path in server.data_dir.glob("ictal.db*"):
            path.unlink()
        assert "deleted or replaced" in fault_of(server)
        assert server.get("/readyz")["database"] == "failing"
        after = seize(server, "b")
        assert not after["saved"]
        wait_for(lambda: after["id"] in (server.data_dir / "unsaved-alerts.json").read_text())
        server.kill()
        server.start()
        assert {one["id"] for one in server.alerts(kind="seizure")} == {before["id"], after["id"]}


def test_an_empty_database_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / "ictal.db").touch()
    with pytest.raises(StoreError, match=r"ictal\.db is empty.*restore a backup"):
        Database(tmp_path)
    assert [(one.name, one.stat().st_size) for one in tmp_path.iterdir()] == [("ictal.db", 0)]


@pytest.mark.parametrize(("hindrance", "cleanly"), [(locked, False), (locked, True), (full, True)])
def test_it_starts_and_alarms_without_its_database_and_lets_no_stranger_in(
    small_disk, hindrance, cleanly
):
    # An archive would give up its signal, and the disk would no longer be full.
    with running_server(small_disk, archive__enabled=False) as server:
        earlier = seize(server)
        with closing(Database(small_disk)) as database:
            token = database.write_now(lambda to: create_token(to, "a", Role.ADMIN, actor="test"))
        server.stop() if cleanly else server.kill()
        with hindrance(small_disk):
            server.start()
            assert server.http.get("/v1/alerts").status_code == 401
            server.http.headers["Authorization"] = f"Bearer {token}"
            assert "cannot be written" in fault_of(server)
            assert server.bed("a")["admission_id"] == earlier["admission_id"]
            meanwhile = seize(server, "b")
            assert not meanwhile["saved"]
        wait_for(lambda: not server.alerts(kind="storage_fault", open=True))
        stored = [(one["id"], one["saved"]) for one in server.alerts(kind="seizure")]
        assert stored == [(meanwhile["id"], True), (earlier["id"], True)]


def test_damaged_rows_and_a_clip_that_is_cut_short_are_reported_and_the_rest_works(tmp_path):
    with running_server(tmp_path / "data", time_zone="America/Chicago") as server:
        damaged, sound = seize(server, "a"), seize(server, "b", start=1.7e9)
        server.stop()
        change(
            server.data_dir,
            f"UPDATE alerts SET body = CAST(x'7bff' AS TEXT) WHERE id = '{damaged['id']}'",
            "UPDATE events SET body = '[]' WHERE seq = 1",
            "UPDATE beds SET body = '' WHERE name = 'a'",
            "UPDATE trends SET body = x'00'",
        )
        os.truncate(server.data_dir / "clips" / f"{damaged['id']}.edf", 9000)
        server.start()
        assert f"alert {damaged['id']}, bed a" in fault_of(server)
        shown = server.get(f"/v1/alerts/{damaged['id']}")
        assert (shown["state"], shown["end_reason"]) == ("latched", "damaged")
        assert server.post(f"/v1/alerts/{damaged['id']}/acknowledge")["state"] == "closed"
        assert server.bed("a")["admission_id"] == damaged["admission_id"]
        assert server.get(f"/v1/admissions/{damaged['admission_id']}/trends")["sides"] == {}
        with Follower(server, after=0) as follower:
            follower.until_alert(id=sound["id"])
        cut = server.http.get(f"/v1/alerts/{damaged['id']}/clip.edf")
        assert (cut.status_code, "cut short" in cut.text) == (500, True)

        clip = edfio.read_edf(server.http.get(f"/v1/alerts/{sound['id']}/clip.edf").content)
        assert (str(clip.starttime), clip.recording.additional[-1]) == ("16:13:20", "UTC-06:00")
        assert [clip.signals[at].prefiltering[:16] for at in (0, -1)] == [
            "HP:0.5Hz LP:55Hz",
            "HP:0.3Hz LP:45Hz",
        ]


def test_an_upload_whose_samples_would_take_the_reserve_is_refused(small_disk):
    table = "C3-P3,C4-P4\n" + "1.5,2\n" * 2_000_000
    with running_server(small_disk, scoring__min_free_mb=15) as server:
        least, done = [np.inf], threading.Event()

        def watch():
            while not done.wait(0.005):
                least[0] = min(least[0], shutil.disk_usage(small_disk).free)

        threading.Thread(target=watch).start()
        answer = server.http.post("/v1/score", files={"file": table}, data={"rate_hz": 256})
        done.set()
    assert "nearly full" in answer.text
    assert (answer.status_code, least[0] > 14e6) == (503, True)


def test_a_clip_whose_write_hangs_is_a_fault_and_the_queue_is_bounded(monkeypatch):
    monkeypatch.setattr(clips, "_STALL_S", 0.1)
    hang, traces = threading.Event(), (Trace("Cz", 2, np.zeros(2)),)

    async def check():
        store = SimpleNamespace(put=lambda *_: hang.wait(30), sweep=lambda _: None)
        archive = clips.ClipArchive(store, 1, UTC)
        running = asyncio.create_task(archive.run())
        archive.save(Clip("first", traces, 0, 0, None, False), 1e9)
        await asyncio.to_thread(wait_for, lambda: archive.fault)
        for number in range(1000):
            archive.save(Clip(str(number), traces, 0, 0, None, False), 1e9)
        assert len(archive) == 200
        hang.set()
        await asyncio.to_thread(wait_for, lambda: not archive.fault)
        running.cancel()

    asyncio.run(check())


def test_a_long_export_is_whole_and_in_order_and_stops_when_its_client_leaves(tmp_path):
    folder, count, start = tmp_path / "data", 60_000, datetime(2026, 1, 1, tzinfo=UTC)
    folder.mkdir()
    review = {"verdict": "confirmed", "by": "doctor", "at": start}
    answered = {"ended_at": start, "acknowledged_at": start, "review": review}
    alert = raise_alert("seizure", "high", start, bed="a", **answered)
    with closing(Database(folder)) as database:
        database.write_now(lambda to: append_alert(to, alert))
    with closing(sqlite3.connect(folder / "ictal.db")) as database, database:
        [row] = database.execute("DELETE FROM alerts RETURNING *")
        times = ((n, f"{start + timedelta(seconds=n):%F %T.%f}") for n in range(count))
        body = json.loads(row[-1])
        rows = (
            (n, *row[1:4], at, *row[5:-1], json.dumps(body | {"id": str(n)})) for n, at in times
        )
        database.executemany(f"INSERT INTO alerts VALUES ({','.join('?' * len(row))})", rows)

    def cpu_s():
        lines = server.http.get("/metrics").text.splitlines()
        return next(float(one.split()[1]) for one in lines if one.startswith("process_cpu_seconds"))

    with running_server(folder) as server:
        marks_s = [cpu_s()]
        lines = server.http.get("/v1/alerts.csv?verdict=confirmed").text.splitlines()
        marks_s.append(cpu_s())
        with server.http.stream("GET", "/v1/alerts.csv?verdict=confirmed") as answer:
            next(answer.iter_bytes())
        time.sleep(marks_s[1] - marks_s[0])
        whole_s, abandoned_s = np.diff([*marks_s, cpu_s()])
    assert [line.partition(",")[0] for line in lines[1:]] == [str(n) for n in range(count)][::-1]
    assert abandoned_s < whole_s / 2
