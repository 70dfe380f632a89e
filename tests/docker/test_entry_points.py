"""The image's scripts, run without a container."""

import os
import socket
import ssl
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import edfio
import httpx
import pytest

from tests.support.access import bearer, make_certificate, make_token, revoke
from tests.support.sending import PATIENT, patient_samples, started
from tests.support.server import free_port

DOCKER = Path(__file__).parents[2] / "docker"
ENV = {name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")}


def run(script, *arguments, **variables):
    command = [sys.executable, DOCKER / script, *arguments]
    env = ENV | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=240)


@contextmanager
def serving(log, **variables):
    """Gives the address. `log` gets all the output, once SIGTERM has ended the service cleanly."""
    env = ENV | {name: str(value) for name, value in variables.items()}
    with started(sys.executable, DOCKER / "entrypoint.py", "serve", env=env) as service:
        announced = service.stdout.readline()
        assert announced.startswith("Ictal is at"), announced + service.stderr.read()
        yield announced.split()[-1]
        service.terminate()
        log.append(announced + "".join(service.communicate(timeout=60)))
        assert service.returncode == 0


def test_the_first_start_puts_a_token_in_a_private_file_and_is_healthy_under_tls(tmp_path):
    (certificate, key), port, log = make_certificate(tmp_path), free_port(), []
    file = tmp_path / "data" / "admin-token"
    tls = {"ICTAL_TLS_CERT": certificate, "ICTAL_TLS_KEY": key}
    with serving(log, ICTAL_DATA_DIR=file.parent, ICTAL_PORT=port, **tls) as url:
        token, trusted = file.read_text().strip(), ssl.create_default_context(cafile=certificate)
        with httpx.Client(base_url=url, verify=trusted, trust_env=False, timeout=60) as http:
            assert http.get("/v1/beds").status_code == 401
            assert http.get("/v1/session", headers=bearer(token)).json()["role"] == "admin"
        assert run("health.py", ICTAL_HOST="0.0.0.0", ICTAL_PORT=port).returncode == 0
    assert file.stat().st_mode & 0o777 == 0o600
    assert str(file) in log[0]
    assert token not in log[0]
    assert "warning" not in log[0]


def test_a_revoked_token_is_not_replaced_and_health_needs_none(tmp_path):
    data, port, log = tmp_path / "data", free_port(), []
    make_token(data, "admin", "admin")
    revoke(data, "admin")
    with serving(log, ICTAL_DATA_DIR=data, ICTAL_PORT=port):
        assert run("health.py", ICTAL_PORT=port).returncode == 0
    assert not list(data.glob("admin-token*"))
    assert "warning" not in log[0]


def test_health_fails_when_nothing_listens():
    checked = run("health.py", ICTAL_PORT=free_port())
    assert checked.returncode == 1
    assert "does not answer" in checked.stderr


def test_health_fails_while_the_service_is_not_ready():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        env = ENV | {"ICTAL_PORT": str(listener.getsockname()[1])}
        with started(sys.executable, DOCKER / "health.py", env=env) as check:
            with listener.accept()[0] as connection:
                assert connection.recv(1000).startswith(b"GET /readyz ")
                connection.sendall(b"HTTP/1.1 503 Unavailable\r\nContent-Length: 0\r\n\r\n")
            assert check.communicate(timeout=60)[0].startswith("503")
            assert check.returncode == 1


def test_szcore_scores_the_input_into_the_output(tmp_path):
    signals = [
        edfio.EdfSignal(trace, 256, label=f"{label}-Avg", physical_dimension="uV")
        for label, trace in zip(PATIENT.labels, patient_samples().T, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "-a $night.edf")
    names = {"INPUT": "-a $night.edf", "OUTPUT": "sub-01/events.tsv"}
    scored = run("entrypoint.py", "szcore", tmp_path, tmp_path / "output", **names)
    assert scored.returncode == 0, scored.stderr
    header, event = (tmp_path / "output" / "sub-01" / "events.tsv").read_text().splitlines()
    assert header == "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
    onset_s, _, kind, *_ = event.split("\t")
    assert (kind, float(onset_s)) == ("sz", pytest.approx(45, abs=15))


@pytest.mark.parametrize(
    ("recording", "events", "cause"),
    [
        ("", "a.tsv", "set INPUT"),
        ("a.edf", "", "set INPUT"),
        (".", "a.tsv", "INPUT must name a file"),
        ("a.edf", ".", "OUTPUT must name a file"),
        ("missing.edf", "a.tsv", "missing.edf"),
    ],
)
def test_szcore_writes_no_result_for_what_it_could_not_score(tmp_path, recording, events, cause):
    scored = run("entrypoint.py", "szcore", tmp_path, tmp_path, INPUT=recording, OUTPUT=events)
    assert scored.returncode == 1
    assert cause in scored.stderr
    assert "Traceback" not in scored.stderr
    assert not list(tmp_path.iterdir())
