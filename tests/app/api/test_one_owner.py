"""Dismissals, restarts, takeovers and unruly devices, on real servers in both modes."""

import json
import time
from datetime import datetime

import pytest

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.server import wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

START = 1.7e9
SIGNAL = simulated(150, 45)
"""A seizure from 40 s to 85 s."""
PROLONGED_S = 72


@pytest.fixture(scope="module")
def server(either_mode):
    with either_mode(prolonged_s=PROLONGED_S) as server:
        yield server


def device_at(server, bed, **more):
    return Device(server, bed, **{"start": START, "chunk_s": 60, "source_id": "run"} | more)


def seizures(server, bed):
    return server.alerts(bed=bed, kind="seizure")[::-1]


def times_s(alert):
    names = ("onset", "detected_at", "ended_at")
    return [datetime.fromisoformat(alert[name]).timestamp() - START for name in names]


def dismiss(server, alert, how):
    path = f"/v1/alerts/{alert['id']}"
    if how == "end":
        return server.post(f"{path}/end")
    return server.http.put(f"{path}/review", json={"verdict": "rejected"}).raise_for_status().json()


@pytest.fixture(scope="module")
def undisturbed(server):
    with device_at(server, "undisturbed") as device:
        device.send(SIGNAL).flush()
    [alert] = seizures(server, "undisturbed")
    return times_s(alert), alert["belief"], server.bed("undisturbed")["burden"]["seizure_s"]


@pytest.mark.parametrize("how", ["end", "reject"])
def test_a_seizure_20_s_after_a_dismissed_one_is_a_new_alarm(server, how):
    pair = (Seizure(40, 30, amplitude_uv=260), Seizure(90, 40, amplitude_uv=260))
    signal = Simulation(seed=1, rate_hz=RATE_HZ, seizures=pair, artefacts=False).samples(120)
    with device_at(server, f"next-{how}") as device:
        device.send(seconds(signal, 0, 60)).flush()
        dismiss(server, *seizures(server, f"next-{how}"), how)
        device.send(seconds(signal, 60)).flush()
    assert [one["state"] for one in seizures(server, f"next-{how}")] == ["closed", "active"]


def test_a_rejection_that_is_taken_back_brings_the_same_alarm_back(server, undisturbed):
    with device_at(server, "undo") as device:
        device.send(seconds(SIGNAL, 0, 60)).flush()
        rejected = dismiss(server, *seizures(server, "undo"), "reject")
        assert (rejected["state"], server.bed("undo")["seizing"]) == ("closed", False)
        device.send(seconds(SIGNAL, 60, 65)).flush()
        for _ in range(2):
            back = server.http.delete(f"/v1/alerts/{rejected['id']}/review").json()
            assert (back["state"], back["sounding"], back["ended_at"]) == ("active", True, None)
        assert server.bed("undo")["seizing"]
        device.send(seconds(SIGNAL, 65)).flush()
    assert [times_s(one) for one in seizures(server, "undo")] == [undisturbed[0]]


@pytest.mark.parametrize("cleanly", [True, False])
def test_a_restart_or_a_takeover_neither_loses_nor_repeats_nor_stretches_a_seizure(
    server, undisturbed, cleanly
):
    stops_s = {"before": 42, "during": 70, "after": 95, "end": 60, "reject": 60}
    beds = {f"{name}-{cleanly}": at_s for name, at_s in stops_s.items()}
    for bed, at_s in beds.items():
        with device_at(server, bed) as device:
            device.send(seconds(SIGNAL, 0, at_s)).flush()
    for how in ("end", "reject"):
        dismiss(server, *seizures(server, f"{how}-{cleanly}"), how)
    for node in server.nodes:
        node.stop() if cleanly else node.kill()
        node.start()
    for bed, at_s in beds.items():
        with device_at(server, bed, index=(at_s - 20) * RATE_HZ) as device:
            assert device.ready["next_index"] == at_s * RATE_HZ
            device.send(seconds(SIGNAL, at_s - 20)).flush()
        [alert], seizure_s = seizures(server, bed), server.bed(bed)["burden"]["seizure_s"]
        if bed.startswith(("end", "reject")):
            assert (alert["state"], alert["end_reason"]) == ("closed", "clinician")
        else:
            assert (times_s(alert), alert["belief"], seizure_s) == undisturbed


def test_an_escalation_that_the_signal_disproves_is_withdrawn(server):
    with device_at(server, "outage") as device:
        device.send(seconds(SIGNAL, 0, 100)).flush()
        wait_for(lambda: server.alerts(bed="outage", kind="prolonged_seizure"), 60)
        device.send(seconds(SIGNAL, 100)).flush()
    [escalation] = server.alerts(bed="outage", kind="prolonged_seizure")
    assert (escalation["state"], escalation["end_reason"]) == ("closed", "withdrawn")
    assert server.get(f"/v1/alerts/{escalation['id']}/fhir")["status"] == "entered-in-error"


def test_a_second_device_without_a_source_id_is_refused_and_the_first_goes_on(server):
    with device_at(server, "taken", source_id=None) as first:
        first.send(seconds(SIGNAL, 0, 5)).flush()
        with device_at(server, "taken", source_id=None) as second:
            assert second.ready["code"] == "stream_in_use"
        first.send(seconds(SIGNAL, 5, 10)).flush()
        assert server.bed("taken")["latest"]["time"] == "2023-11-14T22:13:30Z"


def test_one_chunk_that_is_an_hour_ahead_does_not_stop_the_analysis(server):
    with device_at(server, "wild") as device:
        for start_s, end_s, ahead_s in ((0, 20, 0), (20, 21, 3600), (21, 150, 0)):
            device.index = (start_s + ahead_s) * RATE_HZ
            device.send(seconds(SIGNAL, start_s, end_s)).flush()
    assert [one["end_reason"] for one in seizures(server, "wild")] == ["resolved"]


def test_slow_silent_and_restless_devices_are_one_alarm_each(server):
    def kinds(bed):
        return [one["kind"] for one in server.alerts(bed=bed)]

    calm, deadline = simulated(150), time.monotonic() + 120
    with Device(server, "slow", chunk_s=10) as slow:
        slow.send(seconds(calm, 0, 30))
        for second in range(30, 150):
            time.sleep(2)
            slow.send(seconds(calm, second, second + 1))
            with Device(server, "silent", stream=f"eeg-{second}"):
                pass
            with Device(server, "restless", start=START, index=second * RATE_HZ) as restless:
                restless.send(seconds(calm, second, second + 1)).end()
            if kinds("slow") or time.monotonic() > deadline:
                break
        shown = server.bed("slow")
    assert (shown["state"], shown["lag_s"] > 10) == ("degraded", True)
    assert [kinds("slow")[-1], *kinds("silent"), *kinds("restless")] == [
        "signal_late",
        "signal_lost",
        "monitoring_stopped",
    ]


def test_a_huge_description_is_refused_unread_and_a_long_text_chunk_is_taken(server):
    with Device(server, "huge", ["C3"] * 400_000) as device:
        assert "the limit is" in device.ready["message"]
    with device_at(server, "text") as device:
        device.socket.send(json.dumps({"time": START, "samples": SIGNAL.round(2).tolist()}))
        device.flush()
    assert len(seizures(server, "text")) == 1
