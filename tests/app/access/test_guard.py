import json
import time
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from ictal.streams import encode_chunk
from tests.support.access import (
    assert_dismissed,
    bearer,
    make_token,
    open_socket,
    revoke,
    unreadable,
    unwritable,
)
from tests.support.server import wait_for

DESCRIPTION = {"stream": "eeg", "rate_hz": 128, "channels": [{"label": "C3", "unit": "uV"}]}


def start_stream(socket):
    socket.send(json.dumps(DESCRIPTION))
    assert json.loads(socket.recv(60))["type"] == "ready"
    socket.send(encode_chunk(time.time(), 0, np.zeros((128, 1), np.float32)))


def sign_in(server, token, **headers):
    """The cookie, as a header. The client's own jar is left empty."""
    response = server.http.post("/v1/session", json={"token": token}, headers=headers)
    server.http.cookies.clear()
    return {"Cookie": response.raise_for_status().headers["set-cookie"].partition(";")[0]}


def test_a_tied_device_feeds_its_own_bed_alone(server):
    headers = bearer(server.tokens["tied"])
    with open_socket(server, "/v1/beds/a/ingest", headers) as socket:
        start_stream(socket)
    for other in ("A", "aa", "a%20", "a%2F..%2Fb"):
        with pytest.raises(InvalidStatus) as refusal:
            open_socket(server, f"/v1/beds/{other}/ingest", headers).__enter__()
        assert refusal.value.response.status_code == 403


def test_a_browser_signs_in_is_named_in_the_audit_trail_and_signs_out(server):
    assert server.get("/v1/session")["sign_in_needed"]
    server.post("/v1/session", token=f" {server.tokens['clinician']}\n")
    assert server.get("/v1/session") == {
        "sign_in_needed": False,
        "uses_tokens": True,
        "name": "the clinician",
        "role": "clinician",
        "bed": None,
        "beds": None,
        "expires_at": None,
        "by_proxy": False,
        "sign_out_url": None,
        "refusal": None,
        "locked": False,
        "locks_in_s": None,
        "has_pin": False,
    }
    server.post("/v1/beds/audited/admit")
    assert server.http.delete("/v1/session").status_code == 204
    assert server.http.get("/v1/beds").status_code == 401

    def actions():
        audit = server.http.get("/v1/audit", headers=bearer(server.tokens["admin"])).json()
        mine = [one["action"] for one in audit["entries"] if one["actor"] == "the clinician"]
        return mine[:3] == ["sign_out", "admit", "sign_in"]

    wait_for(actions)


def test_the_cookie_is_guarded_renewed_and_no_token(server):
    token = server.tokens["viewer"]
    first = server.http.post("/v1/session", json={"token": token}).headers["set-cookie"]
    cookie, *attributes = first.split("; ")
    assert set(attributes) == {"HttpOnly", "SameSite=strict", "Path=/", f"Max-Age={400 * 86400}"}
    assert server.http.get("/v1/session").headers["set-cookie"] == first
    server.http.cookies.clear()
    name, _, key = cookie.partition("=")
    assert str(server.port) in name
    assert token not in key
    assert server.http.get("/v1/beds", headers=bearer(key)).status_code == 401
    stored = b"".join(path.read_bytes() for path in server.data_dir.glob("ictal.db*"))
    assert b"the viewer" in stored
    assert key.encode() not in stored
    assert token.encode() not in stored


def test_the_cookie_is_secure_behind_a_tls_proxy(server):
    body, headers = {"token": server.tokens["viewer"]}, {"Origin": "https://proxy.test"}
    assert "; Secure" in server.http.post("/v1/session", json=body, headers=headers).headers.get(
        "set-cookie"
    )


@pytest.mark.parametrize(("token", "status"), [("", 401), ("µ\0", 401), ("device", 403), (5, 422)])
def test_a_bad_sign_in_sets_no_cookie(server, token, status):
    response = server.http.post("/v1/session", json={"token": server.tokens.get(token, token)})
    assert response.status_code == status
    assert "set-cookie" not in response.headers


def test_revocation_ends_requests_sockets_and_sign_ins_and_spares_others(server):
    screen = make_token(server.data_dir, "screen", "viewer")
    cookie = sign_in(server, screen)  # A token works the moment that it is made.
    amplifier = make_token(server.data_dir, "amplifier", "device")
    with ExitStack() as stack:
        device, events, live, spared = (
            stack.enter_context(open_socket(server, path, headers))
            for path, headers in (
                ("/v1/beds/revoked/ingest", bearer(amplifier)),
                ("/v1/events", cookie),
                ("/v1/live", bearer(screen)),
                ("/v1/events?bed=revoked", bearer(server.tokens["viewer"])),
            )
        )
        start_stream(device)
        revoke(server.data_dir, "screen")
        revoke(server.data_dir, "amplifier")
        for socket in (device, events, live):
            assert_dismissed(socket)
        wait_for(lambda: '"signal_lost"' in spared.recv(30))
    for headers in (cookie, bearer(screen)):
        assert server.http.get("/v1/beds", headers=headers).status_code == 401
    assert server.http.get("/v1/session", headers=cookie).json()["sign_in_needed"]
    assert "Exception in ASGI" not in server.log()


