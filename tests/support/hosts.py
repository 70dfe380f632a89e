"""NATS servers on hosts that can vanish. Only for tests that are marked `own_network`.

Each host is a network namespace on a bridge inside the test's own. No packet can leave that.
"""

import asyncio
import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import nats
import pytest

from app.cluster.transport.chunk_log import REPLICATES_FROM
from benchmarks.engines import Engine, listens, nats_command
from tests.support.server import wait_for

_NETWORK, _PORT, _ROUTE_PORT = "192.0.2", 4222, 6222


def ip(words, inside=()):
    assert os.environ.get("ICTAL_TEST_OWN_NETWORK"), "this would change the machine's network"
    subprocess.run([*inside, "ip", *words.split()], check=True)


class NatsHost:
    def __init__(self, number):
        self.name = f"host{number}"
        self.address = f"{_NETWORK}.{number}"
        self.url = f"nats://{self.address}:{_PORT}"

    @contextmanager
    def vanished(self):
        """Its packets are dropped both ways, and no socket is told."""
        ip(f"link set {self.name} nomaster")
        try:
            yield
        finally:
            ip(f"link set {self.name} master switch")

    @contextmanager
    def running(self, program, folder, peers):
        command = ["unshare", "-n", "sh", "-c", "echo; read _"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as namespace:
            namespace.stdout.readline()
            inside = ["nsenter", "-n", "-t", str(namespace.pid)]
            ip(f"link add name {self.name} type veth peer name cable netns {namespace.pid}")
            ip(f"link set {self.name} master switch up")
            for words in (
                f"addr add {self.address}/24 dev cable",
                "link set cable up",
                "link set lo up",
            ):
                ip(words, inside)
            routes = ",".join(f"nats://{one.address}:{_ROUTE_PORT}" for one in peers)
            _, *arguments = nats_command(folder / self.name, _PORT, None, self.address)
            command = [*inside, program, *arguments]
            command += ["--name", self.name, "--cluster_name", "ictal", "--routes", routes]
            command += ["--cluster", f"nats://{self.address}:{_ROUTE_PORT}"]
            ready = partial(listens, _PORT, self.address)
            server = Engine(command, folder / f"{self.name}.log", ready)
            try:
                server.start()
                yield server
            finally:
                server.stop(signal.SIGKILL)


@contextmanager
def three_nats_hosts(folder):
    """They are one JetStream cluster, which is ready for streams with three replicas."""
    program, hosts = _newer_nats(), [NatsHost(number) for number in (1, 2, 3)]
    ip("link add name switch type bridge")
    ip(f"addr add {_NETWORK}.100/24 dev switch")
    ip("link set switch up")
    with ExitStack() as stack:
        servers = [stack.enter_context(host.running(program, folder, hosts)) for host in hosts]
        _await_cluster(hosts, servers, folder)
        yield hosts


def has_all_replicas(hosts):
    """Whether every stream has a leader, and two followers that have caught up with it."""

    async def are_current(jetstream):
        return all(
            one and one.leader and [peer.current for peer in one.replicas or ()] == [True, True]
            for one in (stream.cluster for stream in await jetstream.streams_info())
        )

    return _ask(hosts, are_current)


def _await_cluster(hosts, servers, folder):
    """Now and then a new server misses the first election and never joins. Then all start anew."""
    formed = partial(wait_for, lambda: _ask(hosts, _takes_three_replicas), 15, "JetStream cluster")
    for _ in range(3):
        with suppress(AssertionError):
            return formed()
        for host, server in zip(hosts, servers, strict=True):
            server.stop(signal.SIGKILL)
            shutil.rmtree(folder / host.name)
        for server in servers:
            server.start()
    return formed()


def _newer_nats():
    program = os.environ.get("ICTAL_TEST_NEWER_NATS") or nats_command("", 0, None)[0]
    version = subprocess.check_output([program, "-v"], text=True)
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < REPLICATES_FROM:
        pytest.skip(f"{version.strip()} is too old; name a newer one in ICTAL_TEST_NEWER_NATS")
    return program


async def _takes_three_replicas(jetstream):
    await jetstream.add_stream(name="trial", num_replicas=3)
    return await jetstream.delete_stream("trial")


def _ask(hosts, question):
    async def ask():
        async with await nats.connect([host.url for host in hosts]) as client:
            return await question(client.jetstream(timeout=1))

    try:
        return asyncio.run(ask())
    except nats.errors.Error:  # The servers have no leader yet.
        return False
