import os
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from app.ingest.lsl import LslSettings
from app.ingest.lsl.inlet import Inlet
from app.ingest.lsl.library import configuration, load
from tests.support.record import stay_of
from tests.support.sending import await_alerts, started, stream_of
from tests.support.server import running_server, wait_for

EXAMPLE = Path(__file__).parents[3] / "examples" / "lsl_outlet.py"


@pytest.fixture
def name():
    """Unique on this machine, and no query would survive it."""
    return f"amp' or \"<{uuid.uuid4().hex[:8]}>"


def outlet_of(name, channels, rate_hz=256, *, kind="float32", source_id=""):
    pylsl = load(LslSettings())
    info = pylsl.StreamInfo(name, "EEG", len(channels), rate_hz, kind, source_id)
    entries = info.desc().append_child("channels")
    for channel in channels:
        entry = entries.append_child("channel")
        for key, value in zip(
            ("label", "unit", "type", "scaling_factor"), channel.split(), strict=False
        ):
            entry.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


def push(outlet, seconds, rate_hz=256, last_stamp=0.0):
    assert outlet.wait_for_consumers(30)
    noise = np.random.default_rng(0).normal(0, 20, (seconds * rate_hz, outlet.channel_count))
    outlet.push_chunk(noise, last_stamp)


def labels_of(server, bed):
    return [channel["label"] for channel in stream_of(server, bed).get("channels", [])]


def test_by_default_only_loopback_is_named_and_a_peer_cannot_break_the_text():
    text = configuration(LslSettings())
    assert "ResolveScope = machine" in text
    assert {line.split(" = ")[1] for line in text.splitlines() if "{" in line} == {"{127.0.0.1}"}
    with pytest.raises(ValidationError):
        LslSettings(peers=("a}\n# b",))


