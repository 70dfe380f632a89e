"""From a new installation with no token to one that is shut, and TLS."""

import asyncio
import json
import ssl
import subprocess
import sys
from contextlib import closing
from datetime import datetime, timedelta
from unittest.mock import MagicMock

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from app.access.exposure import ExposureError, check_exposure, tls_context
from app.access.settings import AccessSettings
from app.access.token_cache import TokenCache
from app.api.factory import create_app
from app.service import ServiceError, running
from app.settings import Settings, SettingsError, load_settings
from app.store.database import Database
from tests.support.access import (
    bearer,
    make_certificate,
    make_token,
    open_socket,
    revoke,
    token_command,
)
from tests.support.server import Server, wait_for


@pytest.fixture
def encrypted(tmp_path):
    certificate, key = make_certificate(tmp_path)
    server = Server(tmp_path / "data", tls_cert=certificate, tls_key=key)
    server.http.close()
    server.url, server.ws_url = (f"{s}://127.0.0.1:{server.port}" for s in ("https", "wss"))
    server.trust = ssl.create_default_context(cafile=certificate)
    with httpx.Client(
        base_url=server.url, verify=server.trust, timeout=60, trust_env=False
    ) as http:
        http.headers["Connection"] = "close"  # A shutdown waits for an idle TLS client.
        server.http = http
        try:
            yield server.start()
        finally:
            server.stop()


def test_the_first_token_shuts_the_service_and_revoking_the_last_keeps_it_shut(encrypted):
    server, http = encrypted, encrypted.http
    assert server.get("/v1/session")["name"] == "local"
    for foreign in (
        {"Host": "rebound.test"},
        {"Origin": f"http://127.0.0.1:{server.port}"},
        {"X-Forwarded-For": "192.0.2.1"},
    ):
        assert http.get("/v1/beds", headers=foreign).status_code == 403
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(server, "/v1/live", ssl=server.trust, origin="https://other.test").__enter__()

    with open_socket(server, "/v1/events", ssl=server.trust) as socket:
        token = token_command(server.data_dir, "create", "first", "--role", "admin").stdout.strip()
        wait_for(lambda: '"unauthorized"' in socket.recv(30))
    assert http.get("/v1/beds").status_code == 401
    assert "; Secure" in http.post("/v1/session", json={"token": token}).headers["set-cookie"]

    assert token_command(server.data_dir, "revoke", "first").exit_code == 0
    wait_for(lambda: http.get("/v1/beds").status_code == 401)
    assert server.stop() == 0
    assert f"Ictal is at {server.url}" in server.log()
    http.cookies.clear()
    assert server.start().http.get("/v1/beds").status_code == 401

    again = token_command(server.data_dir, "create", "first", "--role", "admin").stdout.strip()
    assert http.get("/v1/beds", headers=bearer(token)).status_code == 401
    entries = http.get("/v1/audit", headers=bearer(again)).json()["entries"]
    by_command = [one["action"] for one in entries if "command line" in one["actor"]]
    assert by_command == ["create_token", "revoke_token", "create_token"]


@pytest.mark.parametrize(
    "exposed", [{"host": "0.0.0.0"}, {"host": ""}, {"allowed_hosts": ["ictal.test"]}]
)
def test_the_service_refuses_to_go_beyond_loopback_without_tokens(tmp_path, exposed):
    async def start():
        async with running(Settings(port=0, data_dir=tmp_path / "data", **exposed)):
            pass

    with pytest.raises(ServiceError, match="ictal token create"):
        asyncio.run(start())
    assert not (tmp_path / "data").exists()


def test_only_a_valid_token_permits_listening_beyond_loopback(tmp_path, caplog):
    make_token(tmp_path, "only", "viewer")
    check_exposure(AccessSettings(), "0.0.0.0", tmp_path)
    assert "unencrypted" in caplog.text
    revoke(tmp_path, "only")
    with pytest.raises(ExposureError):
        check_exposure(AccessSettings(), "0.0.0.0", tmp_path)


