"""Nodes of a real cluster, and a look at its leases."""

import contextlib
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import psycopg

from tests.support.server import Server


@contextlib.contextmanager
def running_nodes(folder, count, urls, **settings):
    """They start together. Each has all of them as its `nodes`."""
    nodes = [Server(folder / f"node-{number}", **urls, **settings) for number in range(count)]
    try:
        with ThreadPoolExecutor(count) as threads:
            list(threads.map(Server.start, nodes))
        for node in nodes:
            node.nodes = nodes
        yield nodes
    finally:
        for node in nodes:
            node.http.close()
            if node.process is not None:
                node.kill()


def query(node, text, *values):
    with psycopg.connect(node.env["ICTAL_DATABASE_URL"], autocommit=True) as connection:
        return connection.execute(text, values).fetchall()


def beds_of(node):
    """Those that it holds, by its own metrics."""
    lines = node.http.get("/metrics").text.splitlines()
    return {line.split('"')[1] for line in lines if line.startswith("ictal_lag_seconds{")}


def holder_of(nodes, bed):
    (holder,) = (node for node in nodes if bed in beds_of(node))
    return holder


def failures(node):
    """The log's lines that carry a traceback."""
    lines = [line for line in node.log().splitlines() if not line.startswith("Ictal is at")]
    return [line for line in lines if not line.startswith("{") or "exception" in json.loads(line)]


@contextlib.contextmanager
def frozen(node):
    node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.process.send_signal(signal.SIGCONT)