def test_a_failing_database_locks_nobody_out_and_lets_nobody_in(server):
    with unreadable(server.data_dir, "tokens"), unwritable(server.data_dir):
        wait_for(lambda: "tokens cannot be read" in server.log())
        cookie = sign_in(server, server.tokens["clinician"])
        with open_socket(server, "/v1/events", cookie) as socket:
            wait_for(lambda: '"storage_fault"' in socket.recv(30))
        alerts = server.http.get("/v1/alerts?open=true&kind=storage_fault", headers=cookie).json()
        path = f"/v1/alerts/{alerts['alerts'][0]['id']}/acknowledge"
        assert server.http.post(path, headers=cookie).json()["acknowledged_by"] == "the clinician"
        for stranger in ({}, bearer("unknown")):
            assert server.http.get("/v1/beds", headers=stranger).status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 200),
        ({"Host": "ictal.test", "Origin": "https://ictal.test"}, 200),
        ({"Host": "proxy.test"}, 200),
        ({"Origin": "https://proxy.test"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Host": "rebound.test:1@localhost"}, 403),
        ({"Origin": "http://proxy.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_host_and_origin_are_checked(server, headers, status):
    response = server.http.get("/v1/beds", headers=bearer(server.tokens["viewer"]) | headers)
    assert response.status_code == status


@pytest.mark.parametrize("path", ["/", "/healthz", "/v1/beds", "/nowhere"])
def test_every_answer_has_the_security_headers(server, path):
    headers = server.http.get(path).headers
    assert headers["content-security-policy"].startswith("default-src 'self';")
    assert "unsafe" not in headers["content-security-policy"]
    assert headers["x-content-type-options"] == "nosniff"
    assert headers["cache-control"] == ("no-cache" if path == "/" else "no-store")


@pytest.mark.parametrize("path", ["/static/%2e%2e/__init__.py", "/static/%2e%2e/v1/beds"])
def test_the_public_folder_leads_nowhere_else(server, path):
    assert server.http.get(path).status_code == 404


@pytest.mark.parametrize("path", ["/v1/session", "/v1/beds/large/admit"])
def test_a_json_body_is_bounded_even_without_a_length(server, path):
    headers = bearer(server.tokens["admin"]) | {"Content-Type": "application/json"}
    response = server.http.post(path, content=iter([b" " * 2**16] * 17), headers=headers)
    assert response.status_code == 413


def test_no_token_or_patient_detail_is_logged_or_echoed(server):
    token, http = server.tokens["admin"], server.http
    assert http.get("/v1/beds", params={"token": token, "access_token": token}).status_code == 401
    with pytest.raises(InvalidStatus):
        open_socket(server, f"/v1/events?token={token}").__enter__()
    http.post("/v1/session", json={"token": token})
    refused = [
        http.post("/v1/session", json={"token": [token]}),
        http.post("/v1/beds/private/admit", json={"sex": "Jo Private"}),
        http.post("/v1/beds/private/admit", content=b"Jo Private"),
    ]
    assert [one.status_code for one in refused] == [422] * 3
    server.post("/v1/beds/private/admit", location="Jo Private")
    alert = server.post("/v1/beds/private/seizures", note="Jo Private")
    assert alert["id"] in server.log()
    said = server.log() + "".join(one.text for one in refused)
    for secret in (*server.tokens.values(), *http.cookies.values(), "Jo Private"):
        assert secret not in said


def test_only_an_alert_about_a_patient_is_an_observation(server):
    server.post("/v1/session", token=server.tokens["admin"])
    with open_socket(server, "/v1/beds/fhir/ingest", bearer(server.tokens["device"])) as socket:
        start_stream(socket)
    path = f"/v1/alerts/{server.post('/v1/beds/fhir/seizures')['id']}"
    assert server.http.get(f"{path}/fhir").headers["content-type"] == "application/fhir+json"
    assert server.get(f"{path}/fhir")["status"] == "preliminary"
    server.http.put(f"{path}/review", json={"verdict": "rejected"}).raise_for_status()
    assert server.get(f"{path}/fhir")["status"] == "entered-in-error"
    (lost,) = wait_for(lambda: server.alerts(bed="fhir", kind="signal_lost"))
    assert server.http.get(f"/v1/alerts/{lost['id']}/fhir").status_code == 404
