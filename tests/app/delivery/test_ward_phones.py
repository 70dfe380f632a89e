"""From a seizure's signal to a nurse's and a doctor's phones, in one process and in a cluster."""

import json
from types import SimpleNamespace

import pytest

from tests.support.receiver import Mailbox, Phone, Receiver
from tests.support.server import free_port, wait_for
from tests.support.streaming import Device, simulated

ESCALATE_AFTER_S = 8


@pytest.fixture(scope="module")
def ward(either_mode):
    with (
        Phone() as nurse,
        Mailbox() as desk,
        Phone() as doctor,
        Phone() as monitor,
        Receiver() as pager,
    ):
        seizures = {"kinds": ["seizure"], "max_escalation": 0}
        second = seizures | {"min_escalation": 1, "max_escalation": 1}
        dead = f"ntfy://user:private@127.0.0.1:{free_port()}/private"
        notifications = {
            "nurse": {"urls": [nurse.ntfy_url, desk.url, dead], "fault_after_s": 1, **seizures},
            "doctor": {"urls": [doctor.ntfy_url], **second},
        }
        webhooks = {"pager": pager.settings(kinds=["test"], headers={"X-Key": "private"})}
        with either_mode(
            notifications=json.dumps(notifications),
            webhooks=json.dumps(webhooks),
            heartbeat=json.dumps({"url": monitor.url, "interval_s": 1}),
            public_url="https://ward.test",
            escalate_after_s=ESCALATE_AFTER_S,
            log_level="debug",
        ) as server:
            wait_for(lambda: receivers(server))
            yield SimpleNamespace(
                server=server, nurse=nurse, desk=desk, doctor=doctor, monitor=monitor, pager=pager
            )
            assert not any("private" in node.log() for node in server.nodes)


def receivers(server):
    """None while a cluster has no leader."""
    return server.http.get("/v1/webhooks").json().get("webhooks")


def seize(server, bed):
    with Device(server, bed, chunk_s=60) as device:
        device.send(simulated(80, 40)).flush().end()
    (alert,) = wait_for(lambda: server.alerts(bed=bed, kind="seizure"))
    return alert


def told(receiver, bed):
    subjects = (one.removeprefix("[Simulated] ") for one in receiver.subjects)
    return [subject for subject in subjects if subject.endswith(f"bed {bed}")]


def test_a_seizure_is_told_once_and_the_doctor_only_if_nobody_answers(ward):
    server = ward.server
    alert = seize(server, "answered")
    wait_for(lambda: told(ward.nurse, "answered") and told(ward.desk, "answered"))
    answered = server.post(f"/v1/alerts/{alert['id']}/acknowledge")
    seize(server, "<b>alone")
    wait_for(lambda: told(ward.doctor, "<b>alone"), 60)
    (fault,) = wait_for(lambda: server.alerts(kind="delivery_fault", open=True))
    assert fault["stream"] == "nurse.3"

    for node in server.nodes:  # In a cluster, another node takes over the sending.
        node.stop()
        node.start()
    wait_for(
        lambda: [one["name"] for one in receivers(server) or () if one["waiting"]] == ["nurse.3"]
    )
    for bed in ("answered", "<b>alone"):
        assert (len(told(ward.nurse, bed)), len(told(ward.desk, bed))) == (1, 1)
    assert told(ward.doctor, "<b>alone") == ["Unanswered: Seizure at bed <b>alone"]
    # A machine may be so slow that the first alarm escalates before it is answered.
    assert len(told(ward.doctor, "answered")) <= answered["escalation"]
    assert ward.doctor.taken[-1]["message"].endswith("https://ward.test/#/bed/%3Cb%3Ealone")


def test_a_test_reaches_each_kind_of_receiver_and_is_audited(ward):
    server = ward.server
    listed = wait_for(lambda: receivers(server))
    assert [(one["name"], one["type"], one["service"]) for one in listed][:3] == [
        ("pager", "webhook", "Webhook"),
        ("nurse.1", "notification", "ntfy"),
        ("nurse.2", "notification", "E-Mail"),
    ]
    for name in ("pager", "doctor", "nurse.2"):
        assert server.post(f"/v1/webhooks/{name}/test") == {"delivered": True, "error": None}
    result = server.nodes[-1].post("/v1/webhooks/nurse/test")
    assert (result["delivered"], result["error"][:22]) == (False, "nurse.3: no connection")
    tests = [one.subjects.count("Test from Ictal") for one in (ward.doctor, ward.nurse, ward.desk)]
    assert tests == [1, 1, 2]
    (sent,) = ward.pager.tries
    assert (sent.event["alert"]["simulated"], sent.headers["x-key"]) == (True, "private")
    assert "private" not in json.dumps([listed, result])
    for name in ("nobody", "nurse.4", "pager.1"):
        assert server.http.post(f"/v1/webhooks/{name}/test").status_code == 404

    def audited():
        entries = server.get("/v1/audit")["entries"]
        return {one["detail"]["webhook"] for one in entries if one["action"] == "test_webhook"}

    wait_for(lambda: audited() == {"pager", "doctor", "nurse.2", "nurse"})


def test_the_heartbeat_goes_on(ward):
    before = len(ward.monitor.taken)
    wait_for(lambda: len(ward.monitor.taken) > before)
    assert {one.method for one in ward.monitor.tries} == {"GET"}
