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

from app.api.access_rules import PUBLIC, RULES
from app.api.factory import create_app
from app.settings import Settings
from tests.support.access import bearer, make_tokens, open_socket
from tests.support.server import wait_for


@pytest.fixture(scope="module")
def server(either_mode):
    def knows_all_tokens(node):
        return node.http.get("/v1/beds", headers=bearer(server.tokens["tied"])).status_code == 403

    with either_mode() as server:
        server.tokens = make_tokens(server.data_dir, server.env.get("ICTAL_DATABASE_URL"))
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
    if route in ("GET /v1/audit", "DELETE /v1/beds/{bed}", "DELETE /v1/admissions/{id}/keep"):
        return {"admin"}
    if route == "POST /v1/beds/{bed}/notes":
        return {"device", "clinician", "admin"}
    if method in ("GET", "WS") and not path.startswith(("/v1/score", "/v1/lsl/streams")):
        return {"viewer", "clinician", "admin"}
    return {"clinician", "admin"}


def status_of(server, route, headers):
    method, path = route.split()
    path = re.sub(r"{.*?}", "0", path).replace("/static", "/static/0")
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

    def real_ids(path):
        server.http.post("/v1/beds/fuzzed/admit", headers=headers)
        marked = server.http.post("/v1/beds/fuzzed/seizures", headers=headers)
        alert = marked.raise_for_status().json()
        return {"bed": "fuzzed", "id": alert["admission_id" if "/admissions" in path else "id"]}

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
        fuzz(result.ok(), real_ids(result.ok().path))
    assert not failures
    documented = {route.replace(":path", "") for route in ROUTES if not route.startswith("WS")}
    assert tried == documented - {"GET /", "GET /static", "GET /openapi.json"}
