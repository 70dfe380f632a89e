"""Hosts that go without closing a socket, as when a cable is pulled."""

import asyncio
import threading
import time
from contextlib import aclosing, closing, suppress

import pytest
from pydantic import SecretStr

from app.cluster.transport.bus import AwayError, Bus
from app.cluster.transport.chunk_log import ChunkLog
from app.settings import ClusterTuning
from app.store.database import Database, StoreError
from tests.support.cluster import failures, running_nodes
from tests.support.hosts import has_all_replicas, ip, three_nats_hosts
from tests.support.server import wait_for
from tests.support.streaming import Device, seconds, simulated

pytestmark = pytest.mark.own_network


async def connected(hosts):
    """A bus, and the host that it uses."""
    bus = Bus("a", "b")
    await bus.connect([host.url for host in hosts])
    return bus, next(one for one in hosts if one.address == bus.client.connected_url.hostname)


async def read(log, stream, heard):
    while True:
        with suppress(AwayError):
            await log.open(stream)
            async with aclosing(log.read(stream, len(heard) + 1)) as records:
                async for found in records:
                    heard += [found] if found else []
        await asyncio.sleep(0.25)


def test_a_postgresql_host_that_vanishes_is_noticed_within_10_s(engines, tmp_path):
    with closing(Database(tmp_path, SecretStr(engines.new_cluster()["database_url"]))) as database:
        threading.Timer(1, ip, ["link set lo down"]).start()
        began = time.monotonic() + 1
        with pytest.raises(StoreError):
            database.read_now(lambda one: one.exec_driver_sql("SELECT pg_sleep(100)"))
        assert 0 < time.monotonic() - began < 10
        ip("link set lo up")


def test_a_busy_node_leaves_a_nats_host_that_has_vanished_within_10_s(engines, tmp_path):
    async def check(hosts):
        bus, used = await connected(hosts)
        with used.vanished():
            began = time.monotonic()
            while not (bus.up and bus.client.connected_url.hostname != used.address):
                assert time.monotonic() - began < 10
                sending = asyncio.create_task(bus.announce("load", bytes(2**19)))
                await asyncio.wait([sending], timeout=0.1)
                await asyncio.sleep(0.02)
        await bus.close()

    with three_nats_hosts(tmp_path) as hosts:
        asyncio.run(check(hosts))


def test_readers_on_another_nats_host_that_vanishes_go_on_within_5_s(engines, tmp_path):
    """A stream that the host led takes no record until NATS has elected another leader."""

    async def check(hosts):
        bus, used = await connected(hosts)
        log, jetstream = ChunkLog(bus, ClusterTuning(replicas=3)), bus.client.jetstream()
        lost, heard = next(one for one in hosts if one is not used), {}
        readers, affected = [], []
        async with asyncio.timeout(120):
            while len(affected) < 8:  # NATS chooses the places by chance.
                stream = f"bed{len(heard)}"
                await log.open(stream)
                readers.append(asyncio.create_task(read(log, stream, heard.setdefault(stream, []))))
                while not (consumers := await jetstream.consumers_info(stream)):  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
                leader = (await jetstream.stream_info(stream)).cluster.leader
                if consumers[0].cluster.leader == lost.name != leader:
                    affected.append(stream)
        with lost.vanished():
            async with asyncio.timeout(5):
                for stream in affected:
                    await log.append(stream, "first", b"signal")
                while not all(heard[stream] for stream in affected):  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
        assert [heard[stream] for stream in affected] == [[(1, b"signal")]] * 8
        for reader in readers:
            reader.cancel()
        await asyncio.wait(readers)
        await bus.close()

    with three_nats_hosts(tmp_path) as hosts:
        asyncio.run(check(hosts))


def test_with_three_nats_servers_each_may_vanish_and_no_signal_is_lost(engines, tmp_path):
    calm, beds = simulated(150), ["a", "b", "c", "d"]
    with three_nats_hosts(tmp_path) as hosts:
        urls = engines.new_cluster() | {"nats_url": ",".join(host.url for host in hosts)}
        with running_nodes(tmp_path, 1, urls, cluster__replicas=3) as [node]:
            devices = [Device(node, bed, start=1.7e9, chunk_s=60) for bed in beds]
            for turn, host in enumerate(hosts):
                # With one server still behind, the loss of the next is the loss of two.
                wait_for(lambda: has_all_replicas(hosts), 60)
                with host.vanished():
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
