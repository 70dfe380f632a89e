"""One installation, from its move out of SQLite to a node that joins and one that leaves."""

import json
import os
import subprocess

import httpx
import pytest

from benchmarks.engines import PASSWORD
from ictal.messages import WardFrame
from tests.support.cluster import beds_of, failures, holder_of, running_nodes
from tests.support.receiver import Receiver
from tests.support.server import ICTAL, Server, free_port, running_server, wait_for
from tests.support.streaming import LABELS, RATE_HZ, Device, Follower, seconds, simulated

SIGNAL = simulated(150, 45)
OWN = {"id", "bed", "admission_id", "raised_at"}
"""The fields in which two alerts of the same signal differ."""


def ictal(*arguments, **settings):
    env = {name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")}
    env |= {f"ICTAL_{name.upper()}": value for name, value in settings.items()}
    return subprocess.run([ICTAL, *arguments], env=env, capture_output=True, text=True, timeout=120)


def play(server, bed):
    """With no backlog: a bed that lags leaves out updates of its evidence, and so revisions."""
    with Device(server, bed, start=1e9, chunk_s=60) as device:
        for start_s in range(0, len(SIGNAL) // RATE_HZ, 2):
            device.send(seconds(SIGNAL, start_s, start_s + 2), chunk_s=0.25).flush()
        device.end()
    return server.alerts(bed=bed, kind="seizure")


@pytest.fixture(scope="module")
def single(tmp_path_factory, engines):
    """A stopped single process, with what it showed, and the cluster that it was moved into."""
    urls = engines.new_cluster()
    with running_server(tmp_path_factory.mktemp("single") / "data") as server:
        (server.seizure,) = play(server, "moved")
        server.clip = server.http.get(f"/v1/alerts/{server.seizure['id']}/clip.edf").content
        server.audit = server.get("/v1/audit")["entries"]
        with Follower(server) as follower:
            server.snapshot = follower.receive()
        server.too_early = ictal("move", "--data-dir", server.data_dir, **urls)
    server.urls, server.moved = urls, ictal("move", "--data-dir", server.data_dir, **urls)
    return server


@pytest.fixture(scope="module")
def pager():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def nodes(tmp_path_factory, single, pager):
    settings = {"max_beds": 3, "max_lag_s": 2, "webhooks": json.dumps({"pager": pager.settings()})}
    with running_nodes(tmp_path_factory.mktemp("nodes"), 2, single.urls, **settings) as nodes:
        yield nodes
        assert [line for node in nodes for line in failures(node)] == []
        assert not any(PASSWORD in node.log() for node in nodes)


def test_a_moved_installation_keeps_its_alerts_clips_audit_and_cursors(single, nodes):
    assert "clips: 1" in single.moved.stdout
    alert, snapshot = single.seizure, single.snapshot
    for node in nodes:
        assert node.alerts(bed="moved", kind="seizure") == [alert]
        assert node.http.get(f"/v1/alerts/{alert['id']}/clip.edf").content == single.clip
    with Follower(nodes[0], after=snapshot["seq"], log_id=snapshot["log_id"]) as follower:
        nodes[1].post(f"/v1/alerts/{alert['id']}/acknowledge")
        assert follower.until_alert(id=alert["id"])["seq"] == snapshot["seq"] + 1
    assert nodes[0].get("/v1/audit")["entries"][1:] == single.audit


def test_a_move_is_refused_from_a_running_service_and_into_a_used_database(single):
    again = ictal("move", "--data-dir", single.data_dir, **single.urls)
    assert (single.too_early.returncode, again.returncode) == (1, 1)
    assert "another Ictal" in single.too_early.stderr
    assert "in use" in again.stderr


def test_a_recording_gives_the_same_alert_in_both_modes_and_one_webhook(single, nodes, pager):
    (alert,) = play(nodes[0], "again")
    assert {key for key in alert if alert[key] != single.seizure[key]} == OWN
    wait_for(lambda: alert in [event["alert"] for event in pager.taken], what="webhook")
    wait_for(lambda: not any(n.get("/v1/webhooks")["webhooks"][0]["waiting"] for n in nodes))
    assert len({one.id for one in pager.tries}) == len(pager.tries)


def test_any_node_shows_any_bed_and_takes_chunks_beyond_a_nats_message(nodes):
    nodes[0].post("/v1/beds/seen/admit")
    (other,) = (node for node in nodes if node is not holder_of(nodes, "seen"))
    with Device(other, "seen", start=1e9, chunk_s=60) as device:
        device.send(simulated(150), chunk_s=150).flush()
        with Follower(other, "/v1/beds/seen/live", backlog_s=3) as viewer:
            assert viewer.receive()["bed"]["state"] == "monitoring"
            assert viewer.until(lambda message: message["type"] == "frame")["eeg_traces"]
        with Follower(other, "/v1/live") as viewer:
            ward = WardFrame(**viewer.receive())
        assert sum(frame.bed == "seen" for frame in ward.frames) == 10
        for node in nodes:
            assert [bed["bed"] for bed in node.get("/v1/beds")["beds"]] == [
                b.bed for b in ward.beds
            ]
            assert node.bed("seen")["streams"][0]["gaps"] == 0
    assert other.http.get("/v1/beds/nowhere").status_code == 404


def test_a_scoring_job_is_found_through_any_node(nodes):
    channels = [{"label": label, "unit": "uV"} for label in LABELS]
    body = {"rate_hz": RATE_HZ, "channels": channels, "samples": seconds(SIGNAL, 0, 5).tolist()}
    job = nodes[0].post("/v1/score/jobs", **body)
    assert [one["id"] for one in nodes[1].get("/v1/score/jobs")["jobs"]] == [job["id"]]
    nodes[1].http.delete(f"/v1/score/jobs/{job['id']}").raise_for_status()
    assert nodes[1].http.get(f"/v1/score/jobs/{job['id']}").status_code == 404


def test_a_bed_that_no_node_has_room_for_is_an_alarm_until_beds_spread_to_one_that_joins(nodes):
    staying, leaving = nodes
    for bed in staying.get("/v1/beds")["beds"]:
        staying.post(f"/v1/beds/{bed['bed']}/discharge")
    names = ["moved", "again", "seen", "fourth"]
    for name in names:
        staying.post(f"/v1/beds/{name}/admit")
    assert leaving.stop() == 0
    (fault,) = wait_for(lambda: staying.alerts(kind="analysis_fault", open=True))
    assert (staying.bed(fault["bed"])["state"], beds_of(staying)) == ("blind", set(names))
    with Device(staying, "fifth") as device:
        assert device.ready["code"] == "too_many_beds"
    leaving.start()
    wait_for(lambda: not staying.alerts(kind="analysis_fault", open=True))
    wait_for(lambda: [len(beds_of(node)) for node in nodes] == [2, 2])
    assert {staying.bed(name)["state"] for name in names} == {"waiting"}


def test_a_token_holds_on_every_node_and_names_its_user_across_them(single, nodes, tmp_path):
    nodes[0].http.post("/v1/beds/moved/admit")
    (other,) = (node for node in nodes if node is not holder_of(nodes, "moved"))
    made = ictal("token", "create", "Ada", "--role", "admin", data_dir=str(tmp_path), **single.urls)
    wait_for(lambda: all(node.http.get("/v1/beds").status_code == 401 for node in nodes))
    headers = {"Authorization": f"Bearer {made.stdout.strip()}"}
    with httpx.Client(base_url=other.url, headers=headers, trust_env=False, timeout=60) as http:
        http.post("/v1/beds/moved/pause").raise_for_status()
        assert http.get("/v1/audit").json()["entries"][0]["actor"] == "Ada"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("engine", ["database_url", "nats_url"])
def test_a_node_without_an_engine_says_which_and_keeps_its_password(engine, engines, tmp_path):
    urls = engines.new_cluster()
    scheme = urls[engine].partition(":")[0]
    urls[engine] = f"{scheme}://ictal:{PASSWORD}@127.0.0.1:{free_port()}"
    server = Server(tmp_path / "data", **urls)
    with server.http, pytest.raises(AssertionError, match="exited with 1"):
        server.start()
    assert engine in server.log()
    assert PASSWORD not in server.log()
    assert "Traceback" not in server.log()
