"""A stay moves between beds, and is erased."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from app.store.database import FILE_NAME
from tests.support.access import make_token
from tests.support.record import stay_of
from tests.support.sending import await_alerts
from tests.support.server import running_server, wait_for
from tests.support.streaming import Device, Follower, seconds, simulated

PATIENT = {"patient_id": "MRN-7731", "name": "Zoe Sample"}
NO_WATCHDOG = {"signal_timeout_s": 60}


@pytest.fixture(scope="module")
def server(either_mode):
    with either_mode(**NO_WATCHDOG) as server:
        yield server


def move(server, bed, to, **more):
    return server.http.post(f"/v1/beds/{bed}/transfer", json={"to": to, **more})


def acknowledge_all(server, stay):
    for alert in server.alerts(admission_id=stay.rpartition("/")[2], open=True):
        server.post(f"/v1/alerts/{alert['id']}/acknowledge")


def test_a_seizure_moves_with_its_patient_and_stays_one_alarm(server):
    samples = simulated(190, 40, onset_s=110)
    server.post("/v1/beds/new/admit")
    server.post("/v1/beds/old/admit", **PATIENT)
    server.http.patch("/v1/beds/old/settings", json={"cardiac_alarms": "always"})
    earlier = server.post("/v1/beds/old/seizures")
    with Device(server, "old", start=1000) as left, Follower(server, bed="old") as screen:
        left.send(seconds(samples, 0, 130)).flush()
        stay, seizure = stay_of(server, "old"), server.alerts(open=True, kind="seizure")[0]
        server.post("/v1/beds/old/pause")
        assert "discharge them first" in move(server, "old", "new").json()["detail"]
        assert move(server, "old", "old").status_code == 409
        server.post("/v1/beds/new/discharge")
        assert move(server, "old", "new", admission_id="another").status_code == 409
        with ThreadPoolExecutor() as clicks:
            answers = list(clicks.map(lambda _: move(server, "old", "new"), range(2)))
        assert sorted(one.status_code for one in answers) == [200, 409], [
            one.text for one in answers
        ]
        screen.until(lambda told: len(screen.seen) > 1 and told.get("alerts") == [])
        left.send(seconds(samples, 130, 132))

    bed = server.bed("new")
    assert (stay_of(server, "new"), server.bed("old")["state"]) == (stay, "discharged")
    assert (bed["admission"]["name"], bed["settings"]["cardiac_alarms"]) == ("Zoe Sample", "always")
    assert [one["state"] for one in bed["streams"]] == ["lost"]
    moved = server.get(f"/v1/alerts/{seizure['id']}")
    assert (moved["bed"], moved["moved_from"], moved["sounding"]) == ("new", "old", True)

    with Device(server, "new", start=1133, stream="another amplifier") as device:
        device.send(seconds(samples, 133, 140)).flush()
        assert (server.bed("new")["state"], server.bed("new")["seizing"]) == ("monitoring", True)
        device.send(seconds(samples, 140)).flush()
    seizures = server.alerts(admission_id=bed["admission_id"], kind="seizure")
    assert [(one["id"], one["bed"]) for one in seizures] == [
        (seizure["id"], "new"),
        (earlier["id"], "new"),
    ]
    assert seizures[0]["end_reason"] == "resolved"
    assert server.http.delete(f"/v1/alerts/{earlier['id']}/review").json()["review"] is None
    assert [one["text"] for one in server.get(f"{stay}/notes")["notes"]] == [
        "Moved from bed old to bed new"
    ]
    assert move(server, "new", "unknown so far").json()["admission_id"] == bed["admission_id"]


def test_an_erased_stay_is_gone_and_anothers_is_whole(server):
    for bed in ("gone", "staying"):
        server.post(f"/v1/beds/{bed}/admit", name=f"Patient {bed}")
    with Follower(server) as follower:
        before = follower.receive()
    for bed in ("gone", "staying"):
        with Device(server, bed) as device:
            device.send(simulated(75, 25)).flush().end()
    gone, staying = stay_of(server, "gone"), stay_of(server, "staying")
    [seizure] = server.alerts(bed="gone", kind="seizure")
    assert "discharge them first" in server.http.delete(gone).json()["detail"]
    server.post("/v1/beds/gone/discharge")
    assert "acknowledge them first" in server.http.delete(gone).json()["detail"]
    acknowledge_all(server, gone)
    assert [server.http.delete(gone).status_code for _ in range(2)] == [204, 404]

    for node in server.nodes:
        assert node.alerts(bed="gone") == []
        assert node.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").status_code == 404
        assert node.http.get(f"{staying}/signal.edf").status_code == 200
        with Follower(node, after=before["seq"]) as resumed:
            resumed.until(lambda told: told["type"] == "snapshot")
        beds = {one["alert"]["bed"] for one in resumed.seen[:-1]}
        assert ("staying" in beds, "gone" in beds) == (True, False)
    [entry] = [one for one in server.get("/v1/audit")["entries"] if one["action"] == "erase"]
    assert (entry["actor"], entry["bed"]) == ("local", "gone")


def test_a_connected_amplifier_takes_a_moved_patient_up_and_a_restart_keeps_them(tmp_path):
    samples = simulated(150, 25, onset_s=115)
    with running_server(tmp_path / "data", **NO_WATCHDOG) as server:
        with Device(server, "old", start=5000) as left, Device(server, "new", start=1000) as there:
            left.send(seconds(samples, 0, 100)).flush()
            server.post("/v1/beds/new/discharge")
            stay = stay_of(server, "old")
            move(server, "old", "new").raise_for_status()
            there.send(seconds(samples, 100)).flush()
        [seizure] = server.alerts(kind="seizure")
        assert (seizure["bed"], seizure["admission_id"] in stay) == ("new", True)
        move(server, "new", "empty").raise_for_status()
        server.kill()
        server.env["ICTAL_SIGNAL_TIMEOUT_S"] = "0.5"
        server.start()
        assert (stay_of(server, "empty"), server.bed("new")["state"]) == (stay, "discharged")
        assert await_alerts(server, "empty", "signal_lost")
        assert [one["bed"] for one in server.alerts(kind="seizure")] == ["empty"]


def found_in(folder, *texts):
    files = [path for path in folder.rglob("*") if path.is_file()]
    places = {path: str(path).encode() + path.read_bytes() for path in files}
    return {text for text in texts for content in places.values() if text.encode() in content}


def test_a_search_of_the_data_folder_finds_nothing_of_an_erased_patient(tmp_path):
    folder, said = tmp_path / "data", [f"remark {number} about Zoe" for number in range(4)]
    token = make_token(folder, "the admin", "admin")
    with running_server(folder, **NO_WATCHDOG) as server:
        server.http.headers["Authorization"] = f"Bearer {token}"
        server.post("/v1/beds/a/admit", patient_id="MRN-7731", name="Misspelt Sample")
        server.http.patch("/v1/beds/a/admission", json=PATIENT)
        with Device(server, "a") as device:
            device.send(simulated(110, 25)).flush()
        stay, [seizure] = stay_of(server, "a"), server.alerts(kind="seizure")
        alert = f"/v1/alerts/{seizure['id']}"
        server.post(f"{alert}/acknowledge", note=said[0])
        server.http.put(f"{alert}/review", json={"verdict": "confirmed", "note": said[1]})
        server.post(f"{stay}/notes", text=said[2])
        server.post(f"{stay}/reports", impression=said[3])
        server.http.put(f"{stay}/keep")
        move(server, "a", "b").raise_for_status()
        server.post("/v1/beds/b/discharge")
        traces = {*PATIENT.values(), *said, seizure["id"]}
        assert found_in(folder, *traces) == traces
        assert list(folder.glob("signal/*/*/*"))

        assert server.http.delete(stay).status_code == 204
        assert found_in(folder, *traces, "Misspelt") == set()
        assert [path for path in folder.glob("*/*") if "scor" not in str(path.parent)] == []
        with closing(sqlite3.connect(folder / FILE_NAME)) as database:
            rows = [line for line in database.iterdump() if seizure["admission_id"] in line]
        assert len(rows) == 1
        assert "'the admin','erase'" in rows[0]


def test_stays_and_logs_go_after_their_retention_time_unless_kept(tmp_path):
    retention = {"ICTAL_RETENTION": '{"stay_days": 0.00001, "log_days": 0.00001}'}
    with running_server(tmp_path / "data", env=retention) as server:
        stays = {}
        for bed in ("present", "kept", "past"):
            server.post(f"/v1/beds/{bed}/admit")
            server.post(f"/v1/beds/{bed}/seizures")
            stays[bed] = stay_of(server, bed)
        server.http.put(f"{stays['kept']}/keep")
        for bed in ("kept", "past"):
            server.post(f"/v1/beds/{bed}/discharge")
        wait_for(lambda: server.http.get(stays["past"]).status_code == 404)
        wait_for(lambda: server.get("/v1/audit")["entries"] == [])
        assert sorted(one["bed"] for one in server.alerts()) == ["kept", "present"]
        with Follower(server, after=0) as resumed:
            assert resumed.receive()["type"] == "snapshot"
