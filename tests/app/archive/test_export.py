"""Signal comes back from `signal.edf` as it was sent."""

import subprocess
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest

from ictal.recordings.reading import open_recording
from tests.support.cluster import holder_of, running_nodes
from tests.support.record import download, iso, marks_in, runs_in, stay_of
from tests.support.server import ICTAL, running_server
from tests.support.streaming import LABELS, RATE_HZ, Device, seconds, simulated

T0 = datetime(2026, 3, 4, 2, 47, tzinfo=UTC).timestamp()
ZONE = {"time_zone": "America/Chicago"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("export") / "data", **ZONE) as server:
        yield server


@pytest.fixture(scope="module")
def real(data):
    """A minute of a full montage: its description, and its samples."""
    recording = open_recording(sorted((data / "background" / "eegmmidb").rglob("*.edf"))[0])
    (stream,) = recording.streams
    samples = np.concatenate([one.samples for one in recording.pieces()]).astype(np.float32)
    labels = [one.label for one in stream.channels]
    return {"labels": labels, "rate_hz": stream.rate_hz, "start": T0, "source_id": "a"}, samples


def send_with_a_crash(real, first, crash):
    """Seconds 0 to 12 and 20 to 31, a crash, and then 31 to 40 and 50 to 55."""
    description, samples = real
    rate_hz = round(description["rate_hz"])

    def send(server, *spans):
        device = Device(server, "a", **description)
        for start_s, end_s in spans:
            device.index = start_s * rate_hz
            device.send(samples[start_s * rate_hz : end_s * rate_hz], 0.25)
        return device.flush()

    with send(first, (0, 12), (20, 31)):
        second = crash()
    send(second, (31, 40), (50, 55)).close()
    return second


def check_equal(real, server, tmp_path):
    (description, samples), (admission,) = real, server.get("/v1/admissions")["admissions"]
    stay = f"/v1/admissions/{admission['id']}"
    rate_hz, spans = round(description["rate_hz"]), [(0, 12), (20, 40), (50, 55)]
    path = download(server, stay, tmp_path / "gaps.edf")
    for (start_s, found), (first_s, end_s) in zip(runs_in(path), spans, strict=True):
        assert start_s == pytest.approx(first_s)
        np.testing.assert_allclose(found, samples[first_s * rate_hz : end_s * rate_hz], atol=0.051)
    edf = edfio.read_edf(path)
    assert (edf.reserved, list(edf.labels)) == ("EDF+D", description["labels"])
    assert edf.startdatetime == datetime(2026, 3, 3, 20, 47)
    assert mne.io.read_raw_edf(path, verbose="error").n_times == 37 * rate_hz
    raw = mne.io.read_raw_edf(
        download(server, stay, tmp_path / "whole.edf", gaps="fill"), verbose="error"
    )
    assert [
        (one["onset"], one["duration"]) for one in raw.annotations if "BAD" in one["description"]
    ] == [(12, 8), (40, 10)]
    last = raw.get_data(start=50 * rate_hz).T * 1e6
    np.testing.assert_allclose(last, samples[50 * rate_hz : 55 * rate_hz], atol=0.051)


def test_what_was_flushed_comes_back_through_a_kill_a_backup_and_a_move(real, tmp_path, engines):
    with running_server(tmp_path / "data", **ZONE) as server:
        send_with_a_crash(real, server, lambda: server.kill() or server.start())
        check_equal(real, server, tmp_path)
        subprocess.run(
            [ICTAL, "backup", tmp_path / "copy", "--data-dir", server.data_dir], check=True
        )
    urls = engines.new_cluster()
    env = server.env | {f"ICTAL_{name.upper()}": url for name, url in urls.items()}
    subprocess.run([ICTAL, "move", "--data-dir", tmp_path / "copy"], env=env, check=True)
    with running_nodes(tmp_path, 1, urls, **ZONE) as (node,):
        check_equal(real, node, tmp_path)


def test_what_was_flushed_comes_back_through_a_takeover(real, tmp_path, engines):
    with running_nodes(tmp_path, 2, engines.new_cluster(), **ZONE) as nodes:
        nodes[0].post("/v1/beds/a/admit")
        holder = holder_of(nodes, "a")
        (other,) = set(nodes) - {holder}
        send_with_a_crash(real, holder, lambda: holder.kill() or other)
        check_equal(real, other, tmp_path)


