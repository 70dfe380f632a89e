"""Puts the service together, runs it, and takes it apart in the reverse order."""

import asyncio
import logging
import signal
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import uvicorn
from fastapi import FastAPI

from app.access.exposure import ExposureError, check_exposure, tls_context
from app.access.keyring import Keyring
from app.api.context import Parts
from app.api.factory import create_app
from app.api.lsl import attach_stream
from app.delivery.courier import Courier
from app.delivery.receiver import DeliveryError
from app.ingest.feed import IngestError
from app.ingest.lsl import LslError, LslSources
from app.scoring.scorer import Scorer
from app.settings import Settings
from app.store.clips import ClipArchive, FolderShelf
from app.store.database import Database, StoreError
from app.store.files import claim
from app.store.journal import Journal
from app.store.log import EventLog
from app.store.spool import Spool
from app.trends.keeper import TrendKeeper
from app.ward.desk import Desk
from app.ward.errors import WardError
from app.ward.overview import WardOverview
from app.ward.ward import Ward
from detectors.models.model import ModelError, load_model
from detectors.pipeline import Pipeline

_log = logging.getLogger(__name__)

_GRACE_S = 5
"""How long a shutdown waits for requests in progress."""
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
            parts = await _assemble(settings, stack, tasks)
            await _attach(parts, lsl or {})
        except _REFUSALS as error:
            raise ServiceError(str(error)) from None
        app = create_app(parts)
        app.state.scorer = await _start_scorer(parts, stack)
        server = _Server(_configure(app, settings, tls))
        serving = tasks.start(server.serve([listener]))
        stack.push_async_callback(_stop_serving, server, serving, parts.ward)
        await tasks.watch(parts.ward.ready.wait())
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
        with suppress(asyncio.CancelledError):
            await task

    _allow_many_sockets()
    with asyncio.Runner(
        loop_factory=uvicorn.Config("", log_config=None).get_loop_factory()
    ) as runner:
        runner.run(until_signalled())


async def _assemble(settings: Settings, stack: AsyncExitStack, tasks: "_Tasks") -> Parts:
    model = load_model(settings.model)
    stack.enter_context(claim(settings.data_dir))
    database = Database(settings.data_dir)
    stack.callback(database.close)
    journal = Journal(database)
    log = EventLog(database, journal, Spool(settings.data_dir))
    stack.callback(log.spool_unsaved)
    tasks.start(journal.run())
    tasks.start(log.run())
    stack.push_async_callback(journal.settled)
    couriers = tuple(
        Courier(name, webhook, database=database, journal=journal, log=log)
        for name, webhook in settings.webhooks.items()
    )
    for courier in couriers:
        tasks.start(courier.run())
    clips = ClipArchive(FolderShelf(settings.data_dir), settings.clip_retention_days)
    stack.push_async_callback(clips.close)
    tasks.start(clips.run())
    trends = TrendKeeper(database)
    stack.push_async_callback(trends.save)
    tasks.start(trends.run())
    ward = Ward(
        settings, make_pipeline=partial(Pipeline, model), log=log, journal=journal, clips=clips
    )
    stack.push_async_callback(ward.stop)
    database.read_now(ward.restore)
    ward.observers.append(trends.observe)
    ward.service_checks += [courier.faults for courier in couriers]
    lsl = LslSources(ward, settings.lsl)
    stack.push_async_callback(lsl.stop)
    tasks.start(ward.run())
    keyring = Keyring(database)
    tasks.start(keyring.run())
    desk = Desk(ward, log, clips)
    return Parts(
        settings,
        database,
        journal,
        log,
        ward,
        desk,
        lsl,
        keyring,
        couriers,
        trends,
        ward,
        WardOverview(ward),
    )


async def _start_scorer(parts: Parts, stack: AsyncExitStack) -> Scorer:
    settings = parts.settings
    scorer = Scorer(settings.data_dir, settings.model, settings.scoring, busy=parts.ward.is_busy)
    await scorer.start()
    stack.push_async_callback(scorer.stop)
    return scorer


async def _attach(parts: Parts, wanted: Mapping[str, str]) -> None:
    """A stream that is asked for now leaves the bed that it was attached to before."""
    for bed in parts.ward.beds.values():
        bed.set_lsl([name for name in bed.lsl if wanted.get(name, bed.name) == bed.name])
        for name in bed.lsl:
            try:
                await parts.lsl.attach(name, bed.name)
            except LslError as error:  # The other beds must still be monitored.
                _log.error("bed %r cannot get its LSL stream: %s", bed.name, error)
    for name, bed_name in wanted.items():
        await attach_stream(parts, name, bed_name)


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


def _configure(app: FastAPI, settings: Settings, tls: ssl.SSLContext | None) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        ssl_context_factory=(lambda *_: tls) if tls else None,
        ws_per_message_deflate=False,  # It would double the cost of a bed's input.
        ws_max_size=round(settings.max_message_mb * 2**20),
        ws_ping_timeout=None,  # A fast sender's answer queues behind its own samples.
        timeout_graceful_shutdown=_GRACE_S,
    )


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever runs the service."""
        yield


async def _stop_serving(server: _Server, serving: asyncio.Task[None], ward: Ward) -> None:
    ward.turn_away()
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
