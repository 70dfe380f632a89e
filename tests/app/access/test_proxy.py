"""Sign-in through a real nginx, which reaches the service from 127.0.0.2."""

from types import SimpleNamespace

import httpx
import pytest
from starlette.datastructures import Headers
from websockets.exceptions import ConnectionClosed, InvalidStatus

from app.access.proxy import proxy_user
from app.settings import SettingsError, load_settings
from tests.support.access import bearer, make_token, open_socket
from tests.support.proxy import PEOPLE, SETTINGS, running_nginx
from tests.support.server import wait_for
from tests.support.streaming import Device, simulated

NURSE = PEOPLE["nurse"][0]
CLAIM = {"X-Forwarded-User": "someone", "X-Forwarded-Groups": "eeg-it"}


@pytest.fixture(scope="module")
def server(either_mode, tmp_path_factory):
    with (
        either_mode(**SETTINGS, proxy__recheck_s=5) as server,
        running_nginx(tmp_path_factory.mktemp("nginx"), server) as server.proxy,
    ):
        server.without_tokens = server.http.get("/v1/beds").status_code
        url = server.env.get("ICTAL_DATABASE_URL")
        server.token = make_token(server.data_dir, "amplifier", "device", None, url)
        yield server


def cookie(person):
    return {"Cookie": f"person={person}"}


def ask(server, person, path, method="GET", headers=None, **more):
    headers = cookie(person) | (headers or {})
    url = server.proxy.url + path
    return httpx.request(method, url, headers=headers, timeout=60, trust_env=False, **more)


def ask_from(address, server, path, headers):
    transport = httpx.HTTPTransport(local_address=address)
    with httpx.Client(transport=transport, timeout=60, trust_env=False) as client:
        return client.get(server.url + path, headers=headers)


def test_with_a_proxy_nobody_is_the_local_administrator(server):
    assert server.without_tokens == 401


def test_a_clinician_acknowledges_under_their_own_name(server):
    """A cluster's nodes share the beds, so some of the requests are forwarded."""

    def alerts(bed):
        return ask(server, "nurse", f"/v1/alerts?bed={bed}&kind=signal_lost").json()["alerts"]

    beds, origin = ("one", "two", "three"), {"Origin": server.proxy.url}
    with httpx.Client(headers=bearer(server.token)) as http:
        sender = SimpleNamespace(ws_url=server.ws_url, http=http)
        for bed in beds:
            with Device(sender, bed) as device:
                device.send(simulated(2)).flush()
    for bed in beds:
        (alert,) = wait_for(lambda bed=bed: alerts(bed), 60)
        path = f"/v1/alerts/{alert['id']}/acknowledge"
        assert ask(server, "student", path, "POST").status_code == 403
        foreign = {"Origin": "https://elsewhere.test"}
        assert ask(server, "nurse", path, "POST", foreign).status_code == 403
        assert ask(server, "nurse", path, "POST", origin | CLAIM).json()["acknowledged_by"] == NURSE

    def actors():
        entries = ask(server, "engineer", "/v1/audit").json()["entries"]
        return [one["actor"] for one in entries if one["action"] == "acknowledge"]

    wait_for(lambda: actors() == [NURSE] * len(beds))


def test_groups_give_the_highest_of_their_roles_or_none(server):
    sessions = {person: ask(server, person, "/v1/session").json() for person in PEOPLE}
    roles = {person: one["role"] for person, one in sessions.items()}
    assert roles == {"nurse": "clinician", "student": "viewer", "engineer": "admin", "porter": None}
    assert "in no group" in sessions["porter"]["refusal"]
    assert ask(server, "porter", "/v1/beds", headers=CLAIM).status_code == 403
    assert ask(server, "nobody", "/v1/beds", headers=CLAIM).status_code == 302


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.3"])
def test_the_same_headers_from_any_other_address_are_ignored(server, address):
    assert ask_from("127.0.0.2", server, "/v1/beds", CLAIM).status_code == 200
    for headers in (CLAIM, CLAIM | {"X-Forwarded-For": "127.0.0.2"}):
        assert ask_from(address, server, "/v1/beds", headers).status_code == 401
        assert ask_from(address, server, "/v1/session", headers).json()["name"] is None
        with pytest.raises(InvalidStatus, match="401"):
            open_socket(server, "/v1/events", headers, source_address=(address, 0)).__enter__()


def test_an_ictal_token_outranks_the_proxys_user_and_another_does_not(server):
    for token, name in ((server.token, "amplifier"), ("of.the.proxy", NURSE), ("ictal_x", None)):
        assert ask(server, "nurse", "/v1/session", headers=bearer(token)).json()["name"] == name


@pytest.mark.parametrize("names", [["local"], ["x" * 257], ["a\tb"], ["one", "two"]])
def test_an_unusable_name_is_refused(server, names):
    headers = [("X-Forwarded-Groups", "eeg-it"), *(("X-Forwarded-User", one) for one in names)]
    response = ask_from("127.0.0.2", server, "/v1/beds", headers)
    assert response.status_code == 403
    assert "the proxy" in response.json()["detail"]


def test_a_socket_works_and_must_pass_the_proxy_again(server):
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(server.proxy, "/v1/events", cookie("nurse"), origin="http://a.test").__enter__()
    with open_socket(
        server.proxy, "/v1/events", cookie("nurse"), origin=server.proxy.url
    ) as socket:
        assert '"snapshot"' in socket.recv(60)
        with pytest.raises(ConnectionClosed) as closed:
            wait_for(lambda: not socket.recv(60), 60)
    assert closed.value.rcvd.code == 1012


def test_networks_headers_and_the_separator_can_be_chosen():
    proxy = {
        "addresses": ["10.1.0.0/30"],
        "user_header": "Remote-User",
        "groups_header": "Remote-Groups",
        "groups_separator": "|",
        "viewer_groups": ["cn=eeg,dc=example"],
    }
    settings = load_settings(proxy=proxy).proxy
    headers = Headers({"Remote-User": "someone", "Remote-Groups": "staff|cn=eeg,dc=example"})
    assert proxy_user(settings, "::ffff:10.1.0.2", headers).role == "viewer"
    assert proxy_user(settings, "10.1.0.4", headers) is None


@pytest.mark.parametrize(
    ("proxy", "cause"),
    [
        ({"addresses": ["10.0.0.1"]}, "at least one of"),
        ({"admin_groups": ["it"]}, "needs its addresses"),
        ({"addresses": ["0.0.0.0/0"], "admin_groups": ["it"]}, "everyone"),
        ({"addresses": ["proxy.test"], "admin_groups": ["it"]}, "proxy.addresses"),
        ({"addresses": ["10.0.0.1"], "admin_groups": ["cn=it,dc=a"]}, "groups_separator"),
    ],
)
def test_bad_settings_name_the_cause(proxy, cause):
    with pytest.raises(SettingsError, match=cause):
        load_settings(proxy=proxy)