def test_liblsl_accepts_the_configuration_and_does_not_fall_back_to_its_own():
    code = """
from app.ingest.lsl.library import LslSettings, load
pylsl = load(LslSettings(base_port=17600, port_range=10))
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("probe", source_id="probe"))
print(outlet.get_info().as_xml())
"""
    assert "<v4data_port>1760" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_without_liblsl_the_error_says_how_to_get_it(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    code = "from app.ingest.lsl.library import *; print('imported'); load(LslSettings())"
    env = {**os.environ, "PYLSL_LIB": str(tmp_path / "liblsl.so")}
    result = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert result.stdout == "imported\n"
    assert "LslError: LSL needs the liblsl library" in result.stderr
    assert "conda install" in result.stderr.splitlines()[-1]


def test_discovery_gives_channels_and_passes_over_text_and_irregular_streams(server, name):
    outlets = [
        outlet_of(name, ["Fp1 microvolts EEG", "X1 -3 ECG", "X2 V stim", ""], kind="int16"),
        outlet_of(name, ["note"], kind="string"),
        outlet_of(name, ["event"], rate_hz=0),
    ]
    (found,) = [one for one in server.get("/v1/lsl/streams")["streams"] if one["name"] == name]
    assert [tuple(channel.values()) for channel in found["channels"]] == [
        ("Fp1", "microvolts", None),
        ("X1", "-3", "ecg"),
        ("X2", "V", "other"),
        ("4", "", None),
    ]
    assert not any(outlet.have_consumers() for outlet in outlets)


def test_discovery_lists_an_outlet_that_came_after_the_queries_of_a_search_under_way(server, name):
    with ThreadPoolExecutor() as thread:
        thread.submit(server.get, "/v1/lsl/streams")
        time.sleep(0.75)  # The queries go out in the first half second.
        outlet = outlet_of(name, ["C3 uV"])
        assert name in [one["name"] for one in server.get("/v1/lsl/streams")["streams"]]
    del outlet


def test_a_dead_outlet_is_a_lost_signal_and_its_return_is_read_anew(server, name):
    server.post("/v1/beds/lsl-dies/lsl", name=name)
    outlet = outlet_of(name, ["C3 uV", "C4 uV"])
    push(outlet, 3)
    wait_for(lambda: stream_of(server, "lsl-dies").get("clock_offset_s") is not None)
    assert abs(stream_of(server, "lsl-dies")["clock_offset_s"]) < 10
    del outlet
    await_alerts(server, "lsl-dies", "signal_lost")
    outlet = outlet_of(name, ["O1 uV"], 500, kind="int32")
    push(outlet, 3, 500)
    wait_for(lambda: server.alerts(bed="lsl-dies", kind="signal_lost")[-1]["ended_at"])
    assert (stream_of(server, "lsl-dies")["rate_hz"], labels_of(server, "lsl-dies")) == (
        500,
        ["O1"],
    )


def test_a_silent_outlet_gives_way_to_a_new_one_and_timestamps_show_a_gap(server, name):
    silent = outlet_of(name, ["C3 uV"])
    server.post("/v1/beds/lsl-silent/lsl", name=name)
    assert silent.wait_for_consumers(30)
    outlet, now = outlet_of(name, ["O1 uV"]), load(LslSettings()).local_clock()
    push(outlet, 1, last_stamp=now)
    push(outlet, 1, last_stamp=now + 11)
    wait_for(lambda: stream_of(server, "lsl-silent")["gaps"])
    assert labels_of(server, "lsl-silent") == ["O1"]
    assert "10.000 s are missing" in " ".join(stream_of(server, "lsl-silent")["warnings"])


def test_two_devices_of_one_name_are_told_apart_by_source_id_and_never_guessed(server, name):
    outlets = [outlet_of(name, [label], source_id=f"{name}{label}") for label in ("C3", "C4")]
    server.post("/v1/beds/lsl-either/lsl", name=name)
    server.post("/v1/beds/lsl-second/lsl", name=f"{name}C4")
    wait_for(lambda: "2 streams have this name" in str(server.get("/v1/lsl/attachments")))
    assert wait_for(lambda: labels_of(server, "lsl-second")) == ["C4"]
    assert not outlets[0].have_consumers()
    del outlets[0]
    wait_for(lambda: "is feeding bed 'lsl-second'" in server.http.get("/v1/lsl/attachments").text)
    assert labels_of(server, "lsl-either") == []


def test_an_outlet_that_is_left_of_two_namesakes_is_not_taken_for_the_bed(server, name):
    def detail():
        found = server.get("/v1/lsl/attachments")["attachments"]
        return next(one["detail"] for one in found if one["name"] == name)

    outlets = [outlet_of(name, [label], source_id=f"{name}{label}") for label in ("C3", "C4")]
    server.post("/v1/beds/lsl-left/lsl", name=name)
    wait_for(lambda: "2 streams" in detail())
    del outlets[0]
    assert not outlets[0].wait_for_consumers(5)
    assert "2 streams" in detail()


def test_a_silent_device_does_not_give_way_to_its_namesake(server, name):
    silent = outlet_of(name, ["C3 uV"], source_id=f"{name}1")
    server.post("/v1/beds/lsl-twin/lsl", name=name)
    assert silent.wait_for_consumers(30)
    twin = outlet_of(name, ["O1 uV"], source_id=f"{name}2")
    assert not twin.wait_for_consumers(8)
    del silent
    assert not twin.wait_for_consumers(4)


@pytest.mark.parametrize(("kind", "expected"), [("int16", [10, 100, 100]), ("float32", [100] * 3)])
def test_a_scaling_factor_applies_to_whole_numbers_alone(name, kind, expected):
    pylsl = load(LslSettings())
    outlet = outlet_of(name, ["C3 uV EEG 0.1", "C4 uV EEG nonsense", "Cz uV"], kind=kind)
    inlet = Inlet(pylsl, pylsl.resolve_byprop("uid", outlet.get_info().uid(), timeout=30)[0], 1)
    inlet.describe(name)
    inlet.open()
    outlet.push_sample([100] * 3)
    assert wait_for(inlet.pull)[0].samples.tolist() == [expected]


def test_outlets_of_a_site_with_its_own_session_id_are_found(server, tmp_path):
    code = """
import time
from app.ingest.lsl.library import *
pylsl = load(LslSettings(session_id="ward 7"))
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("in a session", "EEG", 1, 256, source_id="a"))
time.sleep(120)
"""
    with (
        started(sys.executable, "-c", code),
        running_server(tmp_path / "data", lsl__session_id="ward 7") as member,
    ):
        wait_for(lambda: "in a session" in member.http.get("/v1/lsl/streams").text)
        assert "in a session" not in server.http.get("/v1/lsl/streams").text


def test_the_example_outlet_feeds_a_bed_also_after_it_was_frozen(server):
    server.post("/v1/beds/bed-2/lsl", name="amplifier")
    with started(sys.executable, EXAMPLE) as example:
        wait_for(lambda: stream_of(server, "bed-2").get("clock_offset_s") is not None)
        assert labels_of(server, "bed-2") == ["C3-P3", "C4-P4"]
        example.send_signal(signal.SIGSTOP)
        wait_for(lambda: stream_of(server, "bed-2")["state"] == "lost")
        await_alerts(server, "bed-2", "signal_lost")
        example.send_signal(signal.SIGCONT)
        wait_for(lambda: stream_of(server, "bed-2")["state"] == "live")
        server.http.delete("/v1/beds/bed-2/lsl/amplifier").raise_for_status()
        await_alerts(server, "bed-2", "monitoring_stopped")


def test_an_outlet_is_one_run_however_often_it_is_connected(name):
    pylsl, runs = load(LslSettings()), []
    for _ in range(2):
        outlet = outlet_of(name, ["C3 uV"], source_id="one serial number")
        found = pylsl.resolve_byprop("uid", outlet.get_info().uid(), timeout=30)[0]
        runs.append({Inlet(pylsl, found, 1).describe(name).source_id for _ in range(2)})
    assert [len(ids) for ids in runs] == [1, 1]
    assert runs[0] != runs[1]


def test_a_marker_stream_beside_an_amplifier_of_the_same_name_makes_notes(server, name):
    pylsl, amplifier = load(LslSettings()), outlet_of(name, ["C3 uV"])
    button = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", "button"))
    wait_for(lambda: name in [one["name"] for one in server.get("/v1/lsl/streams")["markers"]])
    for attached in (name, f"markers:{name}"):
        server.post("/v1/beds/markers/lsl", name=attached)
    push(amplifier, 2)
    assert button.wait_for_consumers(30)
    pressed = time.time() - 5
    button.push_sample(["Knopf gedrückt"], pylsl.local_clock() - 5)
    (note,) = wait_for(lambda: server.get(f"{stay_of(server, 'markers')}/notes")["notes"])
    assert (note["text"], note["by"]) == ("Knopf gedrückt", name)
    assert datetime.fromisoformat(note["time"]).timestamp() == pytest.approx(pressed, abs=0.5)
