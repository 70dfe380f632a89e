"""Technical alarms, pauses, escalation and the states of a bed, against a real server."""

import contextlib
import time
from datetime import datetime

import numpy as np
import pytest

from ictal.streams import encode_chunk
from tests.support.server import wait_for
from tests.support.streaming import LABELS, RATE_HZ, Device, Follower, seconds, simulated

CALM = simulated(150)
SEIZING = seconds(simulated(150, 45), 0, 62)


@pytest.fixture(scope="module")
def server(either_mode):
    with either_mode(escalate_after_s=1, prolonged_s=26, status_s=28) as server:
        yield server


@contextlib.contextmanager
def patient_device(server, bed, *labels, **more):
    """One whose watchdog is long enough for any test machine."""
    with Device(server, bed, *labels, chunk_s=60, **more) as device:
        yield device


def kinds(server, bed):
    return sorted(alert["kind"] for alert in server.alerts(bed=bed, open=True))


def open_alert(server, bed, kind):
    return wait_for(lambda: server.alerts(bed=bed, kind=kind, open=True), what=kind)[0]


def test_a_dead_or_frozen_stream_is_lost_within_5_s_and_resumes_by_itself(server):
    with Device(server, "frozen") as frozen, Device(server, "stuck") as stuck:
        with Device(server, "dead") as dead:
            for device in (frozen, stuck, dead):
                device.send(seconds(CALM, 0, 3)).flush()
        last_sample = time.time()

        def all_lost():
            stuck.socket.send(encode_chunk(stuck.start + 2, 2 * RATE_HZ, seconds(CALM, 2, 3)))
            return all(kinds(server, bed) for bed in ("frozen", "stuck", "dead"))

        wait_for(all_lost)
        for bed in ("frozen", "stuck", "dead"):
            (alert,) = server.alerts(bed=bed)
            assert alert["kind"] == "signal_lost"
            assert datetime.fromisoformat(alert["raised_at"]).timestamp() - last_sample < 5
            assert (server.bed(bed)["state"], server.bed(bed)["latest"]) == ("blind", None)
        frozen.send(CALM[3 * RATE_HZ :][:10]).flush()
        assert kinds(server, "frozen") == ["signal_lost"]
        frozen.send(CALM[3 * RATE_HZ + 10 :]).flush()
        assert [alert["state"] for alert in server.alerts(bed="frozen")] == ["closed"]
        assert server.bed("frozen")["state"] == "monitoring"


def test_a_quick_reconnection_resumes_and_raises_nothing(server):
    with Device(server, "blip", source_id="run-1") as first:
        first.send(seconds(CALM, 0, 5)).flush()
    with Device(server, "blip", source_id="run-1", start=first.start) as second:
        assert second.ready["next_index"] == 5 * RATE_HZ
        second.send(seconds(CALM, 0, 10)).flush()
        assert (server.alerts(bed="blip"), server.bed("blip")["streams"][0]["gaps"]) == ([], 0)


def test_the_state_tells_warming_up_from_monitoring_degraded_and_blind(server):
    one_flat, all_flat = seconds(CALM, 0, 20).copy(), np.zeros((20 * RATE_HZ, len(LABELS)))
    one_flat[:, LABELS.index("O1")] = 0
    seen = []
    with patient_device(server, "states") as device:
        for samples in (seconds(CALM, 0, 2), seconds(CALM, 2), one_flat, all_flat, CALM):
            device.send(samples).flush()
            alerts = server.alerts(bed="states", kind="poor_signal", open=True)
            named = [(one["priority"] == "low", len(one["channels"])) for one in alerts]
            seen.append((server.bed("states")["state"], named))
    assert seen == [
        ("warming_up", []),
        ("monitoring", []),
        ("degraded", [(True, 1)]),
        ("blind", [(False, len(LABELS))]),
        ("monitoring", []),
    ]
    assert server.alerts(bed="states", kind="seizure") == []


