import json

from tests.support.receiver import SECRET, Receiver
from tests.support.server import running_server, wait_for
from tests.support.streaming import Device, simulated


def seizures(receiver):
    return [event for event in receiver.taken if event["alert"]["kind"] == "seizure"]


def test_a_dead_receiver_is_shown_holds_up_no_other_and_loses_nothing_in_a_kill(tmp_path):
    with Receiver(lambda event: None) as dead, Receiver() as alive:
        webhooks = {"dead": dead.settings(timeout_s=2, fault_after_s=1), "alive": alive.settings()}
        with running_server(tmp_path / "data", webhooks=json.dumps(webhooks)) as server:
            with Device(server, "a", chunk_s=60) as device:
                device.send(simulated(80, 40)).flush()
            wait_for(lambda: seizures(alive))
            (fault,) = wait_for(lambda: server.alerts(kind="delivery_fault"))
            assert (fault["bed"], fault["stream"], fault["sounding"]) == (None, "dead", True)
            wait_for(lambda: fault["id"] in [event["alert"]["id"] for event in alive.taken])
            wait_for(lambda: server.get("/v1/webhooks")["webhooks"][0]["error"])
            status = server.get("/v1/webhooks")
            assert status["webhooks"][0]["error"] == "no answer in 2 s"
            assert status["webhooks"][0]["waiting"] > 0

            server.kill()
            before = seizures(alive)
            dead.answer = lambda event: 204
            server.start()
            wait_for(lambda: seizures(dead)[: len(before)] == before)
            wait_for(lambda: not server.alerts(kind="delivery_fault", open=True))
            for secret in (SECRET, "private-path"):
                assert secret not in server.log() + json.dumps(status)