def test_a_range_has_its_notes_and_events_at_their_times_and_is_audited(server, tmp_path):
    with Device(server, "events", start=T0) as device:
        device.send(simulated(130, 30)).flush()
    stay, (alert,) = stay_of(server, "events"), server.alerts(bed="events", kind="seizure")
    server.post(f"{stay}/notes", time=iso(T0 + 61.5), text="lorazepam 2 mg\x14 µg", duration_s=2)
    server.post(f"{stay}/notes", time=iso(T0 + 5), text="outside")
    params = {"start": iso(T0 + 30.25), "end": iso(T0 + 100.25)}
    path = download(server, stay, tmp_path / "range.edf", **params)
    ((_, found),) = runs_in(path)
    np.testing.assert_allclose(
        found, simulated(130, 30)[30 * RATE_HZ + 32 :][: 70 * RATE_HZ], atol=0.051
    )
    marks = {text: (onset_s, length_s) for onset_s, length_s, text in marks_in(path)}
    assert marks.keys() == {"seizure", "Ictal alarm (eeg, unreviewed)", "lorazepam 2 mg  µg"}
    assert marks["lorazepam 2 mg  µg"] == (31.25, 2)
    assert marks["seizure"][0] == datetime.fromisoformat(alert["onset"]).timestamp() - T0 - 30.25
    named = server.http.get(f"{stay}/signal.edf", params=params).headers["content-disposition"]
    assert f'"events.{alert["admission_id"][:8]}.2026-03-03_20-47-30.edf"' in named
    assert server.get("/v1/audit", bed="events")["entries"][0]["action"] == "export_signal"


@pytest.mark.parametrize("rate_hz", [173.61, 500])
def test_bdf_holds_an_offset_in_volts_with_short_gaps_and_missing_values(server, tmp_path, rate_hz):
    microvolts = np.random.default_rng(0).normal(0, 30, (3000, 2)) + np.array([200_000, -90_000])
    microvolts[1500:, 0] -= 300_000
    microvolts[700:720, 1] = np.nan
    sent, bed = (microvolts / 1e6).astype(np.float32), f"dc-{rate_hz}"
    with Device(server, bed, ["C3", "C4"], start=T0, unit="V", rate_hz=rate_hz) as device:
        device.send(sent[:1010])
        device.index += 7
        device.send(sent[1017:]).flush()
    path = download(server, stay_of(server, bed), tmp_path / "dc.bdf")
    raw = mne.io.read_raw_bdf(path, verbose="error")
    known = np.isfinite(sent)
    known[1010:1017] = False
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-5)
    np.testing.assert_allclose(raw.get_data().T[:3000][known], sent[known], atol=1e-7, rtol=0)
    marks = [
        (round(one["onset"] * rate_hz), round(one["duration"] * rate_hz), one["description"])
        for one in raw.annotations
    ]
    assert marks[:2] == [(700, 20, "BAD missing: C4"), (1010, 7, "BAD missing")]


def test_a_change_of_channels_and_a_time_without_signal_are_named(server, tmp_path):
    with Device(server, "changed", start=T0) as device:
        device.send(simulated(5)).end()
    with Device(server, "changed", LABELS[:8], start=T0 + 60) as device:
        device.send(simulated(5)[:, :8]).flush()
    stay = stay_of(server, "changed")
    whole = server.http.get(f"{stay}/signal.edf")
    assert (whole.status_code, "20:48:00" in whole.text) == (409, True)
    ((_, found),) = runs_in(download(server, stay, tmp_path / "late.edf", start=iso(T0 + 60)))
    assert found.shape == (5 * RATE_HZ, 8)
    for start_s, end_s, status in [(10, 50, 404), (50, 10, 422)]:
        params = {"start": iso(T0 + start_s), "end": iso(T0 + end_s)}
        assert server.http.get(f"{stay}/signal.edf", params=params).status_code == status


def test_a_replay_keeps_its_annotations_and_date_and_a_second_follows_the_first(server, tmp_path):
    samples, path = seconds(simulated(130, 30), 0, 30), tmp_path / "night.edf"
    edfio.Edf(
        [
            edfio.EdfSignal(one.astype(float), RATE_HZ, label=label, physical_dimension="uV")
            for label, one in zip(LABELS, samples.T, strict=True)
        ],
        recording=edfio.Recording(startdate=datetime(2019, 5, 6).date()),
        starttime=datetime(2019, 5, 6, 23, 10).time(),
        annotations=[edfio.EdfAnnotation(12.5, 3, "Augen zu, Übelkeit")],
    ).write(path)
    scored = server.http.post("/v1/score", files={"file": path.read_bytes()}).json()
    assert scored["annotations"] == [
        {"onset_s": 12.5, "duration_s": 3, "text": "Augen zu, Übelkeit"}
    ]

    def replay(bed, *flags):
        command = [ICTAL, "replay", path, "--url", server.url, "--bed", bed, "--speed", "inf"]
        subprocess.run([*command, *flags], check=True, env=server.env | {"TZ": "America/Chicago"})
        return download(server, stay_of(server, bed), tmp_path / "again.edf")

    again = replay("dated", "--keep-date")
    assert edfio.read_edf(again).startdatetime == datetime(2019, 5, 6, 23, 10)
    assert marks_in(again) == [(12.5, 3, "Augen zu, Übelkeit")]
    replay("twice")
    assert [len(found) for _, found in runs_in(replay("twice"))] == [30 * RATE_HZ] * 2
