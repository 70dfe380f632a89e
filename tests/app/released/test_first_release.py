"""A data folder, a model and a client program from release c212fbc, together on today's service."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.support.frozen_database import thaw
from tests.support.record import stay_of, traces_of
from tests.support.server import running_server
from tests.support.streaming import LABELS, RATE_HZ, Device, seconds, simulated

TESTS = Path(__file__).parents[2]
SIGNAL = simulated(150, 45)


def test_its_folder_its_model_and_its_program_still_work(tmp_path):
    folder = thaw(TESTS / "app/store/formats/v0004.sql", tmp_path / "data")
    np.save(tmp_path / "signal.npy", SIGNAL)
    with running_server(folder, model=TESTS / "detectors/models/formats/first.npz") as server:
        bed, [ongoing] = server.bed("seizing"), server.alerts(bed="seizing", kind="seizure")
        assert [stream["name"] for stream in bed["streams"]] == ["eeg"]
        start = np.datetime64(ongoing["detected_at"][:19]).astype(float) - 45
        with Device(server, "seizing", start=start, index=62 * RATE_HZ) as device:
            device.send(seconds(SIGNAL, 62)).flush()
        [ended] = server.alerts(bed="seizing", kind="seizure")
        assert (ended["id"], ended["state"]) == (ongoing["id"], "latched")

        program = [sys.executable, Path(__file__).with_name("first_program.py")]
        arguments = [server.url, tmp_path / "signal.npy", ",".join(LABELS)]
        done = subprocess.run([*program, *arguments], capture_output=True, text=True, check=False)
        expected = ["latched eeg high resolved", "seizure 1", "bad_description False"]
        assert done.stdout.splitlines() == expected, done.stderr


def test_its_stay_opens_in_the_reader_and_the_report(tmp_path):
    folder = thaw(TESTS / "app/store/formats/v0004.sql", tmp_path / "data")
    with running_server(folder, time_zone="Asia/Tokyo") as server:
        (alert,), stay = server.alerts(verdict="confirmed"), stay_of(server, "reviewed")
        (folder / "clips").mkdir()
        shutil.copy(TESTS / "app/store/formats/clip-1.edf", folder / f"clips/{alert['id']}.edf")
        page = server.get(f"{stay}/page", start=alert["onset"], span_s=6)
        assert (page["source"], page["eeg"][0]["start"]) == ("clip", alert["onset"])
        trace = traces_of(page["eeg"][0])["F7-T7"]
        assert np.flatnonzero(np.isnan(trace)).tolist() == list(range(3 * 128, 4 * 128))
        assert 95 < trace[:256].max() < 101
        report = server.get(f"{stay}/report")
        assert [one["status"] for one in report["seizure_list"]] == ["confirmed"]
        assert server.get(f"{stay}/signal")["archived_start"] is None
