"""Notes, marks, corrections and reports, in one process and in a cluster."""

import time
from datetime import datetime
from itertools import product

import numpy as np
import pytest

from ictal.recordings.simulator import Seizure, Simulation
from tests.support.record import iso, stay_of
from tests.support.server import wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

T0 = round(time.time()) - 3 * 86_400


@pytest.fixture(scope="module")
def server(either_mode):
    with either_mode(prolonged_s=20, signal_timeout_s=60) as server:
        yield server


def stay_with(server, bed, samples):
    with Device(server, bed, start=T0) as device:
        device.send(samples).flush().end()
    wait_for(lambda: server.alerts(bed=bed, kind="monitoring_stopped"))
    wait_for(lambda: all(one["ended_at"] for one in server.alerts(bed=bed, kind="seizure")))
    return stay_of(server, bed)


def mark(server, stay, onset_s, end_s):
    return server.post(f"{stay}/seizures", onset=iso(T0 + onset_s), ended_at=iso(T0 + end_s))


def totals(server, stay, **period):
    report = server.get(f"{stay}/report", **period)
    assert len(report["seizure_list"]) == report["seizures"]
    return report["seizures"], report["seizure_s"]


def since_start(text):
    return datetime.fromisoformat(text).timestamp() - T0


def test_a_note_is_stored_once_on_any_node_and_its_deletion_is_audited(server):
    stay = stay_with(server, "notes", simulated(20))
    notes = [
        node.post(f"{stay}/notes", time=iso(T0 + 9), text=" <b>2 mg ") for node in server.nodes * 2
    ]
    server.post("/v1/beds/notes/notes", time=iso(T0 + 3), text="button", duration_s=1)
    listed = server.nodes[-1].get(f"{stay}/notes")["notes"]
    assert [(one["text"], one["duration_s"]) for one in listed] == [
        ("button", 1),
        ("<b>2 mg", None),
    ]
    assert server.http.post(f"{stay}/notes", json={"text": "  "}).status_code == 422
    statuses = [server.http.delete(f"{stay}/notes/{notes[0]['id']}").status_code for _ in "ab"]
    assert statuses == [204, 404]
    assert server.get("/v1/audit", bed="notes")["entries"][0]["detail"]["text"] == "<b>2 mg"


def test_a_seizure_that_is_also_marked_twice_counts_once_and_a_rejected_one_leaves_nothing(server):
    stay = stay_with(server, "once", simulated(130, 45))
    (alert,) = server.alerts(bed="once", kind="seizure")
    marks = [mark(server, stay, 55, 65), mark(server, stay, 55, 65), mark(server, stay, 60, 70)]
    assert marks[0]["id"] == marks[1]["id"]
    assert totals(server, stay) == (1, since_start(alert["ended_at"]) - since_start(alert["onset"]))
    server.post("/v1/beds/once/discharge")
    assert server.alerts(bed="once", kind="prolonged_seizure", open=True)
    for one in (alert, *marks):
        server.http.put(f"/v1/alerts/{one['id']}/review", json={"verdict": "rejected"})
    report = server.get(f"{stay}/report")
    assert (report["seizures"], len(report["not_counted"])) == (0, 3)
    assert [one["kind"] for one in report["other_alerts"]] == ["monitoring_stopped"]
    assert not server.alerts(bed="once", open=True)


def test_a_past_stay_can_be_marked_after_its_bed_has_gone(server):
    stay = stay_with(server, "gone", simulated(60))
    server.post("/v1/beds/gone/discharge")
    wait_for(lambda: server.http.delete("/v1/beds/gone").is_success)
    assert mark(server.nodes[-1], stay, 10, 25)["saved"]
    assert totals(server, stay) == (1, 15)
    outside = {"onset": iso(T0 - 9000), "ended_at": iso(T0)}
    assert "within the stay" in server.http.post(f"{stay}/seizures", json=outside).text


