"""The capacity benchmark runs. Its figures are not judged here."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.capacity.senders import only_loopback


def benchmark(*arguments):
    command = [sys.executable, "-m", "benchmarks.capacity", *map(str, arguments)]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_a_ward_runs_with_its_viewers_and_an_upload(data):
    run = benchmark(data, "endurance", "--quick")
    assert run.returncode == 0, run.stderr
    header, _, row = (line.split(" | ") for line in run.stdout.splitlines() if line[:1] == "|")
    figures = dict(zip(header, row, strict=True))
    assert (figures["Beds"], figures["Lost"]) == ("3", "0")
    assert "nan" not in figures["To client ms"]
    assert "The upload took" in run.stdout


def test_the_peer_runs_beside_lsl_and_websocket(data):
    if not only_loopback():
        pytest.skip("needs a network of loopback alone, as .ci/run makes")
    run = benchmark(data, "lsl", "--quick")
    assert run.returncode == 0, run.stderr
    assert "mne-lsl took" in run.stdout
