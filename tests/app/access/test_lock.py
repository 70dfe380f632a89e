"""The lock after idle time, as a program with a browser's cookies meets it."""

import httpx
import pytest

from tests.support.access import bearer, make_token, open_socket, token_command, unwritable
from tests.support.proxy import SETTINGS
from tests.support.server import running_server, wait_for

PIN = {"pin": "4711"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lock") / "data"
    with running_server(folder, **SETTINGS, proxy__lock_after_s=600) as server:
        yield server


@pytest.fixture
def http(server):
    yield server.http
    server.http.cookies.clear()


def sign_in(server, name, lock_after_s=600):
    token = make_token(server.data_dir, name, "admin", lock_after_s=lock_after_s)
    server.post("/v1/session", token=token)
    return token


def drop_stamp(server, http):
    """Which locks at once."""
    http.cookies.delete(f"ictal-{server.port}-active")


def test_an_idle_sign_in_locks_whatever_it_reads_and_keeps_its_events(server, http):
    token = sign_in(server, "idle", lock_after_s=1)
    cookies = {"Cookie": "; ".join(f"{name}={value}" for name, value in http.cookies.items())}
    with open_socket(server, "/v1/events?bed=idle", cookies) as socket:
        wait_for(lambda: http.get("/v1/beds").status_code == 423)
        assert server.get("/v1/session")["locked"]
        assert http.post("/v1/session/activity").status_code == 423
        assert http.put("/v1/session/pin", json=PIN).status_code == 423
        assert http.post("/v1/session/unlock", json=PIN).status_code == 409
        for action in ("admit", "seizures"):
            http.post(f"/v1/beds/idle/{action}", headers=bearer(token)).raise_for_status()
        wait_for(lambda: '"seizure"' in socket.recv(60), 60)
    assert not server.post("/v1/session", token=token)["locked"]


def test_activity_starts_the_idle_time_anew_and_only_the_service_can_say_so(server, http):
    name = f"ictal-{server.port}-active"
    sign_in(server, "another")
    anothers = http.cookies[name]
    sign_in(server, "active")
    first = http.cookies[name]
    wait_for(lambda: server.get("/v1/session")["locks_in_s"] < 599.9)
    server.post("/v1/session/activity")
    time, signature = http.cookies[name].split(".")
    assert int(time) > int(first.split(".")[0])
    key = f"ictal-{server.port}={http.cookies[f'ictal-{server.port}']}"
    for stamp in (f"{int(time) + 1}.{signature}", anothers, "", "x.y"):
        assert http.get("/v1/beds", headers={"Cookie": f"{key}; {name}={stamp}"}).status_code == 423


def test_a_pin_unlocks_after_a_restart_and_while_the_database_is_locked(server, http):
    sign_in(server, "pinned")
    assert http.put("/v1/session/pin", json={"pin": "123"}).status_code == 422
    http.put("/v1/session/pin", json=PIN).raise_for_status()
    server.stop()
    assert not server.start().get("/v1/session")["locked"]
    drop_stamp(server, http)
    with unwritable(server.data_dir):
        assert http.post("/v1/session/unlock", json={"pin": "0000"}).status_code == 403
        assert http.get("/v1/beds").status_code == 423
        assert not server.post("/v1/session/unlock", **PIN)["locked"]
        assert http.get("/v1/beds").status_code == 200

    def actions():
        return {
            one["action"] for one in server.get("/v1/audit")["entries"] if one["actor"] == "pinned"
        }

    wait_for(lambda: actions() == {"sign_in", "set_pin", "wrong_pin", "unlock"})


def test_after_five_wrong_pins_even_the_right_one_must_wait_but_the_token_need_not(server, http):
    token = sign_in(server, "clumsy")
    http.put("/v1/session/pin", json=PIN).raise_for_status()
    wait_for(lambda: server.get("/v1/session")["has_pin"])
    drop_stamp(server, http)
    tries = [*({"pin": f"000{digit}"} for digit in range(5)), PIN]
    statuses = [http.post("/v1/session/unlock", json=one).status_code for one in tries]
    assert statuses == [403] * 5 + [429]
    server.post("/v1/session", token=token)
    assert http.get("/v1/beds").status_code == 200


def test_a_proxys_user_chooses_a_pin_once_and_a_cleared_browser_stays_locked(server):
    with httpx.Client(
        base_url=server.url,
        headers={"X-Forwarded-User": "nurse", "X-Forwarded-Groups": "neurology"},
        transport=httpx.HTTPTransport(local_address="127.0.0.2"),
        timeout=60,
        trust_env=False,
    ) as http:
        assert http.get("/v1/beds").status_code == 423
        http.put("/v1/session/pin", json=PIN).raise_for_status()
        assert http.get("/v1/beds").status_code == 200
        wait_for(lambda: http.get("/v1/session").json()["has_pin"])
        http.cookies.clear()
        assert http.put("/v1/session/pin", json={"pin": "another"}).status_code == 423
        assert token_command(server.data_dir, "forget-pin", "nurse").exit_code == 0
        wait_for(lambda: not http.get("/v1/session").json()["has_pin"])
        assert not http.put("/v1/session/pin", json={"pin": "another"}).json()["locked"]