def test_corrections_count_everywhere_keep_the_first_times_and_can_be_taken_back(server):
    stay = stay_with(server, "moved", simulated(130, 30))
    (alert,) = server.alerts(bed="moved", kind="seizure")
    url, first = f"/v1/alerts/{alert['id']}", totals(server, stay)

    def correct(**body):
        return server.http.patch(f"{url}/correction", json=body)

    correct(onset=iso(T0 + 20))
    moved = correct(ended_at=iso(T0 + 80), uncertain=True).json()
    assert (moved["original_onset"], moved["original_ended_at"]) == (
        alert["onset"],
        alert["ended_at"],
    )
    assert server.get(f"{stay}/report")["seizure_list"][0]["status"] == "uncertain"
    wait_for(lambda: server.bed("moved")["burden"]["seizure_s"] == 60)
    assert correct(onset=iso(T0 + 81)).status_code == correct(onset=iso(0)).status_code == 422
    other = mark(server, stay, 100, 110)
    assert totals(server, stay) == (2, 70)
    for _ in "ab":
        assert since_start(server.post(f"{url}/merge", other=other["id"])["ended_at"]) == 110
    assert totals(server, stay) == (1, 90)
    server.http.delete(f"/v1/alerts/{other['id']}/correction").raise_for_status()
    assert totals(server, stay) == (2, first[1] + 10)
    actions = [one["action"] for one in server.get("/v1/audit", alert_id=alert["id"])["entries"]]
    assert actions == ["undo_correction", "merge", "correct", "correct"]


def test_a_report_covers_a_stay_of_days_or_a_part_and_a_signed_one_does_not_change(server):
    with Device(server, "days", start=T0) as device:
        device.send(simulated(130, 30))
        device.index = 2 * 86_400 * RATE_HZ
        device.send(simulated(60)).flush().end()
    stay = stay_of(server, "days")
    wait_for(lambda: server.get(f"{stay}/report")["monitored_s"] > 160)
    report = server.get(f"{stay}/report")
    assert since_start(report["start"]) <= 0 < 2 * 86_400 + 60 <= since_start(report["end"])
    assert report["monitored_s"] <= 190
    shares = report["trends"]["monitored_share"]
    assert any(shares[:30]) == any(shares[-30:]) == (not any(shares[30:-30]))
    assert totals(server, stay, start=iso(T0 + 86_400)) == (0, 0)
    signed = server.post(f"{stay}/reports", impression="One seizure.", digest=report["digest"])
    mark(server, stay, 110, 120)
    assert server.http.post(f"{stay}/reports", json={"digest": report["digest"]}).status_code == 409
    assert server.nodes[-1].get(f"{stay}/reports/{signed['id']}") == signed
    assert (signed["seizures"], totals(server, stay)[0]) == (1, 2)
    assert [one["id"] for one in server.get(f"{stay}/reports")["reports"]] == [signed["id"]]


def test_a_seizure_too_short_to_alarm_is_the_first_candidate_and_a_flat_eeg_a_finding(server):
    seizures = (Seizure(100, 4, amplitude_uv=200), Seizure(200, 30, amplitude_uv=260))
    samples = Simulation(seed=1, rate_hz=RATE_HZ, seizures=seizures, artefacts=False).samples(300)
    gains = np.append(np.full(samples.shape[1] - 1, 0.04), 1)
    stay = stay_with(server, "near", np.vstack([samples, seconds(samples, 0, 80) * gains]))
    (alert,) = server.alerts(bed="near", kind="seizure")
    first, *others = wait_for(lambda: server.get(f"{stay}/candidates")["candidates"])
    assert (
        since_start(first["start"]) <= 104 < since_start(first["end"]) < since_start(alert["onset"])
    )
    assert not any(190 < since_start(one["end"]) < 260 for one in others)
    slowing, flat = server.get(f"{stay}/findings")["findings"]
    assert (slowing["kind"], flat["kind"]) == ("rhythmic_delta", "suppression")
    assert since_start(flat["onset"]) == pytest.approx(305, abs=15)


def test_reading_is_audited_once_for_many_pages_by_each_node(server):
    stay = stay_with(server, "read", simulated(40))
    for node, start_s in product(server.nodes, range(0, 30, 10)):
        page = node.get(f"{stay}/page", start=iso(T0 + start_s), montage="average")
        assert (since_start(page["eeg"][0]["start"]), len(page["ecg"])) == (start_s, 1)

    def actions():
        return [one["action"] for one in server.get("/v1/audit", bed="read")["entries"]]

    wait_for(lambda: actions().count("read_signal") >= len(server.nodes))
    assert actions().count("read_signal") == len(server.nodes)


def test_after_a_step_back_the_trends_end_at_the_new_present_and_the_stay_spans_both(server):
    with Device(server, "stepped", start=T0) as device:
        device.send(simulated(40))
        device.start -= 86_400
        device.send(simulated(60)).flush().end()
    stay = stay_of(server, "stepped")
    wait_for(lambda: since_start(server.get(f"{stay}/trends")["start"]) < -86_400)
    period = server.get(f"{stay}/signal")
    assert since_start(period["start"]) <= 40 - 86_400 < 39 < since_start(period["end"])