def test_volts_labelled_as_microvolts_are_flagged_and_can_be_overridden(server):
    with patient_device(server, "volts") as device:
        device.send(seconds(CALM, 0, 20) * 1e-6).flush()
        assert server.bed("volts")["state"] == "blind"
        assert "unit" in open_alert(server, "volts", "poor_signal")["message"]
        refused = server.http.patch(
            "/v1/beds/volts/settings", json={"channels": [{"label": "*", "unit": "kg"}]}
        )
        assert (refused.status_code, "'kg'" in refused.json()["detail"]) == (422, True)
        server.http.patch(
            "/v1/beds/volts/settings", json={"channels": [{"label": "*", "unit": "V"}]}
        )
        device.send(seconds(CALM, 20) * 1e-6).flush()
        assert (server.bed("volts")["state"], kinds(server, "volts")) == ("monitoring", [])


def test_a_very_low_but_living_eeg_shows_as_suppressed(server):
    with patient_device(server, "quiet", LABELS[:-1]) as device:
        device.send(seconds(CALM, 0, 40)[:, :-1]).flush()
        assert not server.bed("quiet")["suppressed"]
        device.send(seconds(CALM, 40, 70)[:, :-1] * 0.08).flush()
        assert server.bed("quiet")["suppressed"]


def test_a_lead_that_falls_off_in_a_pause_is_silent_but_visible_until_it_ends(server):
    with patient_device(server, "paused") as device, Follower(server, bed="paused") as follower:
        assert (
            server.http.post("/v1/beds/paused/pause", json={"duration_s": 301}).status_code == 422
        )
        server.post("/v1/beds/paused/pause", duration_s=300)
        loose = SEIZING.copy()
        loose[:, LABELS.index("O2")] = 0
        device.send(loose).flush()
        poor = open_alert(server, "paused", "poor_signal")
        assert (poor["sounding"], poor["escalation"]) == (False, 0)
        assert poor["silenced_until"] == server.bed("paused")["paused_until"]
        assert open_alert(server, "paused", "seizure")["sounding"]
        server.post("/v1/beds/paused/pause", duration_s=0.5)
        follower.until_alert(kind="seizure", sounding=False)
        follower.until_alert(kind="poor_signal", sounding=True)
        wait_for(lambda: server.bed("paused")["paused_until"] is None)


def test_a_seizure_whose_signal_is_lost_goes_on_escalating_until_a_clinician_ends_it(server):
    with Device(server, "convulsing") as device:
        device.send(SEIZING).flush()
    seizure = open_alert(server, "convulsing", "seizure")
    wait_for(lambda: open_alert(server, "convulsing", "seizure")["escalation"])
    server.post(f"/v1/alerts/{seizure['id']}/acknowledge")
    for kind in ("prolonged_seizure", "possible_status"):
        alert = open_alert(server, "convulsing", kind)
        assert (alert["sounding"], alert["seizure_id"]) == (True, seizure["id"])
    assert open_alert(server, "convulsing", "seizure")["ended_at"] is None
    assert server.post(f"/v1/alerts/{seizure['id']}/end")["end_reason"] == "clinician"
    assert open_alert(server, "convulsing", "possible_status")["state"] == "latched"
    with Device(server, "convulsing", start=device.start + 100) as device:
        device.send(seconds(simulated(150, 45), 50, 80)).flush()
    assert open_alert(server, "convulsing", "seizure")["id"] != seizure["id"]


def test_a_rejected_alarm_is_not_raised_again_at_once_but_cannot_hide_a_long_seizure(server):
    samples = simulated(130, 90)
    with patient_device(server, "rejected") as device:
        device.send(seconds(samples, 0, 62)).flush()
        first = open_alert(server, "rejected", "seizure")
        server.http.put(f"/v1/alerts/{first['id']}/review", json={"verdict": "rejected"})
        device.send(seconds(samples, 62, 82)).flush()
        assert server.alerts(bed="rejected", kind="seizure", open=True) == []
        device.send(seconds(samples, 82, 110)).flush()
        assert open_alert(server, "rejected", "seizure")["id"] != first["id"]


def test_a_planned_stop_ends_the_seizure_and_is_a_low_alarm_unless_on_standby(server):
    with Device(server, "stop") as device:
        device.send(SEIZING).end()
    assert open_alert(server, "stop", "monitoring_stopped")["priority"] == "low"
    assert open_alert(server, "stop", "seizure")["end_reason"] == "signal_ended"
    assert server.bed("stop")["state"] == "stopped"
    assert server.post("/v1/beds/stop/standby")["state"] == "standby"
    assert kinds(server, "stop") == ["seizure"]
    with patient_device(server, "stop", start=device.start + 100) as device:
        device.send(seconds(CALM, 0, 5)).flush()
        assert server.bed("stop")["state"] != "standby"
        server.post("/v1/beds/stop/standby")
        device.send(SEIZING).flush().end()
    assert (server.bed("stop")["state"], kinds(server, "stop")) == ("standby", ["seizure"])


