"""A bed's cost in one process and in a cluster of two: `python -m benchmarks.cluster DATA_DIR`.

The same ward plays in real time against both at once, so that both meet the same machine. What the
processes use with no bed is measured first, and taken off. Last, a node is killed, and its beds are
timed until they are analysed again. `--takeover` measures only that.
"""

import argparse
import asyncio
import os
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.capacity.senders import CHUNKS_PER_S, PATIENCE_S, Amplifiers, sockets
from benchmarks.capacity.signals import RATE_HZ, Library, Signal
from benchmarks.engines import MissingError, running_engines

_LEAD_IN_S = 120
"""Sent quickly and not measured, so that each bed has a background and a whole replay."""
_IDLE_S = 5
_TRUST = ssl.create_default_context()
"""Made once, since each costs more than a request."""


class Node(NamedTuple):
    url: str
    process: psutil.Process


class Cost(NamedTuple):
    idle_ms: float
    """CPU a second, with no bed."""
    bed_ms: float
    """CPU per bed-second, beyond that."""


Group = Mapping[str, Sequence[psutil.Process]]


@contextmanager
def _node(settings: Mapping[str, str]) -> Iterator[Node]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("ICTAL_")}
    env |= {f"ICTAL_{name.upper()}": value for name, value in settings.items()}
    with tempfile.TemporaryDirectory(prefix="ictal-node-") as folder:
        command = [str(Path(sys.executable).with_name("ictal")), "serve", "--port", "0"]
        env |= {"ICTAL_DATA_DIR": folder, "ICTAL_LOG_LEVEL": "error"}
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
            try:
                line = process.stdout.readline() if process.stdout else ""
                if not line:
                    raise RuntimeError("a node did not start")
                yield Node(line.split()[-1], psutil.Process(process.pid))
            finally:
                process.kill()


def _cpu_s(processes: Sequence[psutil.Process]) -> float:
    """With their children, living and dead."""
    total = 0.0
    for parent in processes:
        for process in (parent, *parent.children()):
            with suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
    return total


def _meter(groups: Group) -> Callable[[], dict[str, float]]:
    """Call what it gives for each group's CPU milliseconds a second since now."""
    before, since = {name: _cpu_s(one) for name, one in groups.items()}, time.monotonic()
    return lambda: {
        name: 1000 * (_cpu_s(one) - before[name]) / (time.monotonic() - since)
        for name, one in groups.items()
    }


def _client() -> httpx.AsyncClient:
    return httpx.AsyncClient(trust_env=False, verify=_TRUST, timeout=PATIENCE_S)


async def _get(url: str) -> httpx.Response:
    async with _client() as client:
        return (await client.get(url)).raise_for_status()


async def _analysed_s(nodes: Sequence[Node]) -> dict[str, float]:
    texts = [(await _get(f"{node.url}/metrics")).text for node in nodes]
    families = (family for text in texts for family in text_string_to_metric_families(text))
    wanted = (family for family in families if family.name == "ictal_analysed_seconds")
    return {one.labels["bed"]: one.value for family in wanted for one in family.samples}


async def _await_analysis(nodes: Sequence[Node], seconds: int) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while min((await _analysed_s(nodes)).values()) < seconds:  # noqa: ASYNC110
            await asyncio.sleep(0.25)


async def _beds(node: Node) -> list[Any]:
    return list((await _get(f"{node.url}/v1/beds")).json()["beds"])


