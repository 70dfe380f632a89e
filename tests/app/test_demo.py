import os
import socket
import subprocess

import httpx

from tests.support.sending import CHB01, running_demo, unix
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


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run([ICTAL, "demo", "--port", port], capture_output=True, text=True)
    assert result.returncode == 1
    assert f"cannot listen on 127.0.0.1:{port}" in result.stderr
    assert "another --port" in result.stderr
