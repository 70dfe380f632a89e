"""The `Deployment` of a cluster's node. All nodes are alike.

    sender → any node → the bed's JetStream stream → its node's ward → PostgreSQL, fenced
    viewer ← any node ← NATS ← the bed's node                every node's log ←┘

`Membership` renews the node's leases, `OwnedBeds` keeps a `BedConsumer` for each, and
`LeaderTasks` does what only one node may.
"""

import json
import re
import socket
import uuid
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from functools import partial

from fastapi import FastAPI

from app.api.context import Parts
from app.api.factory import create_app
from app.beds.ward import Ward, check_bed_name
from app.cluster.forwarding.requests import ForwardedRequest, RequestForwarder
from app.cluster.forwarding.senders import SenderForwarder
from app.cluster.forwarding.viewers import ClusterOverview
from app.cluster.ownership.bed_consumer import NodeParts
from app.cluster.ownership.directory import Directory
from app.cluster.ownership.empty_beds import hold_empty_bed
from app.cluster.ownership.leader_tasks import LeaderTasks
from app.cluster.ownership.membership import Membership
from app.cluster.ownership.owned_beds import OwnedBeds
from app.cluster.storage.bucket import BlockBucket, PieceBucket
from app.cluster.storage.fencing import ClipTable, FencedWriteQueue, HeldLeases, add_own_trends
from app.cluster.storage.log import SharedLog
from app.cluster.transport.bus import AwayError, Bus
from app.cluster.transport.chunk_log import ChunkLog
from app.deployment import Endpoints, Start, start_heartbeat
from app.errors import WardError
from app.ingest.lsl import LslSources
from app.live.overview import WardOverview
from app.settings import Settings
from app.store.alerts import log_head
from app.store.beds import load_beds
from app.store.database import Database, StoreError
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.trends.writer import TrendWriter


class Node:
    _senders: SenderForwarder
    _requests: RequestForwarder
    _membership: Membership

    def __init__(self, settings: Settings, database: Database) -> None:
        # A restarted node is a new one, so that it can never write under its former leases.
        host = re.sub(r"[^A-Za-z0-9-]", "", socket.gethostname().partition(".")[0])
        name = f"{host}-{uuid.uuid4().hex[:8]}"
        self._settings = settings
        self._database = database
        self._held_leases = HeldLeases(name)
        self._bus = Bus(name, prefix=f"ictal-{database.read_now(log_head)[0][:12]}")
        self._lsl: Mapping[str, str] = {}
        self.write_queue = FencedWriteQueue(database, self._held_leases)
        unsaved_file = UnsavedAlertsFile(settings.data_dir)
        self.log = SharedLog(database, self.write_queue, unsaved_file, self._bus, self._held_leases)
        self.clip_store = ClipTable(database, name)
        self.block_store = BlockBucket(self._bus, settings.cluster)
        self.piece_store = PieceBucket(self._bus, settings.cluster, settings.archive)
        days = settings.archive.retention_days
        self.trends = TrendWriter(database, partial(add_own_trends, name), days=days)

    async def connect(self, stack: AsyncExitStack) -> None:
        """Raises StoreError."""
        await self._bus.connect(self._settings.nats_servers)
        stack.push_async_callback(self._bus.close)
        with suppress(StoreError):  # It cannot be made later, while a server of NATS is away.
            await self.block_store.prepare()
            await self.piece_store.prepare()

    async def start_beds(self, ward: Ward, stack: AsyncExitStack, start: Start) -> Endpoints:
        settings, bus, held_leases = self._settings, self._bus, self._held_leases
        chunk_log = ChunkLog(bus, settings.cluster)
        parts = NodeParts(
            settings.cluster, ward, self._database, self.write_queue, self.log, bus, chunk_log
        )
        directory = Directory(bus, self._database, settings.cluster.lease_s)
        self._senders = SenderForwarder(directory, chunk_log)
        lsl = LslSources(self._senders, settings.lsl, ward.take_marker)
        owned_beds = OwnedBeds(parts, held_leases, lsl)
        ward.hold_empty_bed = partial(hold_empty_bed, owned_beds, self._database, bus.node)
        leader_tasks = LeaderTasks(settings, parts, held_leases)
        self._requests = RequestForwarder(directory, owned_beds, self.log, self._database)
        self._membership = Membership(parts, held_leases, directory, owned_beds, leader_tasks)
        overview = ClusterOverview(WardOverview(ward), directory, owned_beds)
        await leader_tasks.check()
        await self._senders.start()
        start(held_leases.run())
        stack.push_async_callback(self._membership.leave)
        stack.push_async_callback(leader_tasks.finish)
        start(self._membership.run())
        start_heartbeat(settings, ward, start)
        return Endpoints(self._senders, overview, lsl, leader_tasks.webhook_senders)

    async def open(self, parts: Parts, lsl: Mapping[str, str]) -> FastAPI:
        self._lsl = {name: check_bed_name(bed) for name, bed in lsl.items()}
        app = self._requests.app = create_app(parts, self._requests.as_middleware)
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
        self._senders.turn_away()

    async def _request(self, method: str, bed: str, tail: str, **body: str) -> None:
        """As the API would. Raises WardError."""
        forwarded = ForwardedRequest(method=method, path=f"/v1/beds/{bed}/{tail}", actor="ictal")
        route = f"{method} /v1/beds/{{bed}}/{tail}"
        try:
            answer = await self._requests.forward(route, forwarded, json.dumps(body).encode())
        except AwayError as error:
            raise WardError(f"bed {bed!r} cannot be reached: {error}") from None
        if answer.status_code != 200:
            raise WardError(json.loads(bytes(answer.body))["detail"])
