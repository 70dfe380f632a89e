import os
import socket
import subprocess

import httpx

from tests.support.access import bearer
from tests.support.sending import CHB01, running_demo, started, unix
from tests.support.server import ICTAL, wait_for


def get(url, path, key):
    return httpx.get(f"{url}{path}", trust_env=False, timeout=60).json()[key]


def test_the_simulated_ward_alarms_within_a_minute_and_leaves_nothing_behind(tmp_path):
    env = {**os.environ, "TMPDIR": str(tmp_path), "ICTAL_DATA_DIR": str(tmp_path / "real")}
    with running_demo(ICTAL, "--speed", "25", cwd=tmp_path, env=env) as url:
        poor = wait_for(lambda: get(url, "/v1/alerts?kind=poor_signal", "alerts"), 120)
        seizure = wait_for(lambda: get(url, "/v1/alerts?kind=seizure", "alerts"))[-1]
        beds = {bed["bed"]: bed for bed in get(url, "/v1/beds", "beds")}
    assert [bed["simulated"] for bed in beds.values()] == [True] * 5
    assert (poor[0]["bed"], seizure["bed"], seizure["simulated"]) == ("sim-4", "sim-1", True)
    assert unix(seizure["detected_at"]) - unix(beds["sim-1"]["admission"]["admitted_at"]) < 60
    assert not list(tmp_path.iterdir())


def test_files_are_played_as_beds(data):
    with running_demo(ICTAL, "--speed", "100", data / CHB01, data / CHB01) as url:
        wait_for(lambda: len(get(url, "/v1/alerts?kind=seizure", "alerts")) == 2, 60)
        beds = {bed["bed"]: bed["simulated"] for bed in get(url, "/v1/beds", "beds")}
    assert beds == {"sub-chb01_run-03_eeg": False, "sub-chb01_run-03_eeg+": False}


def test_with_a_host_it_asks_for_a_token_that_is_in_a_file_and_in_no_output(tmp_path):
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    with started(ICTAL, "demo", "--host", "127.0.0.1", "--port", "0", env=env) as demo:
        announced = demo.stdout.readline()
        (file,) = tmp_path.glob("ictal-demo-*/admin-token")
        token, mode = file.read_text().strip(), file.stat().st_mode & 0o777
        with httpx.Client(base_url=announced.split()[-1], trust_env=False, timeout=60) as http:
            assert http.get("/v1/beds").status_code == 401
            wait_for(lambda: len(http.get("/v1/beds", headers=bearer(token)).json()["beds"]) == 5)
        demo.terminate()
        output = announced + "".join(demo.communicate(timeout=60))
    assert (mode, demo.returncode, file.exists()) == (0o600, 0, False)
    assert str(file) in output
    assert token not in output


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run([ICTAL, "demo", "--port", port], capture_output=True, text=True)
    assert result.returncode == 1
    assert f"cannot listen on 127.0.0.1:{port}" in result.stderr
    assert "another --host or --port" in result.stderr
