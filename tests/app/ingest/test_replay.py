import math
import subprocess
import time
from itertools import islice

import pytest

import ictal
from app.ingest.lsl import LslSettings
from app.ingest.lsl.outlet import Outlets
from app.ingest.replay import Replay
from ictal.recordings.recording import Piece, Recording
from ictal.recordings.selection import select_streams
from ictal.recordings.simulator import Simulation
from tests.support.server import ICTAL, wait_for

BRAIN, HEART = Simulation(ecg=False), Simulation(eeg=False, rate_hz=500)


def replay_of(speed, gap_s=3600):
    """EEG and ECG at their own rates: 20 s, a gap, and 20 s more."""

    def pieces():
        for at, pair in enumerate(islice(zip(HEART.pieces(), BRAIN.pieces(), strict=True), 40)):
            for piece in pair:
                yield Piece(piece.stream, piece.start_s + gap_s * (at >= 20), piece.samples)

    recording = Recording((BRAIN.stream, HEART.stream), 40 + gap_s, pieces)
    return Replay(recording, select_streams(recording), speed=speed)


def rates_and_gaps(server, bed):
    streams = server.bed(bed)["streams"]
    return {(one["rate_hz"], "3600.000 s are missing" in str(one["warnings"])) for one in streams}


def test_a_bed_gets_both_rates_and_the_gap(server):
    assert max(replay_of(math.inf).to_bed(ictal.Client(server.url), "two-rates")) == 3640
    assert rates_and_gaps(server, "two-rates") == {(256, True), (500, True)}


def test_lsl_outlets_keep_both_rates_and_the_gap(server):
    replay = replay_of(200)
    outlets = Outlets(f"two-{server.port}", replay.streams, LslSettings())
    for name in outlets.names:
        server.post("/v1/beds/two-outlets/lsl", name=name)
    outlets.await_consumer()
    list(outlets.play(replay.pieces()))
    wait_for(lambda: rates_and_gaps(server, "two-outlets") == {(256, True), (500, True)})


def test_no_chunk_is_sent_before_it_is_due():
    started = time.monotonic()
    for piece in replay_of(100, gap_s=0).pieces():
        assert time.monotonic() - started >= piece.start_s / 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--url http://127.0.0.1:1", "either --url and --bed, or --lsl"),
        ("--lsl a --bed b", "either --url and --bed, or --lsl"),
        ("--lsl a --speed nan", "must be above 0"),
        ("--lsl a", "cannot be read"),
    ],
)
def test_bad_input_is_named_without_a_traceback(tmp_path, arguments, cause):
    command = [ICTAL, "replay", tmp_path / "absent.edf", *arguments.split()]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr[:6]) == (1, "error:")
    assert cause in result.stderr
