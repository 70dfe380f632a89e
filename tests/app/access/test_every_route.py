"""Every route and socket, as the app lists them, with every role and with none."""

import re
from unittest.mock import MagicMock

import pytest
import schemathesis
from fastapi.routing import iter_route_contexts
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from starlette.routing import Mount, WebSocketRoute
from websockets.exceptions import InvalidStatus

from app.api.factory import create_app
from app.api.guard.rules import PUBLIC, RULES
from app.settings import Settings
from tests.support.access import bearer, make_token, make_tokens, open_socket
from tests.support.server import wait_for


@pytest.fixture(scope="module")
def server(either_mode):
    def knows_all_tokens(node):
        return node.http.get("/v1/beds", headers=bearer(server.tokens["tied"])).status_code == 403

    with either_mode() as server:
        folder, url = server.data_dir, server.env.get("ICTAL_DATABASE_URL")
        server.limited = {
            role: make_token(folder, f"limited {role}", role, None, url, beds=["own", "spare"])
            for role in ("device", "viewer", "clinician", "admin")
        }
        server.locking = make_token(folder, "locking", "admin", None, url, lock_after_s=600)
        server.tokens = make_tokens(folder, url)
        wait_for(lambda: all(map(knows_all_tokens, server.nodes)))
        yield server


def routes_of_the_app():
    app = create_app(MagicMock(settings=Settings.model_construct()))
    for route in iter_route_contexts(app.routes):
        if isinstance(route.original_route, WebSocketRoute):
            methods = {"WS"}
        else:
            methods = {"GET"} if isinstance(route.original_route, Mount) else route.methods
        yield from (f"{method} {route.path}" for method in methods - {"HEAD"})


ROUTES = sorted(routes_of_the_app())
EVERYONE = {None, "unknown", "tied", "device", "viewer", "clinician", "admin"}


def admitted(route):
    """The policy of the manual, stated apart from the table of rules."""
    method, path = route.split()
    if path in ("/", "/static", "/healthz", "/readyz", "/v1/session"):
        return EVERYONE
    if path == "/openapi.json":
        return EVERYONE - {None, "unknown"}
    if path.endswith("/ingest"):
        return {"device", "admin"}
    if path.startswith("/v1/session/"):
        return {"viewer", "clinician", "admin"}
    if route in (
        "GET /v1/audit",
        "DELETE /v1/beds/{bed}",
        "DELETE /v1/admissions/{id}",
        "DELETE /v1/admissions/{id}/keep",
        "POST /v1/webhooks/{name}/test",
    ):
        return {"admin"}
    if route == "POST /v1/beds/{bed}/notes":
        return {"device", "clinician", "admin"}
    for_clinicians = ("/v1/score", "/v1/lsl/streams", "/v1/models")
    if method in ("GET", "WS") and not path.startswith(for_clinicians):
        return {"viewer", "clinician", "admin"}
    return {"clinician", "admin"}


def needs_all_beds(route):
    """What is about the whole service, or may be about any patient."""
    path = route.split()[1]
    whole = ("/v1/score/jobs", "/v1/lsl/streams", "/v1/webhooks/", "/v1/models")
    return path.startswith(whole) or route == "POST /v1/beds/{bed}/lsl"


