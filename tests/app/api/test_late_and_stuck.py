"""Pages, metrics and sockets that must not fail in silence."""

import asyncio
import socket
import struct
import sys
import time
from contextlib import closing
from http.client import HTTPConnection

import httpx
import psutil
import pytest

from app import serving
from app.api import sockets
from app.service import running
from app.settings import Settings
from ictal.streams import Chunk, StreamDescription
from tests.support.server import running_server, wait_for
from tests.support.streaming import LABELS, RATE_HZ, Device, Follower, seconds, simulated

SIGNAL = simulated(150, 45)


def test_metrics_start_at_zero_and_one_seizure_is_one_page_until_it_escalates(either_mode):
    with either_mode(escalate_after_s=8) as server, Follower(server) as follower:
        lines = set(server.metrics().splitlines())
        assert {'ictal_alerts_total{kind="seizure"} 0.0', 'ictal_beds{state="blind"} 0.0'} <= lines
        with Device(server, "a", chunk_s=60) as device:
            device.send(SIGNAL).flush()
            follower.until_alert(kind="seizure", escalation=1)
        with Follower(server, after=0) as later:
            later.until_alert(kind="seizure", escalation=1)
    for events in (follower.seen, later.seen):
        told = [one for one in events if one.get("alert", {}).get("kind") == "seizure"]
        assert len(told) > 3
        assert [one["alert"]["escalation"] for one in told if one["page"]] == [0, 1]


def test_the_socket_of_a_viewer_that_reads_nothing_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(sockets, "SEND_TIMEOUT_S", 0.2)
    monkeypatch.setattr(serving, "_LINGER_S", 0.2)
    request = (
        "GET /v1/beds/a/live HTTP/1.1\r\nHost: 127.0.0.1\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )

    async def check(viewer):
        def is_served():
            peers = (one.raddr for one in psutil.Process().net_connections())
            return viewer.getsockname() in peers

        async with running(Settings(port=0, data_dir=tmp_path)) as service:
            channels = [{"label": label, "unit": "uV"} for label in LABELS]
            description = StreamDescription(rate_hz=RATE_HZ, channels=channels)
            feed = await service.parts.ward.connect("a", description, transport="websocket")
            viewer.connect(("127.0.0.1", int(service.url.rpartition(":")[2])))
            viewer.sendall(request.encode())
            await asyncio.to_thread(wait_for, is_served)
            for start_s in range(0, 3000, 10):
                await feed.send(Chunk(1e9 + start_s, None, seconds(SIGNAL, 0, 10)))
                await feed.flush()
                if not is_served():
                    return
            await asyncio.to_thread(wait_for, lambda: not is_served())

    with socket.socket() as viewer:
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        asyncio.run(check(viewer))


def test_an_idle_connection_stays_open_for_longer_than_httpx_would_use_it_again(tmp_path):
    """If both ends gave it up at the same time, a request could cross the server's close."""
    with (
        running_server(tmp_path / "data") as server,
        closing(HTTPConnection("127.0.0.1", server.port)) as connection,
    ):
        for idle_s in (0, httpx.Limits().keepalive_expiry + 1):
            time.sleep(idle_s)
            connection.request("GET", "/healthz")
            with connection.getresponse() as answer:
                assert (answer.status, bool(answer.read())) == (200, True)


def test_clients_that_are_gone_before_they_are_accepted_leave_the_port_open():
    """With asyncio's own loop on Windows, the first of them closes it."""
    at_once = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)

    async def greet(_, writer):
        writer.write(b"hello")
        writer.close()

    async def check():
        async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
            address = server.sockets[0].getsockname()
            for _ in range(20):
                with socket.create_connection(address) as client:
                    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
            reader, writer = await asyncio.open_connection(*address)
            with closing(writer):
                return await reader.read()

    with asyncio.Runner(loop_factory=serving.loop_factory()) as runner:
        assert runner.run(check()) == b"hello"


def test_a_failed_accept_does_not_end_the_listening_until_the_listener_is_closed():
    """This is the part of the loop for Windows that any system can run."""
    outcomes = [ConnectionResetError(), "a client", ConnectionAbortedError()]

    async def accept(_):
        if isinstance(outcome := outcomes.pop(0), OSError):
            raise outcome
        return outcome

    with socket.socket() as listener:
        assert asyncio.run(serving.accept_patiently(accept, listener)) == "a client"
    with pytest.raises(ConnectionAbortedError):
        asyncio.run(serving.accept_patiently(accept, listener))
