"""From a stream to an alert and its review, against a real server."""

import csv
import io
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from ictal.messages import Alert
from tests.support.server import wait_for
from tests.support.streaming import (
    LABELS,
    ONSET_S,
    RATE_HZ,
    Device,
    Follower,
    seconds,
    simulated,
)

SEIZURE = (150, 45)
"""Seconds of signal, and of the seizure in it."""


@pytest.fixture(scope="module")
def server(either_mode):
    with either_mode() as server:
        yield server


def seize(server, bed, **description):
    with Device(server, bed, **description) as device:
        device.send(simulated(*SEIZURE)).flush().end()
    return server.alerts(bed=bed, kind="seizure")[0]


def review(server, alert, **body):
    return server.http.put(f"/v1/alerts/{alert['id']}/review", json=body).raise_for_status().json()


def stream_file(server, bed, path):
    edf = edfio.read_edf(path)
    samples = np.column_stack([signal.data for signal in edf.signals])
    channels = [{"label": one.label, "unit": one.physical_dimension} for one in edf.signals]
    rate_hz = edf.signals[0].sampling_frequency
    with Device(server, bed, channels=channels, rate_hz=rate_hz, start=1e9) as device:
        device.send(samples, chunk_s=0.24).flush().end()
    return server.alerts(bed=bed, kind="seizure")


def upload(server, path):
    response = server.http.post("/v1/score", files={"file": path.read_bytes()})
    return response.raise_for_status().json()["events"]


def test_a_real_seizure_raises_one_alert_with_the_same_onset_by_socket_and_upload(server, data):
    path = data / "seizures/chbmit/sub-chb01/sub-chb01_run-03_eeg.edf"
    (alert,), (event,) = stream_file(server, "chb01", path), upload(server, path)
    onset_s = datetime.fromisoformat(alert["onset"]).timestamp() - 1e9
    assert 65 <= onset_s <= 85
    assert onset_s == pytest.approx(event["onset_s"], abs=1)


def test_real_background_raises_none_by_socket_or_upload(server, data):
    paths = sorted(data.glob("background/eegmat/*/*_eeg.edf"))
    assert len(paths) >= 5
    for path in paths:
        assert (stream_file(server, path.stem, path), upload(server, path)) == ([], [])


def test_an_alert_carries_its_evidence_and_the_signals_clock(server):
    alert = Alert.model_validate(seize(server, "evidence", start=1e9, simulated=True))
    assert ONSET_S - 2 <= alert.onset.timestamp() - 1e9 <= ONSET_S + 15
    assert alert.onset <= alert.detected_at < alert.ended_at
    assert abs((datetime.now(UTC) - alert.raised_at).total_seconds()) < 60
    assert (alert.priority, alert.end_reason, alert.simulated) == ("high", "resolved", True)
    assert len(alert.evidence.opinions) >= 4
    assert alert.evidence.eeg.seizure > 0.5
    assert "rate_rise" in alert.evidence.cardiac.flags
    bed = server.bed("evidence")
    assert (bed["simulated"], bed["clocks_disagree"]) == (True, True)
    assert bed["admission_id"] == alert.admission_id
    assert bed["burden"]["seizure_s"] == (alert.ended_at - alert.onset).total_seconds()


def test_an_ended_seizure_shows_the_same_everywhere_until_it_is_acknowledged(server):
    with Follower(server, bed="late") as early:
        alert = seize(server, "late")
        assert early.until_alert(state="latched")["alert"] == alert
    with Follower(server, bed="late") as late:
        assert alert in late.receive()["alerts"]
        assert server.get(f"/v1/alerts/{alert['id']}") == alert
        assert alert["sounding"]
        assert "signature" not in alert
        closed = server.post(f"/v1/alerts/{alert['id']}/acknowledge")
        assert late.until_alert(state="closed")["alert"] == closed
    assert server.post(f"/v1/alerts/{alert['id']}/acknowledge") == closed
    (entry,) = server.get("/v1/audit", alert_id=alert["id"])["entries"]
    assert (entry["actor"], entry["action"]) == ("local", "acknowledge")


