"""Puts the service together, runs it, and takes it apart in the reverse order."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from app.access.exposure import ExposureError, check_exposure, tls_context
from app.access.token_cache import TokenCache
from app.alerts.technical import Condition
from app.alerts.writer import AlertWriter
from app.analysis.bed_analysis import AnalysisSettings
from app.analysis.processes.pool import ProcessPool
from app.analysis.warmup import warm_up
from app.analysis.worker import AnalysisWorker, Worker
from app.api.context import Parts
from app.archive.recorder import STATE_S
from app.archive.signal.sweeper import Sweeper
from app.archive.signal.writer import SignalArchive
from app.archive.store import Archive
from app.beds.actions import AlertActions
from app.beds.context import Context, analysis_settings
from app.beds.ward import Ward
from app.clock import Clock
from app.delivery.receiver import DeliveryError
from app.deployment import Deployment, SingleProcess
from app.errors import WardError
from app.ingest.feed import IngestError
from app.ingest.lsl import LslError
from app.patients.erasure import Eraser
from app.serving import Server, loop_factory
from app.settings import Settings
from app.store.clips import ClipArchive
from app.store.database import Database, StoreError
from app.store.files import claim
from app.uploads.scorer import Scorer
from detectors.models.model import ModelError, load_model

_log = logging.getLogger(__name__)

_YOUNG_OBJECTS = 50_000
"""Above what a second of a large ward makes and frees. At Python's own threshold, that churn
starts a full collection every few seconds, and each stalls 300 beds for a quarter of a second."""
_COLLECT_EVERY_S = 3600
"""With that threshold, nothing else would free the buffers of discharged patients."""
_REFUSALS = (StoreError, ModelError, LslError, WardError, IngestError, ExposureError, DeliveryError)


class ServiceError(Exception):
    """The service cannot start or go on. The message names the cause and the remedy."""


@dataclass(frozen=True, slots=True)
class Service:
    url: str
    parts: Parts
    _tasks: "_Tasks"

    async def wait(self) -> None:
        """Until the caller is cancelled. Raises ServiceError if a part of the service dies."""
        await self._tasks.watch(asyncio.Event().wait())


@asynccontextmanager
async def running(
    settings: Settings, *, lsl: Mapping[str, str] | None = None
) -> AsyncIterator[Service]:
    """Run the service in this event loop; it is ready on entry. Raises ServiceError.

    `lsl` gives the bed for each LSL stream, beside those that are attached already.
    """
    async with AsyncExitStack() as stack:
        tasks = _Tasks(stack)
        try:
            tls = tls_context(settings)
            listener = stack.enter_context(_listen(settings))
            parts, deployment = await _assemble(settings, stack, tasks)
            app = await deployment.open(parts, lsl or {})
            app.state.scorer = await _start_scorer(parts, stack)
            server = Server(app, tls, settings.max_message_mb)
            serving = tasks.start(server.serve([listener]))
            stack.push_async_callback(_stop_serving, server, serving, deployment)
            await tasks.watch(deployment.ready())
        except _REFUSALS as error:
            raise ServiceError(str(error)) from None
        host, port = listener.getsockname()[:2]
        url = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
        _log.info("ready", extra={"fields": {"url": url}})
        yield Service(url, parts, tasks)


def run(main: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Run `main` on the fastest event loop. Ctrl-C or SIGTERM cancels it, which stops cleanly."""

    async def until_signalled() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(main())

        def stop(*_: Any) -> None:
            if not task.cancelling():
                loop.call_soon_threadsafe(task.cancel)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)

        def collect() -> None:
            gc.collect()
            loop.call_later(_COLLECT_EVERY_S, collect)

        loop.call_later(_COLLECT_EVERY_S, collect)
        with suppress(asyncio.CancelledError):
            await task

    _allow_many_sockets()
    gc.set_threshold(_YOUNG_OBJECTS)
    with asyncio.Runner(loop_factory=loop_factory()) as runner:
        runner.run(until_signalled())


async def _deploy(settings: Settings, database: Database, stack: AsyncExitStack) -> Deployment:
    if settings.database_url is None:
        return SingleProcess(settings, database)
    from app.cluster.node import Node  # Its libraries are an extra.

    node = Node(settings, database)
    await node.connect(stack)
    return node