def test_a_new_patient_inherits_nothing_but_the_last_ones_unanswered_alarm_stays(server):
    with patient_device(server, "turnover") as device:
        device.send(SEIZING).flush()
        assert server.http.post("/v1/beds/turnover/admit").status_code == 409
        first = server.bed("turnover")["admission_id"]
        assert server.post("/v1/beds/turnover/discharge")["state"] == "discharged"
        device.send(seconds(CALM, 0, 5)).flush()
        assert server.bed("turnover")["state"] == "discharged"
        server.post("/v1/beds/turnover/admit", age_years=7)
        device.send(seconds(CALM, 5, 10)).flush()
        bed = server.bed("turnover")
    assert (bed["state"], bed["latest"]["coastline"]) == ("warming_up", None)
    assert (bed["burden"]["seizures"], bed["seizing"], bed["admission"]["age_years"]) == (
        0,
        False,
        7,
    )
    (alert,) = server.alerts(admission_id=first)
    assert (alert["state"], alert["end_reason"]) == ("latched", "signal_ended")
    assert server.get(f"/v1/admissions/{first}")["discharged_at"]
    assert server.http.get(f"/v1/alerts/{alert['id']}/clip.edf").status_code == 200


@pytest.mark.parametrize("apart_s", [0, 86_400])
def test_eeg_and_ecg_come_in_two_streams_also_on_different_clocks(server, apart_s):
    bed, ecg = f"two{apart_s}", np.repeat(CALM[:, -1:], 2, axis=0)
    with (
        patient_device(server, bed, LABELS[:-1], start=1e9) as brain,
        Device(server, bed, ["ECG"], stream="ecg", rate_hz=256, start=1e9 + apart_s) as heart,
    ):
        for second in range(30):
            heart.send(ecg[second * 256 :][:256]).flush()
            brain.send(seconds(CALM, second, second + 1)[:, :-1]).flush()
        assert 55 < server.bed(bed)["latest"]["heart_rate_bpm"] < 95
        heart.close()
        lost = open_alert(server, bed, "signal_lost")
        assert (lost["stream"], lost["priority"]) == ("ecg", "low")
        assert server.bed(bed)["state"] == "degraded"
        server.http.delete(f"/v1/beds/{bed}/streams/ecg").raise_for_status()
        assert kinds(server, bed) == []


def test_a_second_device_cannot_take_a_bed_that_is_being_fed(server):
    with patient_device(server, "taken", source_id="a") as device:
        for other in ({"source_id": "b"}, {"stream": "another"}):
            with Device(server, "taken", **other) as intruder:
                assert intruder.ready["code"] == "stream_in_use"
        device.send(seconds(CALM, 0, 2)).flush()


def test_a_bad_chunk_or_description_changes_nothing(server):
    with Device(server, "never", rate_hz=5) as device:
        assert "5 Hz" in device.ready["message"]
    assert server.http.get("/v1/beds/never").status_code == 404
    with patient_device(server, "bad", LABELS[:8]) as device:
        device.send(seconds(CALM, 0, 10)[:, :8]).flush()
        device.socket.send(encode_chunk(device.start + 10, device.index, np.zeros(33)))
        assert "33 values" in device.receive()["message"]
        device.send(seconds(CALM, 10, 20)[:, :8]).flush()
        bed = server.bed("bad")
    assert datetime.fromisoformat(bed["latest"]["time"]).timestamp() == device.start + 20
    assert bed["streams"][0]["gaps"] == 0


def test_a_sender_far_faster_than_real_time_loses_nothing_and_is_not_lost(server):
    with Device(server, "flood", ["Cz"]) as device:
        device.send(np.tile(CALM[:, 9:10], (8, 1)), chunk_s=0.25).flush()
        assert server.alerts(bed="flood") == []
    assert 'ictal_analysed_seconds_total{bed="flood"} 1200.0' in server.metrics()
