"""What the tests of live input share."""

import re
import signal
import subprocess
from contextlib import contextmanager
from datetime import datetime
from functools import cache

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.server import wait_for

T0 = 1767225600.0
CHB01 = "seizures/chbmit/sub-chb01/sub-chb01_run-03_eeg.edf"
PATIENT = Simulation(seed=1, ecg=False, seizures=(Seizure(onset_s=40, duration_s=30),))


@cache
def patient_samples():
    """140 s at 256 Hz, with a seizure from 40 s to 70 s."""
    return PATIENT.samples(140)


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def stream_of(server, bed):
    """The bed's first stream, or an empty dictionary before there is one."""
    return next(iter(server.http.get(f"/v1/beds/{bed}").json().get("streams", [])), {})


def await_alerts(server, bed, kind, timeout_s=60):
    return wait_for(lambda: server.alerts(bed=bed, kind=kind), timeout_s, f"{kind} alert")


@contextmanager
def started(*command, **options):
    """A process with piped output that does not outlive the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def running_demo(ictal, *arguments, **options):
    """Gives the dashboard's address, and checks that Ctrl-C ends the demo cleanly."""
    with started(ictal, "demo", "--port", "0", *arguments, **options) as process:
        address = re.search(r"http://\S+", process.stdout.readline())
        assert address, process.stderr.read()
        yield address[0]
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
        assert process.returncode == 0, errors
        assert "Traceback" not in errors, errors
