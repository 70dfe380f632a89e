import json
import socket

import edfio
import pytest

from tests.support.recording_files import SEIZURE, csv_text, json_text, seizure_uv
from tests.support.server import wait_for
from tests.support.vendor_files import as_one_file, brainvision

JSON = {"content-type": "application/json"}


@pytest.fixture(scope="module")
def server(either_mode):
    limits = {"scoring__max_upload_mb": 3, "scoring__workers": 1, "scoring__max_waiting": 1}
    with either_mode(nodes=1, **limits) as running:
        yield running


@pytest.fixture(scope="module")
def edf(data):
    return {"file": ("night.edf", (data / SEIZURE).read_bytes())}


@pytest.fixture(scope="module")
def result(server, edf):
    return server.http.post("/v1/score", files=edf).raise_for_status().json()


def stored(server):
    return list(server.data_dir.glob("scoring/*"))


def test_an_upload_gives_one_seizure_and_leaves_nothing_behind(server, result):
    (event,) = result["events"]
    assert (result["verdict"], result["duration_s"]) == ("seizure", 110)
    assert 70 <= event["detected_s"] <= 110
    assert result["channels"][0].items() >= {"label": "C3-P3", "kind": "eeg", "used": True}.items()
    assert (stored(server), server.alerts(kind="seizure")) == ([], [])


def test_a_json_body_gives_the_same_event(server, data, result):
    response = server.http.post("/v1/score", content=json_text(seizure_uv(data)), headers=JSON)
    assert response.json()["events"] == result["events"]


def test_rate_unit_and_overrides_come_with_the_request(server, data):
    x = seizure_uv(data)
    overrides = [{"label": "Aux", "kind": "eeg"}, {"label": "pz", "exclude": True}]
    response = server.http.post(
        "/v1/score",
        files={"file": ("a.csv", csv_text("C3,Aux,Pz", x / 1000, x[:, 0]))},
        data={"rate_hz": "250", "unit": "mV", "overrides": json.dumps(overrides)},
    )
    understood = [(one["kind"], one["used"], one["unit"]) for one in response.json()["channels"]]
    assert understood == [("eeg", True, "mV"), ("eeg", True, "mV"), ("other", False, "")]
    assert response.json()["verdict"] == "seizure"


def test_a_background_row_comes_with_its_verdict(server, data):
    body = json_text(seizure_uv(data)[:500])
    response = server.http.post("/v1/score?format=tsv", content=body, headers=JSON)
    assert response.text.splitlines()[1] == "0.00\t2.00\tbckg\tn/a\tn/a\tn/a\t2.00"
    assert response.headers["ictal-verdict"] == "undetermined"


def test_a_job_keeps_its_result_exports_and_clips_until_it_is_deleted(server, edf, result):
    accepted = server.http.post("/v1/score/jobs", files=edf)
    assert accepted.status_code == 202
    url = accepted.headers["location"]
    wait_for(lambda: server.get(url)["state"] == "done", 120)
    (job,) = server.get("/v1/score/jobs")["jobs"]
    assert (job["name"], job["progress"], job["verdict"]) == ("night.edf", 1, "seizure")
    assert server.get(f"{url}/result") == result
    for format, start in {"tsv": b"onset", "edf": b"0   ", "png": b"\x89PNG"}.items():
        assert server.http.get(f"{url}/result?format={format}").content.startswith(start)
    clip = edfio.read_edf(server.http.get(f"{url}/events/0/clip.edf").content)
    assert clip.labels == ("C3-P3", "C4-P4")
    assert server.http.get(f"{url}/events/1/clip.edf").status_code == 404
    assert server.http.delete(url).status_code == 204
    assert (server.http.get(url).status_code, stored(server)) == (404, [])


def test_a_zip_of_several_files_is_scored_and_none_of_them_is_kept(server, data, result, tmp_path):
    packed = as_one_file(brainvision(tmp_path, seizure_uv(data))).read_bytes()
    url = server.http.post("/v1/score/jobs", files={"file": ("a.zip", packed)}).headers["location"]
    wait_for(lambda: server.get(url)["state"] == "done", 120)
    (event,) = server.get(f"{url}/result")["events"]
    assert event["detected_s"] == result["events"][0]["detected_s"]
    (folder,) = stored(server)
    assert not [path for path in folder.iterdir() if path.name in ("scratch", "upload")]
    assert server.http.delete(url).status_code == 204


def test_a_failed_job_tells_why(server):
    url = server.http.post("/v1/score/jobs", files={"file": b"1\n2\n7\n"}).headers["location"]
    assert "rate_hz" in wait_for(lambda: server.get(url)["error"], 120)
    assert server.http.get(f"{url}/result").status_code == 409
    server.http.delete(url).raise_for_status()


FILE = {"file": ("a", b"C3\n1\n5\n2\n")}
FORM = {"content-type": "multipart/form-data; boundary=b"}
CUT = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n1\n2'


@pytest.mark.parametrize(
    ("sent", "status", "cause"),
    [
        ({"files": FILE}, 422, "give the rate"),
        ({"files": FILE, "data": {"rate_hz": "fast"}}, 422, "rate_hz: Input should be a valid"),
        ({"files": FILE, "data": {"rate": "250"}}, 422, "the form takes `rate_hz`"),
        ({"files": FILE, "data": {"rate_hz": 250, "unit": "ohm"}}, 422, "unknown unit 'ohm'"),
        ({"files": FILE, "data": {"overrides": '[{"label": "C3", "unit": "x"}]'}}, 422, "unit 'x'"),
        ({"files": {"upload": FILE["file"]}}, 422, "as `file`"),
        ({"files": [*FILE.items()] * 2}, 422, "twice"),
        ({"files": {"file": b"1" * 3_100_000}}, 413, "larger than 3 MB"),
        ({"content": [b" " * 1_600_000] * 2, "headers": JSON}, 413, "larger than 3 MB"),
        ({"content": b'{"rate_hz": 250,', "headers": JSON}, 422, "not valid JSON"),
        ({"content": CUT, "headers": FORM}, 400, "ends early"),
        ({"content": b"--b\r\nno header\r\n\r\n", "headers": FORM}, 400, "malformed"),
        ({"content": b"1,2"}, 415, "multipart/form-data"),
    ],
)
def test_a_bad_upload_is_a_problem_that_names_its_cause(server, sent, status, cause):
    response = server.http.post("/v1/score", **sent)
    assert response.status_code == status
    assert response.headers["content-type"] == "application/problem+json"
    assert cause in response.json()["detail"]
    assert stored(server) == []


def test_a_full_queue_answers_503_until_abandoned_uploads_give_up_their_places(server, edf):
    start = (
        f"POST /v1/score HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
        "Content-Type: application/json\r\nContent-Length: 100\r\n\r\n{"
    )
    address = ("127.0.0.1", server.port)
    with socket.create_connection(address) as one, socket.create_connection(address) as other:
        for connection in (one, other):
            connection.sendall(start.encode())
        wait_for(lambda: len(stored(server)) == 2)
        refused = server.http.post("/v1/score", files=FILE)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "10")
    wait_for(lambda: not stored(server))
    assert server.http.post("/v1/score", files=edf).status_code == 200