def test_a_route_without_a_rule_is_refused_even_to_an_administrator(tmp_path):
    headers = bearer(make_token(tmp_path, "admin", "admin"))

    async def ask(app):
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.get("/v1/beds/a/forgotten", headers=headers)

    with closing(Database(tmp_path)) as database:
        app = create_app(
            MagicMock(settings=Settings.model_construct(), token_cache=TokenCache(database))
        )
        app.get("/v1/beds/{bed}/forgotten")(lambda bed: "open")
        response = asyncio.run(ask(app))
    assert response.status_code == 403
    assert "no access rule" in response.text


def test_unusable_tls_files_are_named(tmp_path):
    certificate, key = make_certificate(tmp_path)
    for files in ({"tls_key": key}, {"tls_cert": certificate}, {"tls_cert": tmp_path / "absent"}):
        with pytest.raises(ExposureError, match="tls_cert"):
            tls_context(AccessSettings(**files))


@pytest.mark.parametrize(
    "bad",
    [{"allowed_hosts": ["*"]}, {"allowed_hosts": ["a.test:80"]}, {"allowed_origins": ["a.test"]}],
)
def test_allowed_names_are_exact(bad):
    with pytest.raises(SettingsError, match="such as"):
        load_settings(**bad)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["create", "taken", "--role", "admin"], "has a token"),
        (["create", "local", "--role", "admin"], "audit trail"),
        (["create", "a\x1b[2J", "--role", "admin"], "printable"),
        (["create", "new", "--role", "viewer", "--expires", "soon"], "such as 12h"),
        (["create", "new", "--role", "viewer", "--expires", "2001-01-01"], "expired already"),
        (["create", "new", "--role", "viewer", "--lock-after", "10"], "such as 90s"),
        (["create", "new", "--role", "device", "--lock-after", "10m"], "a device has none"),
        (["forget-pin", "taken"], "nobody of that name"),
        (["create", "new", "--role", "device", "--bed", ""], "bed's name"),
        (["revoke", "nobody"], "no valid token"),
    ],
)
def test_a_bad_token_command_names_the_cause_and_changes_nothing(tmp_path, args, cause):
    make_token(tmp_path, "taken", "device", bed="a")
    result = token_command(tmp_path, *args)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr
    (only,) = json.loads(token_command(tmp_path, "list", "--format", "json").stdout)["tokens"]
    del only["created_at"]
    assert only == {
        "name": "taken",
        "role": "device",
        "bed": "a",
        "beds": ["a"],
        "revoked_at": None,
        "expires_at": None,
        "lock_after_s": None,
    }
    assert "taken  device  a" in token_command(tmp_path, "list").stdout


def test_the_command_stores_a_tokens_limits(tmp_path):
    limits = ["--bed", "b", "--bed", "a", "--expires", "2d", "--lock-after", "10m"]
    assert token_command(tmp_path, "create", "locum", "--role", "clinician", *limits).exit_code == 0
    (only,) = json.loads(token_command(tmp_path, "list", "--format", "json").stdout)["tokens"]
    assert (only["beds"], only["bed"], only["lock_after_s"]) == (["a", "b"], None, 600)
    made, ends = (datetime.fromisoformat(only[key]) for key in ("created_at", "expires_at"))
    assert round((ends - made) / timedelta(hours=1)) == 48
    assert "locum  clinician  a, b" in token_command(tmp_path, "list").stdout


def test_revoking_in_the_wrong_folder_makes_no_database(tmp_path):
    assert "no database" in token_command(tmp_path, "revoke", "anyone").stderr
    assert not list(tmp_path.iterdir())


def test_what_an_error_quotes_is_kept_out_of_the_log(tmp_path):
    token = make_token(tmp_path, "logged", "viewer")
    program = """
import logging, sys, pydantic
from app.access.redaction import redact_logs
from app.logs import configure_logs
configure_logs("info")
redact_logs()
try:
    pydantic.TypeAdapter(int).validate_python(sys.argv[2])
except ValueError:
    logging.getLogger("library").exception("failed with %s", sys.argv[1])
"""
    command = [sys.executable, "-c", program, token, "Jo Private"]
    line = json.loads(subprocess.run(command, capture_output=True, check=True).stderr)
    assert line["message"] == "failed with [hidden]"
    assert "valid integer" in line["exception"]
    assert "Jo Private" not in line["exception"]
