import os
import shutil
import ssl
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import ictal
from ictal.client import stream as stream_module
from ictal.messages import AlertEvent, Snapshot
from tests.support.relay import relay_to
from tests.support.sending import PATIENT, T0, patient_samples, stream_of, unix
from tests.support.server import free_port, running_server

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("client") / "data") as server:
        yield server


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "patient.csv"
    rows = np.column_stack([np.arange(60 * 256) / 256, patient_samples()[: 60 * 256]])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time", *PATIENT.labels]), comments="")
    return path


def open_stream(client, bed):
    return client.stream(bed, rate_hz=256, channels=PATIENT.labels)


def stop_a_bed(server, bed):
    with open_stream(ictal.Client(server.url), bed) as stream:
        stream.send(patient_samples()[:256])


def seizure_of(server, bed):
    (alert,) = server.alerts(bed=bed, kind="seizure")
    return alert["onset"], alert["ended_at"], alert["belief"]


def test_samples_lost_with_a_connection_are_sent_again(server):
    with open_stream(ictal.Client(server.url), "whole") as stream:
        stream.send(patient_samples(), time=T0)
    with relay_to(server.port) as relay, open_stream(ictal.Client(relay.url), "cut") as stream:
        for second, rows in enumerate(np.split(patient_samples(), 140)):
            relay.swallowing = second % 20 in (3, 4)
            stream.send(rows, time=T0 + second)
            if second % 20 == 4:
                relay.cut()
    assert seizure_of(server, "cut") == seizure_of(server, "whole")
    assert stream_of(server, "cut")["gaps"] == 0


def test_the_replay_buffer_is_bounded(server, monkeypatch):
    monkeypatch.setattr(stream_module, "BUFFER_BYTES", 100_000)
    with open_stream(ictal.Client(server.url), "bounded") as stream:
        for rows in np.split(patient_samples()[: 30 * 256], 30):
            stream.send(rows)
            assert sum(len(message) for _, message in stream._kept) <= 100_000


def test_a_stream_and_a_follower_outlive_a_restart(tmp_path):
    with running_server(tmp_path / "data") as server:
        client = ictal.Client(server.url)
        with closing(client.events()) as events, open_stream(client, "restart") as stream:
            assert isinstance(next(events), Snapshot)
            stream.send(patient_samples()[:256], time=T0)
            server.kill()
            server.start()
            stream.send(patient_samples()[256:])
            stream.flush()
            changes = (event.alert for event in events if isinstance(event, AlertEvent))
            seizure = next(alert for alert in changes if alert.kind == "seizure")
        assert seizure.onset.timestamp() == unix(seizure_of(server, "restart")[0])
        assert 35 <= seizure.onset.timestamp() - T0 <= 50


def test_a_follower_resumes_with_no_gap_and_no_repeat(server):
    with relay_to(server.port) as relay, closing(ictal.Client(relay.url).events()) as events:
        first = next(events).seq
        relay.swallowing = True
        stop_a_bed(server, "missed-1")
        relay.cut()
        stop_a_bed(server, "missed-2")
        seen = []
        for event in events:
            assert not isinstance(event, Snapshot)
            if isinstance(event, AlertEvent):
                seen.append(event)
                if event.alert.bed == "missed-2":
                    break
    assert [event.seq for event in seen] == list(range(first + 1, first + 1 + len(seen)))
    assert "missed-1" in {event.alert.bed for event in seen}


def test_a_cursor_from_another_log_gets_a_snapshot(server):
    with closing(ictal.Client(server.url).events(after=0, log_id="another")) as events:
        assert isinstance(next(events), Snapshot)


def test_refusals_name_their_cause_and_are_not_retried(server, tmp_path):
    client = ictal.Client(server.url)
    with pytest.raises(ictal.ServiceError, match="10 Hz") as refusal:
        client.stream("slow", rate_hz=10, channels=["Cz"])
    assert refusal.value.code == "bad_description"
    with open_stream(client, "a b?#") as stream, pytest.raises(ValueError, match=r"\(samples, 19"):
        stream.send(np.zeros((19, 64)))
    assert stream.ready.bed == "a b?#"
    (tmp_path / "empty").touch()
    with pytest.raises(ictal.ServiceError, match="empty"):
        client.score(tmp_path / "empty")
    with pytest.raises(ictal.UnreachableError, match="cannot be reached"):
        open_stream(ictal.Client(f"127.0.0.1:{free_port()}"), "nobody")
    with pytest.raises(ValueError, match="give the token separately"):
        ictal.Client(f"{server.url}?token=secret")


def test_tls_trusts_a_private_authority_and_the_token_goes_in_a_header(
    server, recording, tmp_path, monkeypatch
):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=ward -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setenv("ICTAL_TOKEN", "secret")
    with relay_to(server.port, tls) as relay:
        with pytest.raises(ictal.ServiceError, match="not trusted"):
            open_stream(ictal.Client(relay.url), "tls")
        with pytest.raises(ictal.ServiceError, match="not trusted"):
            ictal.Client(relay.url).score(recording)
        client = ictal.Client(relay.url, ca_file=certificate)
        open_stream(client, "tls").close()
        assert client.score(recording, unit="uV").verdict == "seizure"
    assert relay.heard.count(b"secret") == relay.heard.count(b"Authorization: Bearer secret") == 2


def test_the_python_example_runs(server):
    command = [sys.executable, EXAMPLES / "python_client.py", server.url]
    assert subprocess.check_output(command, text=True, timeout=60) == "monitoring_stopped low\n"


def test_the_curl_example_runs(server, recording):
    command = ["sh", EXAMPLES / "curl.sh", server.url, recording]
    score, *_, alerts = subprocess.check_output(command, text=True, timeout=60).splitlines()
    assert '"verdict":"seizure"' in score
    assert alerts.startswith('{"alerts":[')


def test_the_browser_example_runs(server):
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_page()
        page.goto(f"{server.url}/healthz")
        with page.expect_console_message(lambda line: line.text == "monitoring_stopped"):
            page.evaluate((EXAMPLES / "browser.js").read_text() + "undefined")
        browser.close()
    assert stream_of(server, "browser")["clock_offset_s"] is not None


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.*")), ids=lambda path: path.name)
def test_the_docs_show_each_example_as_it_is(example):
    pages = [
        EXAMPLES.parent / "docs" / name for name in ("client.md", "library.md", "streaming.md")
    ]
    assert any(example.read_text() in page.read_text() for page in pages)
