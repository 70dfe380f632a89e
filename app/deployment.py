"""What differs between one process and a cluster's node, and how it is for one process."""

import logging
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any, NamedTuple, Protocol

from fastapi import FastAPI

from app.api.context import Parts
from app.api.factory import create_app
from app.api.lsl import attach_stream
from app.delivery.courier import Courier
from app.ingest.feed import Beds
from app.ingest.lsl import LslError, LslSources
from app.settings import Settings
from app.store.clips import ClipArchive, FolderShelf, Shelf
from app.store.database import Database
from app.store.journal import Journal
from app.store.log import EventLog
from app.store.spool import Spool
from app.trends.keeper import TrendKeeper
from app.ward.overview import Overview, WardOverview
from app.ward.ward import Ward

_log = logging.getLogger(__name__)

Start = Callable[[Coroutine[Any, Any, None]], object]
"""Runs an endless task, until its place in the shutdown."""


class Reach(NamedTuple):
    """How senders, viewers and receivers reach the beds."""

    beds: Beds
    overview: Overview
    lsl: LslSources
    couriers: Sequence[Courier]


class Deployment(Protocol):
    """The service runs its stores, and calls its methods in this order."""

    @property
    def journal(self) -> Journal: ...

    @property
    def log(self) -> EventLog: ...

    @property
    def shelf(self) -> Shelf: ...

    @property
    def trends(self) -> TrendKeeper: ...

    async def staff(
        self, ward: Ward, clips: ClipArchive, stack: AsyncExitStack, start: Start
    ) -> Reach:
        """Give the ward its beds."""

    async def open(self, parts: Parts, lsl: Mapping[str, str]) -> FastAPI:
        """`lsl` gives the bed for each LSL stream, beside those that are attached already."""

    async def ready(self) -> None:
        """Wait until senders are analysed."""

    def turn_away(self) -> None:
        """The service is going down: senders are told to come back."""


class Alone:
    """One process has every bed, and SQLite."""

    _ward: Ward

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self.journal = Journal(database)
        self.log = EventLog(database, self.journal, Spool(settings.data_dir))
        self.shelf = FolderShelf(settings.data_dir)
        self.trends = TrendKeeper(database)

    async def staff(
        self, ward: Ward, clips: ClipArchive, stack: AsyncExitStack, start: Start
    ) -> Reach:
        self._ward = ward
        couriers = [
            Courier(name, webhook, database=self._database, journal=self.journal, log=self.log)
            for name, webhook in self._settings.webhooks.items()
        ]
        self._database.read_now(ward.restore)
        ward.observers.append(self.trends.observe)
        for courier in couriers:
            start(courier.run())
            ward.service_checks.append(courier.faults)
        return Reach(ward, WardOverview(ward), LslSources(ward, self._settings.lsl), couriers)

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