def status_of(server, route, headers, **values):
    method, path = route.split()
    path = re.sub(r"{(\w+).*?}", lambda found: values.get(found[1], "0"), path)
    path = path.replace("/static", "/static/0")
    if method != "WS":
        return server.http.request(method, path, headers=headers).status_code
    try:
        with open_socket(server, path, headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_has_one_rule_and_every_rule_a_route():
    assert sorted([*PUBLIC, *RULES]) == ROUTES


@pytest.mark.parametrize("route", ROUTES)
def test_a_route_admits_its_roles_and_no_other(server, route):
    tokens = {**server.tokens, "unknown": "ictal_" + "x" * 43, None: None}
    for who, token in tokens.items():
        status = status_of(server, route, bearer(token))
        if who in admitted(route):
            assert status < 500, who
            assert status not in (401, 403), who
        else:
            assert status == (401 if who in (None, "unknown") else 403), who


def stay_in(server, bed, route):
    """The values that aim a route at this bed, its stay or its seizure."""
    headers = bearer(server.tokens["admin"])
    server.http.post(f"/v1/beds/{bed}/admit", headers=headers)
    alert = server.http.post(f"/v1/beds/{bed}/seizures", headers=headers).raise_for_status().json()
    return {"bed": bed, "id": alert["admission_id" if "/admissions" in route else "id"]}


@pytest.mark.parametrize("route", [one for one in ROUTES if re.search("{bed}|{id}", one)])
def test_a_limited_token_is_kept_from_other_beds_and_let_into_its_own(server, route):
    other, own = (stay_in(server, bed, route) for bed in ("other", "own"))
    for role, token in server.limited.items():
        if role not in admitted(route) or needs_all_beds(route):
            assert status_of(server, route, bearer(token), **own) == 403, role
            continue
        refused = status_of(server, route, bearer(token), **other)
        assert refused == (403 if "{bed}" in route else 404), role
        status = status_of(server, route, bearer(token), **own)
        assert status < 500, role
        assert status not in (401, 403), role
        if route.startswith("GET"):
            assert status == status_of(server, route, bearer(server.tokens[role]), **own), role


@pytest.mark.parametrize("route", [one for one in ROUTES if not re.search("{bed}|{id}", one)])
def test_a_route_about_no_one_bed_tells_a_limited_token_nothing_of_others(server, route):
    stay_in(server, "unseen-bed", route)
    method, path = route.split()
    for role, token in server.limited.items():
        status = status_of(server, route, bearer(token))
        if role not in admitted(route) or needs_all_beds(route):
            assert status == 403, role
            continue
        assert status < 500, role
        assert status not in (401, 403), role
        if method == "WS":
            with open_socket(server, path, bearer(token)) as socket:
                assert "unseen-bed" not in socket.recv(60), role
        for node in server.nodes if method == "GET" else ():
            assert "unseen-bed" not in node.http.get(path, headers=bearer(token)).text, role


def test_a_locked_sign_in_keeps_only_its_alarms_and_the_way_to_unlock(server):
    """A cookie without the time of its last activity counts as locked."""
    cookies = server.http.post("/v1/session", json={"token": server.locking}).cookies
    server.http.cookies.clear()
    name = f"ictal-{server.port}"
    headers = {"Cookie": f"{name}={cookies[name]}"}
    still_open = set()
    for route in set(ROUTES) - PUBLIC:
        if status_of(server, route, headers) != 423:
            still_open.add(route.split()[1])
    assert still_open == {
        "/v1/events",
        "/v1/live",
        "/v1/beds/{bed}/live",
        "/v1/alert-kinds",
        "/v1/session/unlock",
        "/v1/session/pin",
    }


@pytest.mark.parametrize("route", ROUTES)
def test_a_route_refuses_a_foreign_origin_even_with_a_token(server, route):
    headers = {**bearer(server.tokens["admin"]), "Origin": "https://elsewhere.test"}
    assert status_of(server, route, headers) == 403


def test_schemathesis_finds_no_5xx(server):
    """Half of the requests are aimed at a real bed and alert, to get past the 404."""
    headers = bearer(server.tokens["admin"])
    schema = schemathesis.openapi.from_dict(
        server.http.get("/openapi.json", headers=headers).json()
    )
    tried, failures = set(), []

    def fuzz(operation, real):
        modes = (operation.as_strategy(generation_mode=one) for one in schemathesis.GenerationMode)
        is_slow = operation.path == "/v1/lsl/streams"  # It has no input, and waits for answers.

        @seed(5)
        @settings(
            max_examples=1 if is_slow else 12,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(st.one_of(*modes), st.booleans())
        def run(case, aimed):
            if aimed and case.path_parameters:
                case.path_parameters.update({k: real[k] for k in real if k in case.path_parameters})
            response = case.call(
                base_url=server.url, headers=headers, proxies={"no_proxy": "*"}, timeout=120
            )
            tried.add(operation.label)
            if response.status_code >= 500:
                failures.append(f"{response.status_code}: {case.as_curl_command()}")

        run()

    for result in schema.get_all_operations():
        fuzz(result.ok(), stay_in(server, "fuzzed", result.ok().path))
    assert not failures
    documented = {route.replace(":path", "") for route in ROUTES if not route.startswith("WS")}
    assert tried == documented - {"GET /", "GET /static", "GET /openapi.json"}