def test_clients_resume_by_sequence_number_without_gap_or_repeat(server):
    def numbers(follower, head):
        follower.until(lambda event: event["type"] == "alert" and event["seq"] >= head)
        return [event["seq"] for event in follower.seen if event["type"] == "alert"]

    with Follower(server) as follower:
        start = follower.receive()
    with Device(server, "resume") as device:
        device.send(seconds(simulated(*SEIZURE), 0, 70)).flush()
        device.send(seconds(simulated(*SEIZURE), 70))  # Events are written while it catches up.
        with Follower(server, after=start["seq"], log_id=start["log_id"]) as follower:
            device.flush().end()
            with Follower(server) as other:
                head = other.receive()["seq"]
            seen = numbers(follower, head)
            beat = follower.until(lambda event: event["type"] == "heartbeat")
    assert len(seen) > 3
    assert seen == list(range(start["seq"] + 1, head + 1))
    assert beat["log_id"] == start["log_id"]


@pytest.mark.parametrize("cursor", [{"after": 10**30}, {"after": -1}, {"after": 0, "log_id": "x"}])
def test_an_unknown_cursor_gets_a_snapshot(server, cursor):
    with Follower(server, **cursor) as follower:
        assert follower.receive()["type"] == "snapshot"


def test_pages_list_each_alert_once_newest_first(server):
    server.post("/v1/beds/pages/admit")
    made = [server.post("/v1/beds/pages/seizures")["id"] for _ in range(5)]
    pages = [server.get("/v1/alerts", bed="pages", limit=2)]
    while pages[-1]["next"]:
        pages.append(server.get("/v1/alerts", bed="pages", limit=2, cursor=pages[-1]["next"]))
    assert [alert["id"] for page in pages for alert in page["alerts"]] == made[::-1]


def test_a_clip_runs_from_60_s_before_to_30_s_after(server):
    with Device(server, "clip", start=1.7e9) as device:
        samples = simulated(200, 40, onset_s=80)
        device.send(seconds(samples, 0, 110)).flush()
        (alert,) = server.alerts(bed="clip", kind="seizure")
        early = edfio.read_edf(server.http.get(f"/v1/alerts/{alert['id']}/clip.edf").content)
        device.send(seconds(samples, 110)).flush().end()
    alert = Alert.model_validate(server.get(f"/v1/alerts/{alert['id']}"))
    clip = edfio.read_edf(server.http.get(f"/v1/alerts/{alert.id}/clip.edf").content)
    length_s = (alert.ended_at - alert.onset).total_seconds()
    assert early.duration == 110 - (alert.onset.timestamp() - 1.7e9 - 60)
    assert clip.duration == 60 + length_s + 30
    assert clip.startdatetime.replace(tzinfo=UTC).timestamp() == alert.onset.timestamp() - 60
    assert (60, length_s, "seizure") in [tuple(one) for one in clip.annotations]
    assert "ECG" in clip.labels
    trace = clip.get_signal(alert.channels[0])
    assert trace.get_data_slice(70, 85).std() > 3 * trace.get_data_slice(10, 50).std()


def test_a_missed_seizure_is_marked_and_gets_a_clip(server):
    with Device(server, "missed", start=1.7e9) as device:
        device.send(simulated(150)).flush()
        times = {"onset": "2023-11-14T22:14:40Z", "ended_at": "2023-11-14T22:15:00Z"}
        alert = server.post("/v1/beds/missed/seizures", **times, seizure_type="focal")
        future = server.http.post(
            "/v1/beds/missed/seizures", json={"onset": "2030-01-01T00:00:00Z"}
        )
    assert (alert["source"], alert["state"]) == ("clinician", "closed")
    assert alert["review"]["verdict"] == "confirmed"
    assert (
        edfio.read_edf(server.http.get(f"/v1/alerts/{alert['id']}/clip.edf").content).duration
        == 110
    )
    assert server.bed("missed")["burden"]["seizure_s"] == 20
    assert (future.status_code, "signal clock" in future.json()["detail"]) == (422, True)