async def _assemble(
    settings: Settings, stack: AsyncExitStack, tasks: "_Tasks"
) -> tuple[Parts, Deployment]:
    model = load_model(settings.model)
    stack.enter_context(claim(settings.data_dir))
    database = Database(settings.data_dir, settings.database_url)
    stack.callback(database.close)
    deployment = await _deploy(settings, database, stack)
    write_queue, log, trends = deployment.write_queue, deployment.log, deployment.trends
    stack.callback(log.write_unsaved)
    tasks.start(write_queue.run())
    tasks.start(log.run())
    stack.push_async_callback(write_queue.settled)
    clips = ClipArchive(deployment.clip_store, settings.clip_retention_days, settings.time_zone)
    stack.push_async_callback(clips.close)
    tasks.start(clips.run())
    stack.push_async_callback(trends.save)
    tasks.start(trends.run())
    clock = Clock()
    archive = Archive(deployment.block_store)
    tasks.start(archive.run())
    signal_archive = SignalArchive(deployment.piece_store, write_queue, settings.archive, clock)
    tasks.start(signal_archive.run())
    sweeper = Sweeper(deployment.piece_store, signal_archive.blocks, database, settings.archive)
    tasks.start(sweeper.run())
    analysis, alerts = analysis_settings(model, settings), AlertWriter(log, clock)
    worker = _start_worker(settings, analysis, clock)
    stores = (write_queue, clips, trends, archive, signal_archive)
    state_s = min(STATE_S, settings.cluster.replay_s) if settings.database_url else STATE_S
    ward = Ward(Context(settings, analysis, clock, worker, alerts, *stores, state_s))
    stack.push_async_callback(ward.stop)
    ward.service_checks += [partial(_damage_of, database), sweeper.faults]
    ward.service_checks.append(partial(_faults_of, worker))
    beds, overview, lsl, webhook_senders = await deployment.start_beds(ward, stack, tasks.start)
    stack.push_async_callback(lsl.stop)
    tasks.start(ward.run())
    token_cache = TokenCache(database)
    tasks.start(token_cache.run())
    actions, eraser = AlertActions(ward, log), Eraser(ward, database, log)
    tasks.start(eraser.run(settings.retention))
    parts = Parts(
        settings,
        database,
        write_queue,
        log,
        ward,
        actions,
        lsl,
        token_cache,
        webhook_senders,
        trends,
        beds,
        overview,
        eraser,
    )
    return parts, deployment


def _start_worker(settings: Settings, analysis: AnalysisSettings, clock: Clock) -> Worker:
    if processes := settings.analysis_processes:
        return ProcessPool(clock, analysis, processes, settings.analysis_timeout_s)
    return AnalysisWorker(clock, partial(warm_up, analysis.model))


def _faults_of(worker: Worker) -> list[Condition]:
    return [Condition("analysis_fault", one, subject="processes") for one in worker.faults()[:1]]


def _damage_of(database: Database) -> list[Condition]:
    rows = ", ".join(list(database.damaged))
    message = f"Stored records are damaged, and are shown as far as they are known: {rows:.500}"
    return [Condition("storage_fault", message, "low", subject="damage")] if rows else []


async def _start_scorer(parts: Parts, stack: AsyncExitStack) -> Scorer:
    settings = parts.settings
    scorer = Scorer(settings.data_dir, settings.model, settings.scoring, busy=parts.ward.is_busy)
    await scorer.start()
    stack.push_async_callback(scorer.stop)
    return scorer


@contextmanager
def _listen(settings: Settings) -> Iterator[socket.socket]:
    host, port = settings.host, settings.port
    try:
        found = socket.getaddrinfo(host or "0.0.0.0", port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        check_exposure(settings, str(address[0]), settings.data_dir, settings.database_url)
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        raise ServiceError(
            f"cannot listen on {host}:{port}: {error}; choose another --host or --port"
        ) from None
    with listener:
        yield listener


async def _stop_serving(
    server: Server, serving: asyncio.Task[None], deployment: Deployment
) -> None:
    deployment.turn_away()
    server.should_exit = True
    await asyncio.wait([serving])


class _Tasks:
    """The service's endless tasks. If one ends, the service must not go on looking healthy."""

    def __init__(self, stack: AsyncExitStack) -> None:
        self._stack = stack
        self._tasks: list[asyncio.Task[None]] = []

    def start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """It is cancelled at its place in the shutdown."""
        task = asyncio.create_task(work)
        self._tasks.append(task)
        self._stack.push_async_callback(self._cancel, task)
        return task

    async def watch(self, work: Coroutine[Any, Any, object]) -> None:
        waiting = asyncio.create_task(work)
        try:
            await asyncio.wait([waiting, *self._tasks], return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        for task in self._tasks:
            if task.done():
                _log.critical("a part of the service has died", exc_info=task.exception())
                raise ServiceError(f"a part of the service has died: {task.exception()!r}")
        waiting.result()

    @staticmethod
    async def _cancel(task: asyncio.Task[None]) -> None:
        task.cancel()
        await asyncio.wait([task])


def _allow_many_sockets() -> None:
    """The usual soft limit of 1,024 descriptors is 90 LSL inlets."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
