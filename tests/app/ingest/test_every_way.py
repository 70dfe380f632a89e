"""A real recording goes in by each way, and the same alert comes out."""

import json
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import ictal
from app.ingest.lsl.library import LslSettings, configuration, load
from tests.support.sending import CHB01, await_alerts, started, unix
from tests.support.server import ICTAL, wait_for

PLAYER = """
import sys, time, mne, mne_lsl.lsl, mne_lsl.player
path, name, configuration, from_s = sys.argv[1:]
mne_lsl.lsl.set_config_content(configuration)
raw = mne.io.read_raw_edf(path, preload=True, verbose="error").crop(float(from_s))
player = mne_lsl.player.PlayerLSL(raw, chunk_size=25, n_repeat=1, name=name).start()
print("started", time.time(), flush=True)
time.sleep(300)
"""
PLAYER_FROM_S = 25
WARM_UP_S = 40


@pytest.fixture(scope="module", autouse=True)
def player(server, data):
    """It plays in real time, so it runs beside the other tests."""
    load(LslSettings())  # Also sets LSLAPICFG, which mne-lsl's own liblsl inherits.
    name = f"player-{uuid.uuid4().hex[:8]}"
    server.post("/v1/beds/player/lsl", name=name)
    arguments = (data / CHB01, name, configuration(LslSettings()), str(PLAYER_FROM_S))
    with started(sys.executable, "-c", PLAYER, *arguments) as process:
        yield process


def run(*arguments):
    result = subprocess.run([ICTAL, *arguments], capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout


def monitored_s(server, bed):
    burden = server.bed(bed)["burden"]
    return burden["window_s"] * burden["monitored_share"]


def onsets_by_each_way(server, path):
    def replayed(bed, *target):
        start = unix(run("replay", path, "--speed", "100", *target).split()[-1])
        wait_for(lambda: monitored_s(server, bed) > scored["duration_s"] - WARM_UP_S)
        return [unix(alert["onset"]) - start for alert in server.alerts(bed=bed, kind="seizure")]

    name = uuid.uuid4().hex[:8]
    server.post(f"/v1/beds/lsl-{name}/lsl", name=name)
    scored = json.loads(run("score", path, "--format", "json"))
    return {
        "websocket": replayed(f"ws-{name}", "--url", server.url, "--bed", f"ws-{name}"),
        "lsl": replayed(f"lsl-{name}", "--lsl", name),
        "upload": [event.onset_s for event in ictal.Client(server.url).score(path).events],
        "command line": [event["onset_s"] for event in scored["events"]],
    }


def test_a_seizure_raises_one_alert_by_each_way_and_the_onsets_agree(server, data):
    ways = onsets_by_each_way(server, data / CHB01)
    assert {way: len(onsets) for way, onsets in ways.items()} == dict.fromkeys(ways, 1)
    onsets = [onset_s for (onset_s,) in ways.values()]
    assert 65 <= min(onsets) <= 85
    assert max(onsets) - min(onsets) <= 1


def test_mental_arithmetic_raises_none_by_any_way(server, data):
    paths = sorted((data / "background" / "eegmat").glob("*/*.edf"))
    with ThreadPoolExecutor(len(paths)) as pool:
        results = list(pool.map(lambda path: onsets_by_each_way(server, path), paths))
    assert [any(ways.values()) for ways in results] == [False] * 5


def test_an_independent_lsl_player_raises_the_alert(server, player):
    start = next(float(line.split()[1]) for line in player.stdout if line.startswith("started"))
    (alert,) = await_alerts(server, "player", "seizure", timeout_s=120)
    assert 65 <= unix(alert["onset"]) - start + PLAYER_FROM_S <= 85
