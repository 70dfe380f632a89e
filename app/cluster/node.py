"""The `Deployment` of a cluster's node. All nodes are alike.

    sender → gateway → the bed's JetStream stream → worker → ward → fenced journal → PostgreSQL
    viewer ← overview, relay ← NATS ← the bed's node            every node's log ←┘

`membership` renews the node's leases, `crew` keeps a worker for each, and `lead` does what only
one node may.
"""

import json
import re
import socket
import uuid
from collections.abc import Mapping
from contextlib import AsyncExitStack
from functools import partial

from fastapi import FastAPI

from app.api.context import Parts
from app.api.factory import create_app
from app.cluster.bus import AwayError, Bus
from app.cluster.crew import Crew
from app.cluster.directory import Directory
from app.cluster.fencing import DatabaseShelf, FencedJournal, Tenure, add_own_trends
from app.cluster.gateway import Gateway
from app.cluster.lead import Lead
from app.cluster.log import SharedLog
from app.cluster.membership import Membership
from app.cluster.overview import ClusterOverview
from app.cluster.relay import Errand, Relay
from app.cluster.signals import Signals
from app.cluster.worker import Tools
from app.deployment import Reach, Start
from app.ingest.lsl import LslSources
from app.settings import Settings
from app.store.alerts import log_head
from app.store.beds import load_beds
from app.store.clips import ClipArchive
from app.store.database import Database
from app.store.spool import Spool
from app.trends.keeper import TrendKeeper
from app.ward.errors import WardError
from app.ward.overview import WardOverview
from app.ward.ward import Ward, check_bed_name


class Node:
    _gateway: Gateway
    _relay: Relay
    _membership: Membership

    def __init__(self, settings: Settings, database: Database) -> None:
        # A restarted node is a new one, so that it can never write under its former leases.
        host = re.sub(r"[^A-Za-z0-9-]", "", socket.gethostname().partition(".")[0])
        name = f"{host}-{uuid.uuid4().hex[:8]}"
        self._settings = settings
        self._database = database
        self._tenure = Tenure(name)
        self._bus = Bus(name, prefix=f"ictal-{database.read_now(log_head)[0][:12]}")
        self._lsl: Mapping[str, str] = {}
        self.journal = FencedJournal(database, self._tenure)
        spool = Spool(settings.data_dir)
        self.log = SharedLog(database, self.journal, spool, self._bus, self._tenure)
        self.shelf = DatabaseShelf(database, name)
        self.trends = TrendKeeper(database, partial(add_own_trends, name))

    async def connect(self, stack: AsyncExitStack) -> None:
        """Raises StoreError."""
        await self._bus.connect(self._settings.nats_servers)
        stack.push_async_callback(self._bus.close)

    async def staff(
        self, ward: Ward, clips: ClipArchive, stack: AsyncExitStack, start: Start
    ) -> Reach:
        settings, bus, tenure = self._settings, self._bus, self._tenure
        signals = Signals(bus, settings.cluster)
        tools = Tools(settings.cluster, ward, self._database, self.journal, self.log, bus, signals)
        directory = Directory(bus, self._database, settings.cluster.lease_s)
        self._gateway = Gateway(directory, signals)
        lsl = LslSources(self._gateway, settings.lsl)
        crew = Crew(tools, tenure, clips=clips, trends=self.trends, lsl=lsl)
        lead = Lead(settings.webhooks, tools, tenure)
        self._relay = Relay(directory, crew, self.log)
        self._membership = Membership(tools, tenure, directory, crew, lead)
        overview = ClusterOverview(WardOverview(ward), directory, crew)
        await lead.check()
        await self._gateway.start()
        start(tenure.run())
        stack.push_async_callback(self._membership.leave)
        start(self._membership.run())
        return Reach(self._gateway, overview, lsl, lead.couriers)

    async def open(self, parts: Parts, lsl: Mapping[str, str]) -> FastAPI:
        self._lsl = {name: check_bed_name(bed) for name, bed in lsl.items()}
        app = self._relay.app = create_app(parts, self._relay.stand_before)
        app.middleware_stack = app.build_middleware_stack()  # Another node may ask first.
        return app

    async def ready(self) -> None:
        await self._membership.joined.wait()
        for other in await self._database.read(load_beds) if self._lsl else ():
            bed = other.record.name
            for name in other.record.lsl:
                if self._lsl.get(name, bed) != bed:
                    await self._request("DELETE", bed, f"lsl/{name}")
        for name, bed in self._lsl.items():
            await self._request("POST", bed, "lsl", name=name)

    def turn_away(self) -> None:
        self._gateway.turn_away()

    async def _request(self, method: str, bed: str, tail: str, **body: str) -> None:
        """As the API would. Raises WardError."""
        errand = Errand(method=method, path=f"/v1/beds/{bed}/{tail}", actor="ictal")
        route = f"{method} /v1/beds/{{bed}}/{tail}"
        try:
            answer = await self._relay.forward(route, errand, json.dumps(body).encode())
        except AwayError as error:
            raise WardError(f"bed {bed!r} cannot be reached: {error}") from None
        if answer.status_code != 200:
            raise WardError(json.loads(bytes(answer.body))["detail"])
