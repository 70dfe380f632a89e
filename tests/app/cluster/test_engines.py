"""Engines that come in threes, fall silent, or are set up in ways that the usual tests are not."""

import asyncio
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from urllib.parse import quote, urlsplit

import nats
import numpy as np
import psycopg
import pytest
from pydantic import SecretStr

from app.cluster.transport.bus import Bus
from app.settings import ClusterSettings
from app.store.database import Database, StoreError
from benchmarks.engines import running_nats
from tests.support.cluster import beds_of, failures, running_nodes
from tests.support.server import free_port, wait_for
from tests.support.streaming import RATE_HZ, Device, seconds, simulated

_POSTGRES_VANISHES = """
import subprocess, threading, time
from pathlib import Path
from pydantic import SecretStr
from app.store.database import Database, StoreError
from benchmarks.engines import running_engines

def set_loopback(state):
    subprocess.run(["ip", "link", "set", "lo", state], check=True)

set_loopback("up")
with running_engines() as engines:
    database = Database(Path(), SecretStr(engines.new_cluster()["database_url"]))
    threading.Timer(1, set_loopback, ["down"]).start()
    began = time.monotonic() + 1
    try:
        database.read_now(lambda connection: connection.exec_driver_sql("SELECT pg_sleep(100)"))
    except StoreError:
        print(time.monotonic() - began)
"""


@contextmanager
def silent(server):
    """Like a host that has vanished, it closes no socket and answers nothing."""
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def has_all_replicas(nats_url):
    """Whether every stream has a leader, and two followers that have caught up with it."""

    async def ask():
        async with await nats.connect(nats_url.split(",")) as client:
            groups = [one.cluster for one in await client.jetstream().streams_info()]
        return all(
            one and one.leader and [peer.current for peer in one.replicas or ()] == [True, True]
            for one in groups
        )

    try:
        return asyncio.run(ask())
    except nats.errors.Error:  # The servers have no leader yet.
        return False


def test_a_postgresql_host_that_vanishes_is_noticed_within_10_s(engines):
    if subprocess.run(["unshare", "-n", "true"], capture_output=True, check=False).returncode:
        pytest.skip("a network of its own needs the right to make one")
    command = ["unshare", "-n", sys.executable, "-c", _POSTGRES_VANISHES]
    assert float(subprocess.check_output(command, text=True)) < 10


def test_of_several_postgresql_hosts_the_one_that_answers_is_taken(engines, tmp_path):
    url = engines.new_cluster()["database_url"].replace("@", f"@127.0.0.1:{free_port()},")
    with closing(Database(tmp_path, SecretStr(url))) as database:
        assert database.read_now(lambda one: one.exec_driver_sql("SELECT 1").scalar()) == 1


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_cannot_hold_every_text_is_refused(engines, tmp_path, encoding):
    url, name = urlsplit(engines.new_cluster()["database_url"]), encoding.lower()
    with psycopg.connect(url.geturl(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
    with pytest.raises(StoreError, match=f"its encoding is {encoding}.*UTF8"):
        Database(tmp_path, SecretStr(url._replace(path=f"/{name}").geturl()))


@pytest.mark.parametrize("written", [str, lambda text: quote(text, safe="")])
def test_a_nats_password_may_hold_any_character(engines, tmp_path, written):
    async def connect(servers):
        bus = Bus("a", "b")
        await bus.connect(servers)
        await bus.close()

    with running_nats(tmp_path, 1, password="a@b/c:d") as [(_, port)]:
        url = f"nats://ictal:{written('a@b/c:d')}@127.0.0.1:{port}"
        settings = ClusterSettings(database_url="postgresql://a", nats_url=f"{url},{url}")
        assert settings.nats_servers == [url, url]
        asyncio.run(connect(settings.nats_servers))


def test_a_tls_address_is_never_spoken_to_in_plain_text(engines, tmp_path):
    with running_nats(tmp_path, 1) as [(_, port)], pytest.raises(StoreError, match="nats_url"):
        asyncio.run(Bus("a", "b").connect([f"tls://127.0.0.1:{port}"]))


def test_a_busy_node_leaves_a_nats_host_that_has_vanished_within_10_s(engines, tmp_path):
    async def check(servers):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}" for _, port in servers])
        used = bus.client.connected_url.port
        with silent(next(server for server, port in servers if port == used)):
            began = time.monotonic()
            while not (bus.up and bus.client.connected_url.port != used):
                assert time.monotonic() - began < 10
                sending = asyncio.create_task(bus.announce("load", bytes(2**19)))
                await asyncio.wait([sending], timeout=0.1)
                await asyncio.sleep(0.02)
        await bus.close()

    with running_nats(tmp_path, 3) as servers:
        asyncio.run(check(servers))


def test_with_three_nats_servers_each_may_vanish_and_no_signal_is_lost(engines, tmp_path):
    calm, beds = simulated(150), ["a", "b", "c", "d"]
    with running_nats(tmp_path, 3) as servers:
        nats_url = ",".join(f"nats://127.0.0.1:{port}" for _, port in servers)
        urls = engines.new_cluster() | {"nats_url": nats_url}
        with running_nodes(tmp_path, 1, urls, cluster__replicas=3) as [node]:
            devices = [Device(node, bed, start=1.7e9, chunk_s=60) for bed in beds]
            for turn, (server, _) in enumerate(servers):
                # With one server still behind, the loss of the next is the loss of two.
                wait_for(lambda: has_all_replicas(nats_url), 60)
                with silent(server):
                    began = time.monotonic()
                    for device in devices:
                        device.send(seconds(calm, 10 * turn, 10 * turn + 10))
                    for device in devices:
                        device.flush()
                    assert time.monotonic() - began < 30
            for bed, device in zip(beds, devices, strict=True):
                shown = node.bed(bed)
                assert (shown["latest"]["time"][-3:], shown["streams"][0]["gaps"]) == ("50Z", 0)
                device.close()
            assert failures(node) == []


def test_a_backlog_of_large_chunks_does_not_make_nats_drop_the_node(engines, tmp_path):
    """Each bed has 16 MB waiting, which NATS would hand over at once if it were asked by count."""
    beds, noise = [str(bed) for bed in range(8)], np.full((256 * RATE_HZ, 2), np.nan, np.float32)
    with running_nodes(tmp_path, 2, engines.new_cluster()) as nodes:
        front, holder = nodes
        for bed in [*beds, *(f"{bed}+" for bed in beds)]:
            front.post(f"/v1/beds/{bed}/admit")
        held, labels = sorted(beds_of(holder)), ["C3-P3", *(f"DC{n}" for n in range(127))]
        described = {"start": 1.7e9, "chunk_s": 60, "rate_hz": 4096}
        devices = [Device(front, bed, labels, **described) for bed in held]
        holder.kill()
        for device in devices:
            device.send(np.resize(noise, (8 * 4096, len(labels))), chunk_s=0.125)
        for device in devices:
            device.flush().close()
        wait_for(lambda: set(held) <= beds_of(front))
        assert "the connection to NATS is lost" not in front.log()