def test_reviews_adapt_the_bed_until_undone_switched_off_or_discharged(server):
    def adapted():
        return server.bed("adapt")["adapted_reviews"]

    alert = seize(server, "adapt")
    assert review(server, alert, verdict="rejected", note="chewing")["state"] == "closed"
    assert (adapted(), server.bed("adapt")["burden"]["seizures"]) == (1, 0)
    assert server.http.delete(f"/v1/alerts/{alert['id']}/review").json()["review"] is None
    assert (adapted(), server.bed("adapt")["burden"]["seizures"]) == (0, 1)
    review(server, alert, verdict="confirmed")
    for adaptation in (False, True):
        server.http.patch("/v1/beds/adapt/settings", json={"adaptation": adaptation})
        assert adapted() == adaptation
    server.http.patch("/v1/beds/adapt/settings", json={"sensitivity": "low"})
    server.post("/v1/beds/adapt/discharge")
    assert server.post("/v1/beds/adapt/admit")["settings"]["sensitivity"] == "normal"
    review(server, alert, verdict="rejected")
    assert adapted() == 0
    entries = server.get("/v1/audit", alert_id=alert["id"])["entries"]
    assert [one["action"] for one in entries] == ["review", "review", "undo_review", "review"]
    assert entries[-1]["detail"] == {"verdict": "rejected", "note": "chewing"}


def test_the_library_shows_other_patients_seizures_without_their_identity(server):
    def similar(alert):
        return server.get(f"/v1/alerts/{alert['id']}/similar")

    server.post("/v1/beds/first/admit", age_years=34, sex="female", location="Room 12")
    first = seize(server, "first", simulated=True)
    assert (similar(first)["library_size"], similar(first)["recurrence_index"]) == (0, None)
    assert "empty" in similar(first)["message"]
    review(server, first, verdict="confirmed", seizure_type="focal")
    (own,) = similar(seize(server, "first", simulated=True))["similar"]
    assert (own["alert_id"], own["location"]) == (first["id"], "Room 12")
    stranger = similar(seize(server, "second", simulated=True))
    (other,) = stranger["similar"]
    assert (other["age_band"], other["sex"], other["seizure_type"]) == ("18-39", "female", "focal")
    assert (other["alert_id"], other["location"], other["hour"]) == (None, None, None)
    assert (stranger["suggested_type"], stranger["recurrence_validated"]) == ("focal", False)
    assert "Room 12" not in server.log()


def test_a_bed_with_only_ecg_raises_medium_priority(server):
    with Device(server, "heart", ["ECG"]) as device:
        device.send(simulated(400, 70, onset_s=300)[:, -1:], chunk_s=10).flush()
    (alert,) = server.alerts(bed="heart", kind="seizure")
    assert (alert["priority"], alert["source"]) == ("medium", "ecg")


def test_the_alert_log_opens_safely_in_a_spreadsheet(server):
    server.post("/v1/beds/=1+1/admit")
    server.post("/v1/beds/=1+1/seizures", note='=cmd|"x"')
    text = server.http.get("/v1/alerts.csv", params={"bed": "=1+1"}).content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["bed"], row["review_note"], row["kind"]) == ("'=1+1", '\'=cmd|"x"', "seizure")


@pytest.mark.parametrize("step_s", [-5, 5])
def test_a_clock_step_is_reported_and_raises_no_alarm(server, step_s):
    bed = f"step{step_s}"
    with Device(server, bed) as device:
        device.send(seconds(simulated(150), 0, 70))
        device.start += step_s
        device.send(seconds(simulated(150), 70)).flush()
        (stream,) = server.bed(bed)["streams"]
        assert (stream["clock_steps"], stream["gaps"]) == ((1, 0) if step_s < 0 else (0, 1))
        assert any("clock stepped" in warning for warning in stream["warnings"])
        assert server.alerts(bed=bed) == []


