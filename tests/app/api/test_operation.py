"""Viewers, limits, errors, metrics and start-up, against a real server."""

import base64
import json
import socket
import subprocess

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from ictal.messages import LiveFrame, WardFrame
from tests.support.server import ICTAL, wait_for
from tests.support.streaming import LABELS, Device, Follower, seconds, simulated

CALM = simulated(150)


@pytest.fixture(scope="module")
def server(either_mode):
    limits = {"max_beds": 6, "max_clients": 3, "max_message_mb": 1, "clip_retention_days": 3e-5}
    with either_mode(nodes=1, **limits) as server:
        yield server


def microvolts(traces):
    counts = np.frombuffer(base64.b64decode(traces.data), "<i2").reshape(len(traces.labels), -1)
    return np.where(counts == -32768, np.nan, counts * traces.microvolts_per_count)


def frames(follower, until):
    follower.until(
        lambda one: one["type"] == "frame" and LiveFrame(**one).time.timestamp() >= until
    )
    return [LiveFrame(**one) for one in follower.seen if one["type"] == "frame"]


def test_a_viewer_gets_a_backlog_and_then_each_second_once(server):
    with Device(server, "seen", start=1e9, chunk_s=60) as device:
        device.send(seconds(CALM, 0, 60)).flush()
        with Follower(server, "/v1/beds/seen/live", backlog_s=20) as viewer:
            assert viewer.receive()["bed"]["state"] == "monitoring"
            frames(viewer, until=1e9 + 41)
            device.send(seconds(CALM, 60, 65))
            seen = frames(viewer, until=1e9 + 65)
    assert [frame.time.timestamp() - 1e9 for frame in seen] == list(range(41, 66))
    eeg = np.hstack([microvolts(frame.eeg_traces) for frame in seen[:20]])
    assert eeg.shape == (18, 20 * seen[0].eeg_traces.rate_hz)
    sent = (
        seconds(CALM, 40, 60)[:, LABELS.index("P3")] - seconds(CALM, 40, 60)[:, LABELS.index("O1")]
    )
    assert eeg[seen[0].eeg_traces.labels.index("P3-O1")].std() == pytest.approx(sent.std(), rel=0.4)
    ecg = np.hstack([microvolts(frame.ecg_traces)[0] for frame in seen[:20]])
    beats_s = [at + 1 + beat_s for at, frame in enumerate(seen[:20]) for beat_s in frame.beats_s]
    rate_hz = seen[0].ecg_traces.rate_hz
    peaks = [ecg[round((one - 0.05) * rate_hz) :][: rate_hz // 10].max() for one in beats_s[2:]]
    assert len(peaks) > 15
    assert min(peaks) > 500
    assert (seen[-1].gate_open, seen[-1].coastline is None) == (False, False)


def test_the_ward_feed_has_every_bed_with_one_light_trace(server):
    with Device(server, "tile", chunk_s=60) as device:
        device.send(seconds(CALM, 0, 15)).flush()
        with Follower(server, "/v1/live") as viewer:
            first = WardFrame(**viewer.receive())
            device.send(seconds(CALM, 15, 16)).flush()
            (frame,) = WardFrame(**viewer.until(lambda message: message["frames"])).frames
    assert "tile" in [bed.bed for bed in first.beds]
    assert sum(one.bed == "tile" for one in first.frames) == 10
    assert (microvolts(frame.eeg_traces).shape, frame.ecg_traces) == ((1, 64), None)


def test_a_viewer_that_stops_reading_is_dropped_and_delays_no_bed(server):
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    link.connect(("127.0.0.1", server.port))
    with (
        Device(server, "seen", chunk_s=60) as device,
        connect(f"{server.ws_url}/v1/beds/seen/live", sock=link, max_queue=1) as viewer,
    ):
        for _ in range(90):
            device.send(seconds(CALM, 0, 20), 5).flush()
        messages = []
        with pytest.raises(ConnectionClosed, match="1013"):
            messages.extend(map(json.loads, viewer))
    assert messages[-1]["code"] == "too_slow"
    assert len(messages) < 1800


def test_metrics_show_lag_gate_duty_gaps_and_alerts(server):
    with Device(server, 'me"tric', chunk_s=60) as device:
        device.send(seconds(CALM, 0, 20))
        device.index += 10 * device.rate_hz
        device.send(seconds(simulated(150, 45), 20)).flush()
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    found = {
        (one.name, *one.labels.values()): one.value for family in families for one in family.samples
    }
    assert found["ictal_analysed_seconds_total", 'me"tric'] == 150
    assert 30 < found["ictal_gate_open_seconds_total", 'me"tric'] < 150
    assert found["ictal_gaps_total", 'me"tric'] == found["ictal_alerts_total", "seizure"] == 1
    assert found["ictal_lag_seconds", 'me"tric'] == 0
    assert found["ictal_decision_latency_seconds_count",] >= 150


def test_a_clip_is_deleted_after_its_retention_time_and_its_alert_stays(server):
    with Device(server, "tile", chunk_s=60) as device:
        device.send(seconds(CALM, 0, 5)).flush()
        alert = server.post("/v1/beds/tile/seizures")
        path = f"/v1/alerts/{alert['id']}/clip.edf"
        assert server.http.get(path).status_code == 200
        device.send(seconds(CALM, 5, 45)).end()
    wait_for(lambda: server.http.get(path).status_code == 404)
    assert "retention" in server.http.get(path).json()["detail"]
    assert not list(server.data_dir.glob(f"clips/{alert['id']}*"))


def test_past_a_limit_the_refusal_is_clear(server):
    def viewers():
        return 'ictal_sockets{kind="viewers"} 3' in server.http.get("/metrics").text

    with Follower(server), Follower(server), Follower(server), Follower(server) as fourth:
        assert fourth.receive()["code"] == "too_many_clients"
        wait_for(viewers)
    with Device(server, "tile", [f"E{number}" for number in range(257)]) as device:
        assert "256" in device.ready["message"]
    with Device(server, "tile") as device:
        # Only the header of a 2 MiB frame: unread bytes would let a reset overtake the close.
        device.socket.socket.sendall(b"\x82\xff" + (2**21).to_bytes(8) + bytes(4))
        with pytest.raises(ConnectionClosed, match="1009"):
            device.receive()
    spare = [f"spare-{number}" for number in range(6 - len(server.get("/v1/beds")["beds"]))]
    for bed in spare:
        server.post(f"/v1/beds/{bed}/admit")
    with Device(server, "seventh") as device:
        assert device.ready["code"] == "too_many_beds"
    assert "max_beds" in server.http.post("/v1/beds/seventh/admit").json()["detail"]
    for bed in spare:
        server.post(f"/v1/beds/{bed}/discharge")
        server.http.delete(f"/v1/beds/{bed}").raise_for_status()
    assert server.http.get(f"/v1/beds/{spare[0]}").status_code == 404


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("GET", "/v1/beds/nobody", None, 404, "nobody"),
        ("GET", "/v1/nothing", None, 404, "openapi.json"),
        ("POST", "/v1/alerts/none/acknowledge", None, 404, "none"),
        ("GET", "/v1/alerts/%00", None, 404, "no alert"),
        ("GET", "/v1/alerts?cursor=x", None, 422, "cursor"),
        ("GET", "/v1/alerts?limit=0", None, 422, "limit"),
        ("POST", "/v1/beds/a%0Ab/admit", None, 422, "printable"),
        ("POST", "/v1/beds/new/admit", '{"age_years": NaN}', 422, "age_years"),
        ("POST", "/v1/beds/new/admit", '{"agee": 3}', 422, "agee"),
        ("POST", "/v1/beds/new/admit", '{"location": "\\ud800"}', 422, "location"),
        ("POST", "/v1/beds/new/admit", "{", 422, "JSON"),
        pytest.param("POST", "/v1/beds/new/admit", " " * 2**21, 413, "bytes", id="large"),
    ],
)
def test_errors_are_problem_details_that_name_the_cause(server, method, path, body, status, cause):
    headers = {"Content-Type": "application/json"}
    response = server.http.request(method, path, content=body, headers=headers)
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert cause in response.json()["detail"]
    assert server.http.get("/v1/beds/new").status_code == 404


def test_logs_are_one_json_object_a_line(server):
    lines = [line for line in server.log().splitlines() if not line.startswith("Ictal is at")]
    assert "ready" in [json.loads(line)["message"] for line in lines]


def test_a_service_that_cannot_start_says_why(server, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        causes = {
            "in use": ["--port", str(taken.getsockname()[1])],
            "another Ictal": ["--data-dir", server.data_dir],
            "none.npz": ["--model", tmp_path / "none.npz"],
            "NAME=BED": ["--lsl", "amplifier"],
        }
        for cause, flags in causes.items():
            command = [ICTAL, "serve", "--port", "0", "--data-dir", tmp_path / "data", *flags]
            result = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert result.returncode == 1
            assert cause in result.stderr
            assert "Traceback" not in result.stderr