async def _run(
    nodes: Sequence[Node], groups: Group, signals: Sequence[Signal], seconds: int
) -> dict[str, Cost]:
    read = _meter(groups)
    await asyncio.sleep(_IDLE_S if groups else 0)
    idle_ms, beds, step = read(), len(signals), RATE_HZ // CHUNKS_PER_S
    async with sockets(nodes[0].url.replace("http", "ws", 1), beds) as senders:
        amplifiers = Amplifiers(senders, signals, together=False)
        for first in range(0, _LEAD_IN_S * RATE_HZ, step):
            for bed in range(beds):
                await amplifiers.send(bed, first, step)
            if first and first % (10 * RATE_HZ) == 0:
                await _await_analysis(nodes, first // RATE_HZ - 10)
        await _await_analysis(nodes, _LEAD_IN_S)
        read, started_at = _meter(groups), time.monotonic()
        await amplifiers.play(_LEAD_IN_S, seconds, started_at)
        busy_ms, took_s = read(), time.monotonic() - started_at
        await _await_analysis(nodes, _LEAD_IN_S + seconds)
        if len(nodes) > 1:
            await _time_takeover(nodes, amplifiers, _LEAD_IN_S + seconds)
    share = took_s / (beds * seconds)
    return {name: Cost(idle_ms[name], (busy_ms[name] - idle_ms[name]) * share) for name in groups}


async def _time_takeover(nodes: Sequence[Node], amplifiers: Amplifiers, from_s: int) -> None:
    staying, dying = nodes
    orphans = set(await _analysed_s([dying]))
    dying.process.kill()
    killed_at = time.monotonic()
    playing = asyncio.create_task(amplifiers.play(from_s, round(PATIENCE_S), killed_at))
    async with asyncio.timeout(PATIENCE_S), _client() as client:
        while orphans.isdisjoint(await _analysed_s([staying])):  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        taken_s, cpu_s = time.monotonic() - killed_at, _cpu_s([staying.process])
        # A bed at a time: to list them all that often would take much of the survivor's time.
        for bed in orphans:
            url = f"{staying.url}/v1/beds/{bed}"
            while not (await client.get(url)).json().get("latest"):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
    live_s, cpu_s = time.monotonic() - killed_at, _cpu_s([staying.process]) - cpu_s
    playing.cancel()
    gaps = sum(stream["gaps"] for bed in await _beds(staying) for stream in bed["streams"])
    print(
        f"Of a killed node's {len(orphans)} beds, the first was taken over after {taken_s:.1f} s, "
        f"and all were live again after {live_s:.1f} s, with {gaps} gaps. "
        f"The survivor used {cpu_s:.1f} s of CPU in between; load {os.getloadavg()[0]:.1f}."
    )


async def _compare(signals: Sequence[Signal], seconds: int) -> None:
    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        engines = stack.enter_context(running_engines())
        urls = engines.new_cluster()

        def start(settings: Mapping[str, str]) -> Node:
            return stack.enter_context(_node(settings))

        single, *nodes = threads.map(start, [{}, urls, urls])
        groups = {"Two nodes": [node.process for node in nodes]}
        for name, engine in (("NATS", engines.nats), ("PostgreSQL", engines.postgres)):
            groups[name] = [psutil.Process(engine.process.pid)] if engine.process else []
        costs, cluster = await asyncio.gather(
            _run([single], {"One process": [single.process]}, signals, seconds),
            _run(nodes, groups, signals, seconds),
        )
    cluster["The cluster"] = Cost(*map(sum, zip(*cluster.values(), strict=True)))
    print("| | CPU ms per bed-second | Against one process | CPU ms a second with no bed |")
    print("|---|---|---|---|")
    for name, cost in (costs | cluster).items():
        ratio = cost.bed_ms / costs["One process"].bed_ms
        print(f"| {name} | {cost.bed_ms:.2f} | {ratio:.2f} | {cost.idle_ms:.0f} |")


async def _only_takeover(signals: Sequence[Signal], seconds: int) -> None:
    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        urls = stack.enter_context(running_engines()).new_cluster()
        nodes = list(threads.map(stack.enter_context, [_node(urls), _node(urls)]))
        await _run(nodes, {}, signals, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("--beds", type=int, default=16)
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--takeover", action="store_true", help="leave out the costs")
    arguments = parser.parse_args()
    if arguments.beds < 2 or arguments.seconds < 1:
        parser.error("it needs at least two beds and one second")
    try:
        library = Library(arguments.data)
        signals = [library.awake(bed) for bed in range(arguments.beds)]
        print(f"{len(signals)} beds for {arguments.seconds} s; load {os.getloadavg()[0]:.1f}")
        measure = _only_takeover if arguments.takeover else _compare
        asyncio.run(measure(signals, arguments.seconds))
    except (FileNotFoundError, MissingError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
