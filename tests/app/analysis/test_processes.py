"""Analysis in worker processes, which die and hang."""

import os
import signal
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.sending import T0
from tests.support.server import running_server, wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it sends Linux's signals")

PATIENT = {"signal_timeout_s": 60, "max_lag_s": 600}
CUTS_S = {"a": 155, "b": 155, "c": 125, "d": 125}
"""Each process gets a bed that is in its seizure, and one whose seizure is about to begin."""
FAILING_START = "import os\nif os.path.exists({!r}):\n    os._exit(7)\n"


def workers_of(server):
    found = []
    for child in psutil.Process(server.process.pid).children():
        with suppress(psutil.Error):
            found += [child] if "app.analysis.processes" in child.cmdline() else []
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def faults(server, bed):
    return [one for one in server.alerts(kind="analysis_fault") if one["bed"] == bed]


def outcome(server, bed):
    shown = ("onset", "detected_at", "ended_at", "end_reason", "belief", "channels")
    alerts = [[one[name] for name in shown] for one in server.alerts(bed=bed, kind="seizure")]
    counts = [line for line in server.metrics().splitlines() if f'total{{bed="{bed}"}}' in line]
    return alerts, server.bed(bed)["latest"], [line.split()[-1] for line in counts]


def test_beds_whose_processes_die_and_hang_decide_as_in_one_thread(tmp_path):
    seizure = Seizure(130, 40, amplitude_uv=260)
    samples = Simulation(seed=3, rate_hz=RATE_HZ, seizures=(seizure,), artefacts=False).samples(220)
    with (
        running_server(tmp_path / "thread", **PATIENT) as server,
        Device(server, "a", start=T0) as device,
    ):
        device.send(samples).flush()
        expected = outcome(server, "a")
    assert [end_reason for _, _, _, end_reason, *_ in expected[0]] == ["resolved"]

    settings = {"analysis_processes": 2, "analysis_timeout_s": 4, **PATIENT}
    with running_server(tmp_path / "data", **settings) as server, ExitStack() as stack:
        devices = {bed: stack.enter_context(Device(server, bed, start=T0)) for bed in CUTS_S}
        for device in devices.values():
            device.send(seconds(samples, 0, 122)).flush()
        wait_for(lambda: len([*server.data_dir.glob("archive/*/state")]) == len(CUTS_S), 60)
        for bed, device in devices.items():
            device.send(seconds(samples, 122, CUTS_S[bed])).flush()
        assert sorted(one["bed"] for one in server.alerts(kind="seizure")) == ["a", "b"]

        dying, hanging = workers_of(server)
        hanging.suspend()
        dying.kill()
        for bed, device in devices.items():
            device.send(seconds(samples, CUTS_S[bed]))
        for bed, device in devices.items():
            device.flush()
            assert outcome(server, bed) == expected
            wait_for(lambda bed=bed: faults(server, bed))
        assert has_ended(hanging)
        assert "gave no answer for 4 s" in server.log()
        workers = workers_of(server)
        assert server.stop() == 0
        wait_for(lambda: all(map(has_ended, workers)))
        assert "Traceback" not in server.log()


def test_a_process_that_cannot_start_is_an_alarm_and_none_outlives_the_service(tmp_path):
    broken, samples = tmp_path / "broken", simulated(65, 40)
    (tmp_path / "sitecustomize.py").write_text(FAILING_START.format(str(broken)))
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *filter(None, sys.path)])}
    with (
        running_server(tmp_path / "data", env=env, analysis_processes=1, **PATIENT) as server,
        Device(server, "a") as device,
    ):
        [worker] = workers_of(server)
        worker.send_signal(signal.SIGINT)
        worker.terminate()
        device.send(seconds(samples, 0, 38)).flush()
        assert workers_of(server) == [worker]
        assert server.bed("a")["latest"]

        broken.touch()
        worker.kill()
        device.send(seconds(samples, 38))
        [fault] = wait_for(lambda: faults(server, None))
        assert "keeps failing: it exited with code 7" in fault["message"]
        assert (server.bed("a")["state"], server.bed("a")["latest"]) == ("blind", None)
        assert [one["ended_at"] for one in faults(server, "a")] == [None]
        assert not server.alerts(kind="seizure")

        broken.unlink()
        device.flush()
        assert len(server.alerts(kind="seizure")) == 1

        [worker] = workers_of(server)
        worker.suspend()
        server.kill()
        wait_for(lambda: has_ended(worker))
