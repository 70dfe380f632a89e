import json
import socket as sockets
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from app.serving import GATHER_FROM_CONNECTIONS
from ictal.streams import encode_chunk
from tests.support.sending import PATIENT, T0, await_alerts, patient_samples, stream_of, unix

CHANNELS = [{"label": label, "unit": "uV"} for label in PATIENT.labels]
DESCRIPTION = {"stream": "eeg", "rate_hz": 256, "channels": CHANNELS}


def ask(socket, message):
    socket.send(json.dumps(message) if isinstance(message, dict) else message)
    return json.loads(socket.recv(60))


def open_socket(server, bed):
    return connect(f"{server.ws_url}/v1/beds/{bed}/ingest", proxy=None, compression=None)


@contextmanager
def sender(server, bed, **changes):
    with open_socket(server, bed) as socket:
        socket.ready = ask(socket, {**DESCRIPTION, **changes})
        assert socket.ready["type"] == "ready", socket.ready
        yield socket


def play(socket, stamp=lambda s: s, *, from_s=0, to_s=140, scale=1.0, text=False):
    for index in range(from_s * 256, to_s * 256, 64):
        time, rows = T0 + stamp(index / 256), scale * patient_samples()[index : index + 64]
        as_text = text and json.dumps({"time": time, "samples": rows.astype("f4").tolist()})
        socket.send(as_text or encode_chunk(time, index, rows))
    return ask(socket, {"type": "flush"})


def seizure_of(server, bed):
    """Its onset, detection and end in seconds from T0, and its belief."""
    (alert,) = server.alerts(bed=bed, kind="seizure")
    return *(unix(alert[key]) - T0 for key in ("onset", "detected_at", "ended_at")), alert["belief"]


@pytest.fixture(scope="module")
def expected(server):
    with sender(server, "plain") as socket:
        assert play(socket) == {"type": "ack", "next_index": 140 * 256}
    onset_s, detected_s, end_s, _ = seizure = seizure_of(server, "plain")
    assert 35 <= onset_s <= detected_s <= 60 < end_s
    return seizure


