"""Nodes and engines that die, freeze and return, all of them real processes."""

import contextlib
import json
import signal
import time
from datetime import datetime
from urllib.parse import urlsplit

import edfio
import pytest

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.cluster import beds_of, failures, frozen, holder_of, query, running_nodes
from tests.support.receiver import Receiver
from tests.support.relay import relay_to
from tests.support.server import running_server, wait_for
from tests.support.streaming import RATE_HZ, Device, Follower, seconds, simulated

SIGNAL = simulated(150, 45)
"""A seizure from 40 s to 85 s."""
START = 1.7e9


@pytest.fixture(scope="module")
def pager():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, engines, pager):
    settings = {"webhooks": json.dumps({"pager": pager.settings()}), "prolonged_s": 90}
    folder = tmp_path_factory.mktemp("failures")
    with running_nodes(folder, 2, engines.new_cluster(), **settings) as nodes:
        yield nodes


@pytest.fixture
def nodes(cluster):
    """Both nodes, with no bed and no fault left from the test before."""
    for node in cluster:
        if node.process.poll() is not None:
            node.start()
    front = cluster[0]
    for alert in front.alerts(open=True):
        front.post(f"/v1/alerts/{alert['id']}/acknowledge")
    for bed in front.get("/v1/beds")["beds"]:
        front.http.post(f"/v1/beds/{bed['bed']}/discharge")
        front.http.delete(f"/v1/beds/{bed['bed']}")
    wait_for(lambda: not query(front, "SELECT * FROM alerts WHERE open AND bed IS NULL"))
    wait_for(lambda: query(front, "SELECT count(*) FROM nodes") == [(2,)])
    yield cluster
    assert [line for node in cluster for line in failures(node)] == []


def admit(nodes, bed):
    """Gives the node that holds it, and the other."""
    nodes[0].post(f"/v1/beds/{bed}/admit")
    holder = holder_of(nodes, bed)
    return holder, next(node for node in nodes if node is not holder)


def device_at(node, bed, **more):
    return Device(node, bed, start=START, chunk_s=60, source_id="run", **more)


def at_s(text):
    return datetime.fromisoformat(text).timestamp() - START


def assert_whole(node, bed, until_s):
    shown = node.bed(bed)
    assert (at_s(shown["latest"]["time"]), shown["streams"][0]["gaps"]) == (until_s, 0)


def told(follower, bed, kind="seizure"):
    events = [event for event in follower.seen if event["type"] == "alert"]
    return {
        e["alert"]["id"] for e in events if (e["alert"]["bed"], e["alert"]["kind"]) == (bed, kind)
    }


def assert_gap_free(follower):
    numbers = [event["seq"] for event in follower.seen if event["type"] == "alert" and event["seq"]]
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def test_a_node_killed_in_a_seizure_is_replaced_within_10_s_with_no_second_alert(nodes, pager):
    seizures = (Seizure(150, 30, amplitude_uv=260), Seizure(250, 50, amplitude_uv=260))
    twice = Simulation(seed=1, rate_hz=RATE_HZ, seizures=seizures, artefacts=False).samples(350)
    holder, other = admit(nodes, "killed")
    with device_at(other, "killed") as device, Follower(other) as follower:
        with Follower(other, "/v1/beds/killed/live", backlog_s=0, light=True) as viewer:
            device.send(seconds(twice, 0, 275)).flush()
            ongoing, earlier = other.alerts(bed="killed")
            other.post(f"/v1/alerts/{ongoing['id']}/acknowledge")
            holder.kill()
            killed_at = time.monotonic()
            device.send(seconds(twice, 275, 280))
            viewer.until(lambda one: one["type"] == "bed" and one["bed"]["state"] == "blind")
            device.flush()
            assert time.monotonic() - killed_at < 10
            assert_whole(other, "killed", 280)
            assert other.bed("killed")["seizing"]
            viewer.until(lambda one: one["type"] == "bed" and one["bed"]["seizing"])
        device.send(seconds(twice, 280)).flush()
        ended = follower.until_alert(id=ongoing["id"], state="closed")["alert"]
    assert other.alerts(bed="killed") == [ended, earlier]
    assert (ended["onset"], ended["end_reason"]) == (ongoing["onset"], "resolved")
    with device_at(other, "undisturbed") as device:
        device.send(twice).flush()
    twin = other.alerts(bed="undisturbed")[0]
    assert (ended["ended_at"], ended["belief"]) == (twin["ended_at"], twin["belief"])
    assert_gap_free(follower)
    clip = edfio.read_edf(other.http.get(f"/v1/alerts/{ended['id']}/clip.edf").content)
    assert clip.duration == 60 + at_s(ended["ended_at"]) - at_s(ended["onset"]) + 30
    wait_for(lambda: ended in [event["alert"] for event in pager.taken], what="webhook")


