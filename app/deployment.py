"""What differs between one process and a cluster's node, and how it is for one process."""

import logging
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any, NamedTuple, Protocol

from fastapi import FastAPI

from app.api.context import Parts
from app.api.factory import create_app
from app.api.lsl import attach_stream
from app.archive.signal.store import PieceFolder, PieceStore
from app.archive.store import BlockFolder, BlockStore
from app.beds.ward import Ward
from app.delivery.heartbeat import HeartbeatSender
from app.delivery.receivers import open_receivers
from app.delivery.sender import WebhookSender, run_all
from app.ingest.feed import Beds
from app.ingest.lsl import LslError, LslSources
from app.live.overview import Overview, WardOverview
from app.settings import Settings
from app.store.beds import load_beds
from app.store.clips import ClipFolder, ClipStore
from app.store.database import Database
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import WriteQueue
from app.trends.writer import TrendWriter

_log = logging.getLogger(__name__)

Start = Callable[[Coroutine[Any, Any, None]], object]
"""Runs an endless task, until its place in the shutdown."""


class Endpoints(NamedTuple):
    """How senders, viewers and receivers reach the beds."""

    beds: Beds
    overview: Overview
    lsl: LslSources
    webhook_senders: Sequence[WebhookSender]


class Deployment(Protocol):
    """The service runs its stores, and calls its methods in this order."""

    @property
    def write_queue(self) -> WriteQueue: ...

    @property
    def log(self) -> EventLog: ...

    @property
    def clip_store(self) -> ClipStore: ...

    @property
    def block_store(self) -> BlockStore: ...

    @property
    def piece_store(self) -> PieceStore: ...

    @property
    def trends(self) -> TrendWriter: ...

    async def start_beds(self, ward: Ward, stack: AsyncExitStack, start: Start) -> Endpoints:
        """Give the ward its beds."""

    async def open(self, parts: Parts, lsl: Mapping[str, str]) -> FastAPI:
        """`lsl` gives the bed for each LSL stream, beside those that are attached already."""

    async def ready(self) -> None:
        """Wait until senders are analysed."""

    def turn_away(self) -> None:
        """The service is going down: senders are told to come back."""


def start_heartbeat(settings: Settings, ward: Ward, start: Start) -> None:
    if settings.heartbeat:
        sender = HeartbeatSender(settings.heartbeat)
        ward.each_second.append(sender.tick)
        start(sender.run())


class SingleProcess:
    """One process has every bed, and SQLite."""

    _ward: Ward

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self.write_queue = WriteQueue(database)
        self.log = EventLog(database, self.write_queue, UnsavedAlertsFile(settings.data_dir))
        self.clip_store = ClipFolder(settings.data_dir)
        self.block_store = BlockFolder(settings.data_dir)
        self.piece_store = PieceFolder(settings.data_dir, settings.archive)
        self.trends = TrendWriter(database, days=settings.archive.retention_days)

    async def start_beds(self, ward: Ward, stack: AsyncExitStack, start: Start) -> Endpoints:
        self._ward = ward
        webhook_senders = [
            WebhookSender(one, database=self._database, write_queue=self.write_queue, log=self.log)
            for one in open_receivers(self._settings, self._settings.time_zone)
        ]
        pasts = [one.with_unsaved(self.log.unsaved()) for one in self._database.read_now(load_beds)]
        self.block_store.keep_only({past.admission.id for past in pasts if past.admission})
        await ward.restore_all(pasts)
        if webhook_senders:
            start(run_all(webhook_senders))
        ward.service_checks += [sender.faults for sender in webhook_senders]
        start_heartbeat(self._settings, ward, start)
        lsl = LslSources(ward, self._settings.lsl, ward.take_marker)
        return Endpoints(ward, WardOverview(ward), lsl, webhook_senders)

    async def open(self, parts: Parts, lsl: Mapping[str, str]) -> FastAPI:
        """A stream that is asked for now leaves the bed that it was attached to before."""
        for bed in parts.ward.beds.values():
            bed.set_lsl([name for name in bed.lsl if lsl.get(name, bed.name) == bed.name])
            for name in bed.lsl:
                try:
                    await parts.lsl.attach(name, bed.name)
                except LslError as error:  # The other beds must still be monitored.
                    _log.error("bed %r cannot get its LSL stream: %s", bed.name, error)
        for name, bed_name in lsl.items():
            await attach_stream(parts, name, bed_name)
        return create_app(parts)

    async def ready(self) -> None:
        await self._ward.ready.wait()

    def turn_away(self) -> None:
        self._ward.turn_away()
