"""Engines that are set up or loaded in ways that the usual tests are not."""

import asyncio
from contextlib import aclosing, closing
from urllib.parse import quote, urlsplit

import numpy as np
import psycopg
import pytest
from pydantic import SecretStr

from app.cluster.storage.bucket import BlockBucket
from app.cluster.transport.bus import PART_BYTES, Bus
from app.cluster.transport.chunk_log import ChunkLog
from app.settings import ClusterSettings, ClusterTuning
from app.store.database import Database, StoreError
from benchmarks.engines import running_nats
from tests.support.cluster import beds_of, running_nodes
from tests.support.server import free_port, wait_for
from tests.support.streaming import RATE_HZ, Device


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

    with running_nats(tmp_path, password="a@b/c:d") as port:
        url = f"nats://ictal:{written('a@b/c:d')}@127.0.0.1:{port}"
        settings = ClusterSettings(database_url="postgresql://a", nats_url=f"{url},{url}")
        assert settings.nats_servers == [url, url]
        asyncio.run(connect(settings.nats_servers))


def test_a_tls_address_is_never_spoken_to_in_plain_text(engines, tmp_path):
    with running_nats(tmp_path) as port, pytest.raises(StoreError, match="nats_url"):
        asyncio.run(Bus("a", "b").connect([f"tls://127.0.0.1:{port}"]))


def test_records_are_read_without_a_consumer_and_none_twice_once_there_is_one(engines, tmp_path):
    async def check(port):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}"])
        log, jetstream = ChunkLog(bus, ClusterTuning()), bus.client.jetstream()
        await jetstream.add_stream(name="bed", subjects=["bed"], max_consumers=1)
        await jetstream.add_consumer("bed", durable_name="in_the_way")
        for number in range(1, 4):
            await log.append("bed", str(number), bytes([number]) * PART_BYTES)
        await jetstream.delete_msg("bed", 1)
        async with aclosing(log.read("bed", 1)) as records, asyncio.timeout(30):
            found = [await anext(records) for _ in range(3)]
            assert found == [(2, b"\2" * PART_BYTES), (3, b"\3" * PART_BYTES), None]
            await jetstream.delete_consumer("bed", "in_the_way")
            for number in range(4, 30):
                await log.append("bed", str(number), b"later")
                while (found := await anext(records)) is None:
                    pass
                assert found == (number, b"later")
                await asyncio.sleep(0.05)
            (consumer,) = await jetstream.consumers_info("bed")
            assert consumer.delivered.stream_seq == 29
        await bus.close()

    with running_nats(tmp_path) as port:
        asyncio.run(check(port))


@pytest.mark.parametrize("work", ["ask", "publish", "fetch"])
def test_a_task_that_talks_to_nats_ends_at_whatever_moment_it_is_cancelled(engines, tmp_path, work):
    """Otherwise a node would go on reading a bed that it has let go, and could not stop."""

    async def check(port):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}"])
        log, bucket = ChunkLog(bus, ClusterTuning()), BlockBucket(bus, ClusterTuning())
        await log.open("bed")
        await bucket.put("key", b"state")
        step = {
            "ask": lambda: log.newest("bed"),
            "publish": lambda: bus.announce("load", bytes(PART_BYTES)),
            "fetch": lambda: bucket.get("key"),
        }[work]

        async def repeat():
            while task.cancelling() == 0:
                await step()

        for turns in range(1, 200):
            task = asyncio.create_task(repeat())
            for _ in range(turns % 20 + 1 if work == "publish" else turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()
        await bus.close()

    with running_nats(tmp_path) as port:
        asyncio.run(check(port))


def test_a_stream_takes_changed_settings_and_keeps_its_records(engines, tmp_path):
    async def check(port):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}"])
        log = ChunkLog(bus, ClusterTuning())
        assert await log.open("bed") == range(1, 1)
        await log.append("bed", "first", b"record")
        assert await ChunkLog(bus, ClusterTuning(keep_s=1800)).open("bed") == range(1, 2)
        assert (await bus.client.jetstream().stream_info("bed")).config.max_age == 1800
        await bus.close()

    with running_nats(tmp_path) as port:
        asyncio.run(check(port))


@pytest.mark.parametrize("replicas", [1, 3])
def test_replicas_on_a_nats_that_can_lose_them_get_a_warning(engines, tmp_path, caplog, replicas):
    async def version_of(port):
        bus = Bus("a", "b")
        await bus.connect([f"nats://127.0.0.1:{port}"])
        ChunkLog(bus, ClusterTuning(replicas=replicas))
        version = bus.client.connected_server_version
        await bus.close()
        return version.major, version.minor

    with running_nats(tmp_path) as port:
        is_old = asyncio.run(version_of(port)) == (2, 9)
    assert ("use NATS 2.10 or later" in caplog.text) == (is_old and replicas == 3)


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