def test_ready_says_how_each_channel_was_understood(server):
    channels = [{"label": "Fp1", "unit": "?"}, {"label": "X1", "unit": "mV", "kind": "ecg"}]
    with sender(server, "ready", channels=[*channels, {"label": "Resp"}]) as socket:
        read = [(one["kind"], one["used"]) for one in socket.ready["channels"]]
    assert read == [("eeg", True), ("ecg", True), ("other", False)]
    assert "Fp1" in " ".join(socket.ready["warnings"])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"\0" * 16, "must be text"),
        ("{", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "JSON object"),
        ({"rate_hz": 256}, "channels: Field required"),
        ({**DESCRIPTION, "rate_hz": 10}, "10 Hz"),
        ({**DESCRIPTION, "channels": [{"label": "Cz", "kind": "brain"}]}, "channels.0.kind"),
        ({**DESCRIPTION, "channels": [{"label": "\ud800"}]}, "channels.0.label"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_description_gets_an_error_and_a_close_and_makes_no_bed(server, message, cause):
    with open_socket(server, "never") as socket:
        answer = ask(socket, message)
        with pytest.raises(ConnectionClosed, match="1008"):
            socket.recv(30)
    assert (answer["type"], answer["code"]) == ("error", "bad_description")
    assert cause in answer["message"]
    assert server.http.get("/v1/beds/never").status_code == 404


def test_a_bad_chunk_is_dropped_whole_and_the_stream_goes_on(server, expected):
    bad = {
        "33 values": encode_chunk(T0 + 42, 42 * 256, np.zeros(33)),
        "Unix time": encode_chunk(np.nan, 42 * 256, np.zeros((4, 19))),
        "sample 1 has 3 values": {"time": T0 + 42, "samples": [[0] * 19, [0] * 3]},
        "not valid JSON": "",
        "is unknown": {"type": "pause"},
    }
    with sender(server, "bad-chunks") as socket:
        play(socket, to_s=42)
        for cause, message in bad.items():
            assert cause in ask(socket, message)["message"]
        play(socket, from_s=42)
    assert seizure_of(server, "bad-chunks") == expected


def test_text_chunks_give_the_same_seizure(server, expected):
    with sender(server, "text") as socket:
        play(socket, text=True)
    assert seizure_of(server, "text") == pytest.approx(expected)


def test_a_known_source_resumes_and_its_repeats_are_ignored(server, expected):
    with sender(server, "resume", source_id="run-1") as old:
        play(old, to_s=42)
        with sender(server, "resume", source_id="run-1") as new:
            assert (old.ready["next_index"], new.ready["next_index"]) == (None, 42 * 256)
            assert json.loads(old.recv(30))["code"] == "replaced"
            play(new, from_s=30)
    assert seizure_of(server, "resume") == expected


def test_an_end_is_a_planned_stop_and_any_other_leaving_a_lost_signal(server):
    with sender(server, "planned") as planned, sender(server, "unplanned") as unplanned:
        play(planned, to_s=2)
        play(unplanned, to_s=2)
        planned.send('{"type": "end"}')
    await_alerts(server, "unplanned", "signal_lost")
    assert [alert["kind"] for alert in server.alerts(bed="planned")] == ["monitoring_stopped"]


def test_bunched_timestamps_give_no_gap_and_the_same_detection(server, expected):
    with sender(server, "bunched") as socket:
        play(socket, lambda s: s // 2 * 2)
    assert seizure_of(server, "bunched") == expected
    assert stream_of(server, "bunched")["gaps"] == 0


@pytest.mark.parametrize(("step_s", "count"), [(-5, "clock_steps"), (5, "gaps")])
def test_a_clock_step_is_reported_and_alerts_follow_the_new_clock(server, expected, step_s, count):
    bed = f"step{step_s}"
    with sender(server, bed) as socket:
        play(socket, lambda s: s + step_s * (s >= 20))
    assert seizure_of(server, bed)[0] == pytest.approx(expected[0] + step_s, abs=1)
    assert stream_of(server, bed)[count] == 1


def test_a_step_back_during_a_seizure_gives_no_negative_duration(server):
    with sender(server, "back-an-hour") as socket:
        play(socket, lambda s: s - 3600 * (s >= 60))
    onset_s, detected_s, end_s, _ = seizure_of(server, "back-an-hour")
    assert 35 <= onset_s <= min(detected_s, end_s)


def test_a_rate_that_is_not_the_declared_one_is_shown(server):
    with sender(server, "wrong-rate") as socket:
        play(socket, lambda s: s * 256 / 200, to_s=35)
    assert "256 Hz was declared" in " ".join(stream_of(server, "wrong-rate")["warnings"])


def test_volts_labelled_as_microvolts_are_flagged(server):
    with sender(server, "volts") as socket:
        play(socket, to_s=40, scale=1e-6)
        await_alerts(server, "volts", "poor_signal")
        assert set(server.bed("volts")["quality"]["faults"].values()) == {"scale"}


def test_numbers_as_labels_work_per_channel_with_a_warning(server):
    channels = [{"label": number, "unit": "uV"} for number in range(19)]
    with sender(server, "numbers", channels=channels) as socket:
        play(socket)
    assert "no montage" in " ".join(socket.ready["warnings"])
    assert 35 <= seizure_of(server, "numbers")[0] <= 55


def test_a_large_wards_gathered_chunks_keep_their_order_and_outlast_a_dropped_socket(
    server, expected
):
    with ExitStack() as others:
        for _ in range(GATHER_FROM_CONNECTIONS):
            others.enter_context(connect(f"{server.ws_url}/v1/events", proxy=None, max_queue=None))
        with sender(server, "gathered", source_id="run") as socket:
            play(socket, to_s=40)
            last = patient_samples()[40 * 256 : 41 * 256]
            socket.send(encode_chunk(T0 + 40, 40 * 256, last))
            socket.socket.shutdown(sockets.SHUT_WR)
            with pytest.raises(ConnectionClosed):
                socket.recv(60)
        with sender(server, "gathered", source_id="run") as socket:
            assert socket.ready["next_index"] == 41 * 256
            play(socket, from_s=41)
    assert seizure_of(server, "gathered") == expected


@pytest.mark.parametrize("viewers", [0, GATHER_FROM_CONNECTIONS])
def test_chunks_that_come_one_at_a_time_are_taken_or_refused_like_any(server, expected, viewers):
    """They are taken as they are read, without the task that reads a fast sender's."""
    bed = f"singly{viewers}"
    with ExitStack() as others:
        for _ in range(viewers):
            others.enter_context(connect(f"{server.ws_url}/v1/events", proxy=None, max_queue=None))
        with sender(server, bed) as socket:
            play(socket, to_s=40)
            for index in range(40 * 256, 45 * 256, 64):
                chunk = encode_chunk(T0 + index / 256, index, patient_samples()[index : index + 64])
                assert ask(socket, chunk[:-1])["code"] == "bad_chunk"
                socket.send([chunk[:20], chunk[20:]] if index % 256 == 64 else chunk)
                assert socket.ping().wait(60)
            assert play(socket, from_s=45) == {"type": "ack", "next_index": 140 * 256}
    assert seizure_of(server, bed) == expected
    assert stream_of(server, bed)["gaps"] == 0