def test_a_device_whose_own_node_dies_resumes_on_another_from_what_was_acknowledged(nodes):
    holder, other = admit(nodes, "roaming")
    with device_at(holder, "roaming") as device:
        device.send(seconds(SIGNAL, 0, 65)).flush()
        holder.kill()
    with device_at(other, "roaming", index=65 * RATE_HZ) as device:
        assert device.ready["next_index"] == 65 * RATE_HZ
        device.send(seconds(SIGNAL, 65)).flush()
        assert_whole(other, "roaming", 150)
    (alert,) = other.alerts(bed="roaming", kind="seizure")
    assert alert["end_reason"] == "resolved"


def test_a_frozen_node_loses_its_beds_and_can_neither_write_nor_tell_when_it_wakes(nodes):
    holder, other = admit(nodes, "seizing")
    calm = next(bed for bed in ("a", "b", "c", "d") if admit(nodes, bed)[0] is holder)
    with (
        device_at(other, "seizing") as first,
        device_at(other, calm) as second,
        Follower(holder) as woken,
    ):
        first.send(seconds(SIGNAL, 0, 65)).flush()
        second.send(seconds(SIGNAL, 0, 35)).flush()
        (before,) = other.alerts(bed="seizing")
        with frozen(holder):
            frozen_at = time.monotonic()
            first.send(seconds(SIGNAL, 65, 70))
            second.send(seconds(SIGNAL, 35, 62))  # The frozen node will find this seizure too.
            first.flush()
            assert time.monotonic() - frozen_at < 10
            second.flush()
            assert_whole(other, "seizing", 70)
        wait_for(lambda: "joins anew" in holder.log())
        first.send(seconds(SIGNAL, 70)).flush()
        second.send(seconds(SIGNAL, 62)).flush()
        woken.until_alert(bed=calm, end_reason="resolved")
        for node in nodes:
            assert [alert["id"] for alert in node.alerts(bed="seizing")] == [before["id"]]
            assert {alert["id"] for alert in node.alerts(bed=calm)} == told(woken, calm)
            assert_whole(node, calm, 150)
    assert len(told(woken, calm)) == 1
    assert_gap_free(woken)


def test_a_restart_of_nats_is_an_alarm_heals_and_loses_no_seizure(nodes, engines):
    holder, other = admit(nodes, "nats")
    with device_at(other, "nats") as device, Follower(other) as follower:
        device.send(seconds(SIGNAL, 0, 30)).flush()
        engines.nats.stop(signal.SIGKILL)
        try:
            device.send(seconds(SIGNAL, 30))
            fault = follower.until_alert(kind="cluster_fault", sounding=True)["alert"]
            assert [node.bed("nats")["state"] for node in nodes] == ["blind", "blind"]
            blind = follower.until_alert(kind="analysis_fault", bed="nats")["alert"]
        finally:
            engines.nats.start()
        device.flush()
        assert_whole(other, "nats", 150)
        wait_for(lambda: [alert["kind"] for alert in holder.alerts(open=True)] == ["seizure"])
    assert [alert["kind"] for alert in other.alerts(bed="nats")] == ["seizure", "analysis_fault"]
    for alert in (fault, blind):
        assert other.get(f"/v1/alerts/{alert['id']}")["end_reason"] == "resolved"


def test_a_restart_of_postgresql_is_an_alarm_heals_and_loses_no_alert(nodes, engines, pager):
    holder, other = admit(nodes, "postgres")
    leases = query(other, "SELECT token FROM leases WHERE name = 'postgres'")
    with device_at(other, "postgres") as device, Follower(other) as follower:
        device.send(seconds(SIGNAL, 0, 30)).flush()
        engines.postgres.stop(signal.SIGQUIT)
        stopped_at = time.time()
        try:
            follower.until_alert(kind="storage_fault", bed=None, sounding=True)
            device.send(seconds(SIGNAL, 30, 65)).flush()
            event = follower.until_alert(kind="seizure")
            seizure_id = event["alert"]["id"]
            assert (event["seq"], event["alert"]["saved"]) == (None, False)
            assert other.post(f"/v1/alerts/{seizure_id}/acknowledge")["state"] == "acknowledged"
            wait_for(lambda: seizure_id in [event["alert"]["id"] for event in pager.taken])
            with Device(other, "newcomer") as refused:  # This outlasts every lease.
                assert "database" in refused.ready["message"]
            assert time.time() - stopped_at > 5
        finally:
            engines.postgres.start()
        assert follower.until_alert(id=seizure_id, saved=True, state="acknowledged")["seq"]
        device.send(seconds(SIGNAL, 65)).flush()
        wait_for(lambda: not other.alerts(open=True) and not holder.alerts(open=True))
    assert query(other, "SELECT id FROM alerts WHERE bed = 'postgres'") == [(seizure_id,)]
    assert query(other, "SELECT token FROM leases WHERE name = 'postgres'") == leases
    assert other.http.get(f"/v1/alerts/{seizure_id}/clip.edf").status_code == 200
    assert_gap_free(follower)