@pytest.mark.parametrize("step_s", [-3600, 900])
def test_a_step_in_a_seizure_gives_no_negative_duration_and_no_escalation(server, step_s):
    with Device(server, f"leap{step_s}", chunk_s=60) as device:
        device.send(seconds(simulated(*SEIZURE), 0, 65))
        device.start += step_s
        device.send(seconds(simulated(*SEIZURE), 65)).flush()
        (alert,) = map(Alert.model_validate, server.alerts(bed=f"leap{step_s}"))
    assert alert.ended_at >= alert.onset


def test_samples_that_were_lost_in_a_seizure_count_towards_its_length(server):
    with Device(server, "hole") as device:
        device.send(seconds(simulated(*SEIZURE), 0, 65))
        device.index += 300 * RATE_HZ
        device.send(seconds(simulated(*SEIZURE), 65)).flush()
    assert len(server.alerts(bed="hole", kind="prolonged_seizure")) == 1


def test_bunched_timestamps_give_no_gap_and_the_same_detection(server):
    exact = seize(server, "exact", start=1e9)
    with Device(server, "bunched") as device:
        for quarter, chunk in enumerate(np.split(simulated(*SEIZURE), 600)):
            device.start = 1e9 - quarter % 4 / 4  # Each second's four chunks carry one time.
            device.send(chunk)
        device.flush()
    (bunched,) = server.alerts(bed="bunched", kind="seizure")
    assert server.bed("bunched")["streams"][0]["gaps"] == 0
    assert [bunched[key] for key in ("onset", "belief")] == [exact["onset"], exact["belief"]]


def test_alert_times_follow_a_source_whose_rate_is_slightly_off(server):
    rows = [LABELS.index(label) for label in ("T7", "F7")]
    calm = np.tile(simulated(150)[:, rows], (24, 1))
    samples, true_hz = np.vstack([calm, simulated(*SEIZURE)[:, rows]]), RATE_HZ * 256.05 / 256
    onsets_s = []
    for bed, rate_hz, signal in (
        ("true", RATE_HZ, samples[-3 * 150 * RATE_HZ :]),
        ("drift", true_hz, samples),
    ):
        with Device(server, bed, ["T7", "F7"], start=1e9) as device:
            device.rate_hz = rate_hz
            device.send(signal, chunk_s=2).flush()
        (alert,) = server.alerts(bed=bed, kind="seizure")
        end = 1e9 + len(signal) / rate_hz
        onsets_s.append(datetime.fromisoformat(alert["onset"]).timestamp() - end)
        latest = wait_for(lambda bed=bed: server.bed(bed)["latest"], 1)
        assert -1.1 <= datetime.fromisoformat(latest["time"]).timestamp() - end <= 0.1
    assert onsets_s[1] == pytest.approx(onsets_s[0], abs=2)
    assert server.bed("drift")["streams"][0]["gaps"] == 0


def test_a_flat_ecg_abstains_and_the_alarm_still_sounds(server):
    samples = simulated(*SEIZURE).copy()
    samples[:, -1] = 0
    with Device(server, "flat-ecg") as device:
        device.send(samples).flush()
        (alert,) = server.alerts(bed="flat-ecg", kind="seizure")
        (poor,) = server.alerts(bed="flat-ecg", kind="poor_signal")
    assert (alert["sounding"], alert["evidence"]["ecg"]["unknown"]) == (True, 1)
    assert (poor["channels"], poor["priority"]) == (["ECG"], "low")


def test_an_empty_parameter_is_absent_and_a_socket_names_a_bad_one(server):
    server.post("/v1/beds/blank/admit")
    assert server.alerts(bed="blank", admission_id="", kind="", limit="") == []
    with Follower(server, after="", bed="") as follower:
        assert follower.receive()["type"] == "snapshot"
    for path, name in (("/v1/events", "after"), ("/v1/live", "backlog_s")):
        with Follower(server, path, **{name: "soon"}) as follower:
            error = follower.receive()
        assert (error["code"], name in error["message"]) == ("bad_parameter", True)
