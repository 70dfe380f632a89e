"""`ictal board`, with BrainFlow's synthetic and playback boards, which use no network."""

import re
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ictal
from app.ingest.board import sender as sender_module
from app.ingest.board.device import Board, BoardError
from app.ingest.board.packets import COUNTERS, SampleNumbers
from app.ingest.board.sender import BoardSender
from tests.support.growing_files import await_text, running
from tests.support.recording_files import seizure_uv
from tests.support.sending import T0, await_alerts, stream_of
from tests.support.server import wait_for

pytest.importorskip("brainflow", reason="boards need the extra `boards`")


def board(server, tmp_path, bed, *arguments):
    return running(tmp_path / "log", "board", *arguments, "--url", server.url, "--bed", bed)


def playback(tmp_path, samples, lost=(), speed=1):
    """A Cyton's recording with `samples` on its first inputs, and the flags that play it."""
    rows, numbers = np.zeros((len(samples), 24)), np.arange(len(samples))
    rows[:, 0], rows[:, 22] = numbers % 256, T0 + numbers / 250 / speed
    rows[:, 1 : 1 + samples.shape[1]] = samples
    np.savetxt(tmp_path / "cyton.csv", np.delete(rows, list(lost), axis=0), "%.6f", "\t")
    return "playback", "--file", tmp_path / "cyton.csv", "--master-board", "cyton"


def test_a_board_is_sent_under_its_electrodes_names_until_ctrl_c(server, tmp_path):
    flags = ("--rename", "Fz=Fp1", "--exclude", "Oz", "--kind", "#16=ecg")
    with board(server, tmp_path, "synthetic", "SYNTHETIC_BOARD", *flags) as process:
        await_text(tmp_path / "log", "Sending Fp1, C3")
        wait_for(lambda: server.bed("synthetic")["latest"])
        stream = stream_of(server, "synthetic")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    kinds = {one["label"]: one["kind"] for one in stream["channels"]}
    assert (stream["rate_hz"], kinds["Fp1"], kinds["Oz"], kinds["F8"]) == (
        250,
        "eeg",
        "other",
        "ecg",
    )
    assert server.bed("synthetic")["simulated"]
    assert await_alerts(server, "synthetic", "monitoring_stopped")


def test_a_real_seizure_is_found_and_a_board_that_falls_silent_is_lost(server, tmp_path, data):
    samples = seizure_uv(data)[: 90 * 250]
    flags = ["--channels", "C3-P3,C4-P4,3,4,5,6,7,8", *(f"--exclude={n}" for n in range(3, 9))]
    with board(
        server, tmp_path, "played", *playback(tmp_path, samples, speed=30), *flags
    ) as process:
        (alert,) = await_alerts(server, "played", "seizure")
        wait_for(lambda: stream_of(server, "played")["state"] == "lost", 60)
        assert process.poll() is None
    assert alert["channels"][0] == "C4-P4"
    assert await_alerts(server, "played", "signal_lost")


def test_lost_packets_are_a_gap(server, tmp_path):
    samples = np.random.default_rng(0).normal(0, 30, (500, 8))
    with board(server, tmp_path, "lossy", *playback(tmp_path, samples, lost=range(230, 280))):
        await_text(tmp_path / "log", "packets are lost")
        wait_for(lambda: stream_of(server, "lossy")["gaps"])
    assert "0.200 s are missing" in str(stream_of(server, "lossy")["warnings"])


@pytest.mark.parametrize(
    ("model", "counts", "indices"),
    [
        ("cyton", [254, 255, 0, 3], [0, 1, 2, 5]),
        ("cyton_daisy", [252, 254, 2, 4], [0, 1, 3, 4]),
        ("muse_2", [65535, 65535, 1, 1], [0, 1, 14, 15]),
        ("muse_2", [7, 7, 6, 6], [0, 1, 2, 3]),
        ("ganglion", [100, 101, 0, 9], [0, 1, 2, 3]),
    ],
)
def test_each_counter_is_read_in_its_own_way(model, counts, indices):
    numbers, counts = SampleNumbers(COUNTERS.get(model), 250), np.array(counts, float)
    halves = (numbers.number(half, np.full(2, T0)) for half in np.split(counts, 2))
    assert np.concatenate(list(halves)).tolist() == indices


def test_a_board_that_has_died_is_started_again(server, monkeypatch):
    class Unplugged(Board):
        """Its session ends after its first samples, and its first new start fails."""

        starts = 0

        def start(self):
            self.starts += 1
            if self.starts == 2:
                raise BoardError("no dongle")
            super().start()

        def read(self):
            if done.is_set():
                raise KeyboardInterrupt
            reading = super().read()
            if self.starts == 1 and len(reading.samples):
                self.stop()
            return reading

    monkeypatch.setattr(sender_module, "_RESTART_AFTER_S", 0.5)
    device, done, warnings = Unplugged("synthetic", {}), threading.Event(), []
    labels = [one.label for one in device.stream.channels]
    device.start()
    with (
        ictal.Client(server.url).stream("unplugged", rate_hz=250, channels=labels) as sender,
        ThreadPoolExecutor(1) as pool,
    ):
        sending = pool.submit(BoardSender(device, sender, warnings.append).run)
        try:
            wait_for(lambda: device.starts >= 3 and server.bed("unplugged")["latest"])
        finally:
            done.set()
    device.stop()
    assert isinstance(sending.exception(), KeyboardInterrupt)
    assert "no dongle" in warnings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("syntetic", "did you mean synthetic"),
        ("playback", "--master-board is needed"),
        ("playback --master-board cyton --file absent.csv", "does not start"),
        ("playback --master-board emotibit", "has no EEG or ECG channel"),
        ("synthetic --channels C3,C4", "2 channels are named, and there are 16"),
        ("synthetic --rate 10", "it must be 64 to 5000 Hz"),
    ],
)
def test_bad_input_is_named_and_makes_no_bed(server, tmp_path, arguments, cause):
    with board(server, tmp_path, "unmade", *arguments.split()) as process:
        assert process.wait(60) == 1
    assert re.search(f"error: .*{cause}", (tmp_path / "log").read_text())
    assert server.http.get("/v1/beds/unmade").status_code == 404


def test_without_brainflow_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(BoardError, match=re.escape("pip install '.[boards]'")):
        Board("synthetic", {})
