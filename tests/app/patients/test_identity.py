"""A patient's name and number show where they should, and nowhere else."""

import csv
import json
from dataclasses import replace

import edfio
import pytest
from fhir.resources.R4B.observation import Observation

from detectors.eeg.features.describer import FEATURES
from detectors.eeg.patient import PatientFit
from detectors.models.model import load_model, save_model
from tests.support.access import bearer, make_tokens, open_socket
from tests.support.record import download, stay_of
from tests.support.server import running_server, wait_for
from tests.support.streaming import Device, simulated

PATIENT = {"patient_id": "MRN-7731", "name": "=Zoë <b>Sample</b>"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identity") / "data"
    tokens = make_tokens(folder)
    with running_server(folder, log_level="debug") as server:
        server.tokens = tokens
        server.http.headers.update(bearer(tokens["admin"]))
        yield server


def names_the_patient(text):
    return "MRN-7731" in text or "Sample" in text


def test_clinicians_see_the_identity_and_no_corridor_screen_or_log_does(server, tmp_path):
    assert PATIENT.items() <= server.post("/v1/beds/a/admit", **PATIENT)["admission"].items()
    with Device(server, "a") as device:
        device.send(simulated(75, 25)).flush()
    stay, [seizure] = stay_of(server, "a"), server.alerts(bed="a", kind="seizure")
    signed = server.post(f"{stay}/reports", impression="One seizure.")
    paths = [
        *("/v1/beds", "/v1/beds/a", "/v1/admissions", "/v1/alerts.csv", stay, f"{stay}/report"),
        *(f"{stay}/reports/{signed['id']}", f"{stay}/signal.edf"),
        f"/v1/alerts/{seizure['id']}/fhir",
    ]
    for path in paths:
        for role, sees in (("clinician", True), ("viewer", False)):
            answer = server.http.get(path, headers=bearer(server.tokens[role])).raise_for_status()
            assert names_the_patient(answer.text) == sees, (path, role)

    exported = edfio.read_edf(download(server, stay, tmp_path / "a.edf")).patient
    assert (exported.code, exported.name) == ("MRN-7731", "=Zoe_<b>Sample</b>")
    subject = Observation.model_validate(server.get(paths[-1])).subject
    assert (subject.identifier.value, subject.display) == tuple(PATIENT.values())
    row = next(csv.DictReader(server.http.get("/v1/alerts.csv?kind=seizure").text.splitlines()))
    assert (row["patient_id"], row["patient_name"]) == ("MRN-7731", "'" + PATIENT["name"])

    for path in ("/v1/live", "/v1/beds/a/live", "/v1/events"):
        with open_socket(server, path, bearer(server.tokens["clinician"])) as socket:
            message = socket.recv(60)
        assert seizure["admission_id"] in message
        assert not names_the_patient(message), path
    server.http.patch("/v1/beds/a/admission", json={"name": "Sample, corrected"})
    assert not names_the_patient(
        server.metrics() + server.log() + json.dumps(server.get("/v1/audit"))
    )


def test_a_setting_shows_it_to_viewers(tmp_path):
    tokens = make_tokens(tmp_path / "data")
    with running_server(tmp_path / "data", viewers_see_identity=True) as server:
        server.http.post("/v1/beds/a/admit", json=PATIENT, headers=bearer(tokens["clinician"]))
        server.http.headers.update(bearer(tokens["viewer"]))
        assert server.bed("a")["admission"]["name"] == PATIENT["name"]


def own_model(path):
    """It takes every window for one of the patient's onsets."""
    fit = PatientFit((FEATURES[0],), (0.0,), 1.0, (0.0,), (1e6,), 3.0)
    save_model(replace(load_model(), patient=fit), path)
    return path.read_bytes()


def delay_in(server, bed):
    with Device(server, bed, start=1000) as device:
        device.send(simulated(140, 25, onset_s=110)).flush().end()
    return server.alerts(bed=bed, kind="seizure")[0]["detected_at"]


def test_a_patients_model_is_theirs_over_stays_and_restarts_and_nobody_elses(server, tmp_path):
    def add(content, patient_id="P1"):
        return server.http.post("/v1/models", params={"patient_id": patient_id}, content=content)

    def choose(bed, name):
        return server.http.patch(f"/v1/beds/{bed}/settings", json={"model": name})

    save_model(load_model(), tmp_path / "general.npz")
    assert "--patient" in add((tmp_path / "general.npz").read_bytes()).json()["detail"]
    assert "not an Ictal model" in add(b"a letter").json()["detail"]
    content = own_model(tmp_path / "own.npz")
    name = add(content).json()["name"]
    assert (add(content).json()["name"], add(content, "P2").status_code) == (name, 409)

    assert server.post("/v1/beds/own/admit", patient_id="P1")["settings"]["model"] == name
    assert server.post("/v1/beds/other/admit", patient_id="P2")["settings"]["model"] is None
    assert (choose("other", name).status_code, choose("other", "none").status_code) == (409, 404)
    assert server.http.delete(f"/v1/models/{name}").status_code == 409
    server.stop()
    server.start()
    assert delay_in(server, "own") < delay_in(server, "other")

    corrected = server.http.patch("/v1/beds/own/admission", json={"patient_id": "P3"}).json()
    assert corrected["settings"]["model"] is None
    server.http.patch("/v1/beds/other/admission", json={"patient_id": "P1"})
    assert server.bed("other")["settings"]["model"] == name
    assert server.post("/v1/beds/other/discharge")["settings"]["model"] is None
    assert server.http.delete(f"/v1/models/{name}").status_code == 204
    assert wait_for(lambda: server.get("/v1/models") == {"models": []})
