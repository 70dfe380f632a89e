"""Tokens that expire, and what a token for some beds finds in lists and sockets."""

import asyncio
import json
import sqlite3
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from unittest.mock import MagicMock

import httpx
import pytest

from app.access.roles import Role, User
from app.access.token_cache import TokenCache
from app.access.tokens import browser_key, digest_of
from app.api.factory import create_app
from app.api.guard.rules import RULES, VIEWERS
from app.live.own_beds import own_events
from app.settings import Settings
from app.store.alerts import StoredAlert
from app.store.database import FILE_NAME, Database
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import WriteQueue
from tests.support.access import assert_dismissed, bearer, make_token, open_socket, unreadable
from tests.support.frozen_database import thaw
from tests.support.server import running_server, wait_for
from tests.support.streaming import Device, simulated


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Beds `theirs` and `mine` have had a seizure each. `limited` is an admin of `mine` alone."""
    folder = tmp_path_factory.mktemp("limits") / "data"
    limited, admin = (
        make_token(folder, "limited", "admin", "mine"),
        make_token(folder, "a", "admin"),
    )
    with running_server(folder) as server:
        server.http.headers.update(bearer(admin))
        server.limited, server.seizures = bearer(limited), {}
        for bed in ("theirs", "mine"):
            with Device(server, bed) as device:
                device.send(simulated(80, 30)).flush().end()
            (server.seizures[bed],) = wait_for(partial(server.alerts, bed=bed, kind="seizure"), 120)
            path = f"/v1/alerts/{server.seizures[bed]['id']}/review"
            review = {"verdict": "confirmed", "seizure_type": f"type of {bed}"}
            server.http.put(path, json=review).raise_for_status()
        yield server


def seen(server, path):
    return server.http.get(path, headers=server.limited).raise_for_status()


@pytest.mark.parametrize(
    "path", ["/v1/beds", "/v1/admissions", "/v1/alerts", "/v1/alerts.csv", "/v1/audit", "/metrics"]
)
def test_a_list_has_the_tokens_beds_alone(server, path):
    assert "theirs" in server.http.get(path).text
    assert "mine" in seen(server, path).text
    stay, alert = server.seizures["theirs"]["admission_id"], server.seizures["theirs"]["id"]
    for query in ("", "bed=theirs", "open=true", f"admission_id={stay}", f"alert_id={alert}"):
        assert "theirs" not in seen(server, f"{path}?{query}").text


def test_metrics_have_no_totals_of_the_ward(server):
    lines = [line for line in seen(server, "/metrics").text.splitlines() if line[0] != "#"]
    assert {'{bed="mine"}' in line for line in lines} == {True}


def test_similar_seizures_and_merges_reach_no_other_bed(server):
    path = f"/v1/alerts/{server.seizures['mine']['id']}"
    assert server.get(f"{path}/similar")["similar"][0]["seizure_type"] == "type of theirs"
    found = seen(server, f"{path}/similar").json()
    assert (found["library_size"], found["similar"], found["suggested_type"]) == (0, [], None)
    body = {"other": server.seizures["theirs"]["id"]}
    assert server.http.post(f"{path}/merge", json=body, headers=server.limited).status_code == 404


@pytest.mark.parametrize("query", ["", "?after=0"])
def test_the_events_tell_of_the_tokens_beds_alone(server, query):
    def is_news(text):
        assert "theirs" not in text
        return f"said at {query}." in text

    with open_socket(server, f"/v1/events{query}", server.limited) as socket:
        assert not is_news(socket.recv(60))
        for bed, alert in server.seizures.items():
            review = {"verdict": "confirmed", "seizure_type": f"type of {bed}"}
            review["note"] = f"said at {query}."
            server.http.put(f"/v1/alerts/{alert['id']}/review", json=review).raise_for_status()
        wait_for(lambda: is_news(socket.recv(60)), 60)


def test_the_live_ward_has_the_tokens_beds_alone(server):
    def has_frames():
        for device in (theirs, mine):
            device.send(simulated(1)).flush()
        text = socket.recv(60)
        assert "theirs" not in text
        return json.loads(text)["frames"]

    with (
        open_socket(server, "/v1/live", server.limited) as socket,
        Device(server, "theirs") as theirs,
        Device(server, "mine") as mine,
    ):
        for _ in range(2):
            assert {frame["bed"] for frame in wait_for(has_frames, 60)} == {"mine"}


def test_a_stay_that_has_moved_brings_its_earlier_alerts(server):
    server.post("/v1/beds/earlier/admit")
    alert = server.post("/v1/beds/earlier/seizures")
    server.post("/v1/beds/earlier/discharge")
    path, stay = f"/v1/alerts/{alert['id']}", alert["admission_id"]
    wait_for(lambda: server.get(f"/v1/admissions/{stay}")["discharged_at"])
    assert server.http.get(path, headers=server.limited).status_code == 404
    with closing(sqlite3.connect(server.data_dir / FILE_NAME, timeout=60)) as file, file:
        file.execute("UPDATE admissions SET bed = 'mine' WHERE id = ?", [stay])
    assert seen(server, path).json()["bed"] == "earlier"
    assert alert["id"] in seen(server, f"/v1/alerts?admission_id={stay}").text


def test_an_alert_that_moves_to_another_bed_leaves_the_screen(tmp_path):
    async def follow(database):
        queue = WriteQueue(database)
        log = EventLog(database, queue, UnsavedAlertsFile(tmp_path))
        writing = asyncio.create_task(queue.run())
        events = own_events(log, log.follow(), User("a", Role.VIEWER, frozenset({"mine"})), None)
        told = [await anext(events)]
        alert = StoredAlert(
            id="1",
            kind="seizure",
            bed="mine",
            priority="high",
            message="",
            state="active",
            raised_at=datetime.now(UTC),
        )
        for revision, bed in enumerate(("mine", "theirs"), 1):
            log.append(alert.model_copy(update={"bed": bed, "revision": revision}))
            while not (event := await anext(events)).seq:  # Unsaved, on a slow machine.
                pass
            told.append(event)
        await events.aclose()
        writing.cancel()
        return told

    with closing(Database(tmp_path)) as database:
        _, raised, moved = asyncio.run(follow(database))
    assert raised.alert.bed == "mine"
    assert (moved.type, moved.alerts) == ("snapshot", ())


def test_a_new_route_is_refused_to_a_limited_token_until_it_is_listed(tmp_path, monkeypatch):
    tokens = [make_token(tmp_path, "all", "viewer"), make_token(tmp_path, "some", "viewer", "a")]
    monkeypatch.setitem(RULES, "GET /v1/new", VIEWERS)

    async def ask(app, token):
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return (await client.get("/v1/new", headers=bearer(token))).status_code

    with closing(Database(tmp_path)) as database:
        parts = MagicMock(settings=Settings.model_construct(), token_cache=TokenCache(database))
        app = create_app(parts)
        app.get("/v1/new")(lambda: "every bed")
        assert [asyncio.run(ask(app, token)) for token in tokens] == [200, 403]


def test_a_released_token_stays_tied_to_its_bed(tmp_path):
    folder = thaw(Path(__file__).parents[1] / "store/formats/v0004.sql", tmp_path / "data")
    with closing(sqlite3.connect(folder / FILE_NAME)) as file, file:
        row = "INSERT INTO tokens VALUES (?, 'old', 'device', 'a', '2025-01-01 00:00:00', NULL)"
        file.execute(row, [digest_of(browser_key("old"))])
    with closing(Database(folder)) as database:
        user = TokenCache(database).known(browser_key("old"))
    assert (user.beds, user.expires_at, user.lock_after_s) == ({"a"}, None, None)


def test_a_token_expires_with_its_sockets_even_while_the_database_fails(server):
    expires_at = datetime.now(UTC) + timedelta(seconds=10)
    headers = bearer(make_token(server.data_dir, "locum", "viewer", expires_at=expires_at))
    with ExitStack() as stack:
        socket = stack.enter_context(open_socket(server, "/v1/events", headers))
        stack.enter_context(unreadable(server.data_dir, "tokens"))
        assert_dismissed(socket)
        assert datetime.now(UTC) > expires_at - timedelta(seconds=1)
        wait_for(lambda: server.http.get("/v1/beds", headers=headers).status_code == 401)
    renewed = bearer(make_token(server.data_dir, "locum", "viewer"))
    wait_for(lambda: server.http.get("/v1/beds", headers=renewed).status_code == 200)
    assert server.http.get("/v1/beds", headers=headers).status_code == 401