def test_an_unsaved_alarm_outlives_its_node(nodes, engines):
    holder, other = admit(nodes, "both")
    with device_at(other, "both") as device, Follower(other) as follower:
        device.send(seconds(SIGNAL, 0, 30)).flush()
        with contextlib.ExitStack() as stack:
            engines.postgres.stop()
            stack.callback(engines.postgres.start)
            device.send(seconds(SIGNAL, 30, 65)).flush()
            seizure_id = follower.until_alert(kind="seizure")["alert"]["id"]
            holder.kill()
            assert "both" in follower.until_alert(kind="analysis_fault")["alert"]["message"]
        device.send(seconds(SIGNAL, 65)).flush()
        (stored,) = other.alerts(bed="both", kind="seizure")
        assert (stored["id"], stored["saved"], stored["end_reason"]) == (
            seizure_id,
            True,
            "resolved",
        )
        wait_for(lambda: not other.alerts(kind="storage_fault", open=True))


def test_a_bed_that_came_just_before_the_database_and_its_node_failed_is_named(nodes, engines):
    # With no name left from other tests, the two beds go to different nodes.
    wait_for(lambda: query(nodes[0], "SELECT name FROM leases") == [("/",)])
    survivor, holder = admit(nodes, "settled")
    with Follower(survivor) as follower, contextlib.ExitStack() as stack:
        with frozen(survivor):  # So that it reads no roster with the new bed.
            holder.post("/v1/beds/latecomer/admit")
            engines.postgres.stop(signal.SIGQUIT)
            stack.callback(engines.postgres.start)
            holder.kill()
        message = follower.until_alert(kind="analysis_fault", bed=None)["alert"]["message"]
        assert message.endswith(": latecomer")
        states = {bed["bed"]: bed["state"] for bed in survivor.get("/v1/beds")["beds"]}
        assert states == {"latecomer": "blind", "settled": "waiting"}
    wait_for(lambda: "latecomer" in beds_of(survivor))


@pytest.mark.parametrize(
    ("engine", "kind"), [("nats_url", "cluster_fault"), ("database_url", "storage_fault")]
)
def test_a_node_that_alone_loses_an_engine_gives_way_and_says_so(nodes, tmp_path, engine, kind):
    other = nodes[0]
    urls = {name: other.env[f"ICTAL_{name.upper()}"] for name in ("nats_url", "database_url")}
    port = urlsplit(urls[engine]).port
    with contextlib.ExitStack() as stack:
        relay = stack.enter_context(relay_to(port))
        urls[engine] = urls[engine].replace(f":{port}", f":{relay.port}")
        cut_off = stack.enter_context(running_server(tmp_path / "data", **urls))
        wait_for(lambda: query(other, "SELECT count(*) FROM nodes") == [(3,)])
        names = (f"{engine}-{number}" for number in range(20))
        bed = next(name for name in names if admit([*nodes, cut_off], name)[0] is cut_off)
        device = stack.enter_context(device_at(other, bed))
        follower = stack.enter_context(Follower(other))
        device.send(seconds(SIGNAL, 0, 30)).flush()
        stack.callback(relay.cut)
        relay.swallowing = True
        device.send(seconds(SIGNAL, 30, 65)).flush()
        wait_for(lambda: bed in beds_of(nodes[0]) | beds_of(nodes[1]))
        device.send(seconds(SIGNAL, 65)).flush()
        follower.until_alert(bed=bed, end_reason="resolved", saved=True)
        wait_for(lambda: bed not in beds_of(cut_off))
        wait_for(lambda: cut_off.alerts(kind=kind, open=True))
        relay.cut()
        wait_for(lambda: not any(one.alerts(kind=kind, open=True) for one in (cut_off, other)))
        assert {one["id"] for one in cut_off.alerts(bed=bed, kind="seizure")} == told(follower, bed)
    assert len(told(follower, bed)) == 1
    assert failures(cut_off) == []


def test_a_replay_never_gives_one_patients_signal_to_the_next(nodes):
    holder, other = admit(nodes, "next")
    with device_at(other, "next") as device:
        device.send(seconds(SIGNAL, 0, 65)).flush()
        other.post("/v1/beds/next/discharge")
        admission_id = other.post("/v1/beds/next/admit")["admission_id"]
        device.send(seconds(simulated(150), 65, 90)).flush()
        assert holder.stop() == 0
        device.send(seconds(simulated(150), 90, 95)).flush()
        assert other.bed("next")["admission_id"] == admission_id
        assert 'ictal_analysed_seconds_total{bed="next"} 30.0' in other.http.get("/metrics").text
        assert other.alerts(admission_id=admission_id) == []
