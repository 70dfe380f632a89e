"""A doubtful rhythm on a live bed, and in an upload."""

import io

import edfio
import pytest

from detectors.models.model import save_model
from ictal.scores import ScoreResult
from tests.support.deciding import doubting_model
from tests.support.server import wait_for
from tests.support.streaming import LABELS, RATE_HZ, Device, false_start, seconds, simulated

DOUBTFUL = simulated(100, 25, onset_s=0)


@pytest.fixture(scope="module")
def server(either_mode, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "doubting.npz"
    save_model(doubting_model(), path)
    with either_mode(model=str(path)) as running:
        yield running


def test_it_is_a_medium_alert_that_latches_with_its_clip_and_counts_as_no_seizure(server):
    with Device(server, "doubt") as device:
        device.send(seconds(DOUBTFUL, 0, 24)).flush()
        [alert] = server.alerts(bed="doubt")
        assert (alert["kind"], alert["priority"]) == ("possible_seizure", "medium")
        assert alert["sounding"]
        bed = server.get("/v1/beds/doubt")
        assert (bed["seizing"], bed["burden"]["seizures"]) == (False, 0)
        device.send(seconds(DOUBTFUL, 24)).flush()
        [alert] = server.alerts(bed="doubt", kind="possible_seizure")
        assert (alert["state"], alert["end_reason"]) == ("latched", "resolved")
        url = f"/v1/alerts/{alert['id']}/clip.edf"
        wait_for(lambda: server.http.get(url).status_code == 200)
        assert edfio.read_edf(io.BytesIO(server.http.get(url).content)).duration > 24


def test_one_that_becomes_a_seizure_leaves_one_alarm_to_answer(server):
    with Device(server, "evolving") as device:
        device.send(false_start()).flush()
        alerts = {one["kind"]: one for one in server.alerts(bed="evolving")}
    assert alerts["seizure"]["sounding"]
    possible = alerts["possible_seizure"]
    assert (possible["state"], possible["end_reason"]) == ("closed", "superseded")


def test_an_upload_with_one_is_undetermined_and_lists_it_as_a_finding(server):
    channels = [{"label": label, "unit": "uV"} for label in LABELS]
    body = {"rate_hz": RATE_HZ, "channels": channels, "samples": DOUBTFUL.round(1).tolist()}
    result = ScoreResult.model_validate(server.http.post("/v1/score", json=body).json())
    assert (result.verdict, result.events) == ("undetermined", ())
    finding, *patterns = result.findings
    assert {one.kind for one in patterns} <= {"periodic_discharges", "rhythmic_delta"}
    assert (finding.kind, finding.onset_s < 10 < finding.end_s) == ("possible_seizure", True)
    assert any("possible seizure" in one for one in result.warnings)
    assert len(result.model) == 12
