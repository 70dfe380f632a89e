"""A data folder, a model and a client program from release c212fbc, together on today's service."""

import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import edfio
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


def first_format_clip(onset):
    """As `ictal-edf-1` has it: dated in UTC without saying so, with zeros for what is missing."""
    start = datetime.fromisoformat(onset) - timedelta(seconds=2)
    wave = 100 * np.sin(2 * np.pi * 5 * np.arange(1280) / 128)
    wave[640:768] = 0
    return edfio.Edf(
        [
            edfio.EdfSignal(wave, 128, label="F7-T7", physical_dimension="uV"),
            edfio.EdfSignal(np.zeros(2560), 256, label="ECG", physical_dimension="uV"),
        ],
        recording=edfio.Recording(
            startdate=start.date(), equipment_code="Ictal", additional=["ictal-edf-1"]
        ),
        starttime=start.time(),
        annotations=[
            edfio.EdfAnnotation(2, 5, "seizure"),
            edfio.EdfAnnotation(5, 1, "BAD missing: F7-T7"),
        ],
    )


def test_its_stay_opens_in_the_reader_and_the_report(tmp_path):
    folder = thaw(TESTS / "app/store/formats/v0004.sql", tmp_path / "data")
    with running_server(folder, time_zone="Asia/Tokyo") as server:
        (alert,), stay = server.alerts(verdict="confirmed"), stay_of(server, "reviewed")
        (folder / "clips").mkdir()
        first_format_clip(alert["onset"]).write(folder / f"clips/{alert['id']}.edf")
        page = server.get(f"{stay}/page", start=alert["onset"], span_s=6)
        assert (page["source"], page["eeg"][0]["start"]) == ("clip", alert["onset"])
        trace = traces_of(page["eeg"][0])["F7-T7"]
        assert np.flatnonzero(np.isnan(trace)).tolist() == list(range(3 * 128, 4 * 128))
        assert 95 < trace[:256].max() < 101
        report = server.get(f"{stay}/report")
        assert [one["status"] for one in report["seizure_list"]] == ["confirmed"]
        assert server.get(f"{stay}/signal")["archived_start"] is None
