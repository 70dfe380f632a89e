"""The `Overview` of a cluster: each node's beds, gathered for a viewer on any node."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Any

from pydantic import BaseModel

from app.beds.ward import check_bed_name
from app.cluster.ownership.directory import Directory
from app.cluster.ownership.owned_beds import OwnedBeds
from app.cluster.transport.bus import AwayError
from app.errors import NotFoundError, WardError
from app.live.overview import WardOverview
from app.store.broadcast import TooSlowError
from ictal.messages import Bed, BedList, BedStatus

SILENT_S = 2.5
"""Nodes report once a second. The beds of one that is silent for this long are shown as blind."""
_AGAIN_S = 0.5


class _ViewRequest(BaseModel):
    bed: str = ""
    light: bool = False
    backlog_s: int = 0


def unheard(name: str) -> Bed:
    """All that is known of a bed whose node does not answer."""
    return Bed(bed=name, state="blind")


class ClusterOverview:
    def __init__(self, own: WardOverview, directory: Directory, owned_beds: OwnedBeds) -> None:
        self._own = own
        self._directory = directory
        self._owned_beds = owned_beds
        handlers = directory.bus.handlers
        handlers.update(beds=self._own_beds, bed=self._own_bed, ward=self._own_ward)

    async def beds(self) -> list[Bed]:
        async def of(node: str) -> tuple[Bed, ...]:
            try:
                (answer,) = await self._directory.ask_node(node, "beds", b"", patience_s=SILENT_S)
            except AwayError:
                return ()
            return BedList.model_validate_json(answer).beds

        lists = await asyncio.gather(*map(of, self._nodes()))
        found = {bed.bed: bed for beds in lists for bed in beds}
        if missing := self._names() - found.keys():
            found |= {name: unheard(name) for name in await self._directory.still_beds(missing)}
        return [found[name] for name in sorted(found)]

    async def follow_bed(
        self, name: str, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        with suppress(WardError):
            if await self._directory.knows(check_bed_name(name)):
                return self._follow_bed(_ViewRequest(bed=name, light=light, backlog_s=backlog_s))
        raise NotFoundError(
            f"there is no bed {name!r:.80}; it comes with its first stream or admission"
        )

    async def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]:
        """This node's own message sets the pace, and takes along what the others have sent."""
        peers: dict[str, _Peer] = {}
        try:
            self._follow_peers(peers, backlog_s)
            async with aclosing(self._own.follow_ward(backlog_s=backlog_s)) as messages:
                async for message in messages:
                    await asyncio.gather(*(peer.tried.wait() for peer in peers.values()))
                    yield self._merged(json.loads(message), list(peers.values()))
                    self._follow_peers(peers, 0)
        finally:
            for peer in peers.values():
                peer.task.cancel()

    def _merged(self, ward: dict[str, Any], peers: list["_Peer"]) -> str:
        beds = {bed["bed"]: bed for peer in peers for bed in peer.beds}
        beds |= {bed["bed"]: bed for bed in ward["beds"]}
        for name in self._names() - beds.keys():
            beds[name] = unheard(name).model_dump(mode="json")
        ward["beds"] = [beds[name] for name in sorted(beds)]
        for peer in peers:
            ward["frames"] += peer.frames
            peer.frames = []
        return json.dumps(ward, separators=(",", ":"))

    def _follow_peers(self, peers: dict[str, "_Peer"], backlog_s: int) -> None:
        nodes = self._nodes() - {self._directory.bus.node}
        for node in peers.keys() - nodes:
            peers.pop(node).task.cancel()
        for node in nodes - peers.keys():
            peers[node] = _Peer(self._directory, node, backlog_s)

    async def _follow_bed(self, request: _ViewRequest) -> AsyncGenerator[str, None]:
        directory, heard_at = self._directory, time.monotonic()
        while True:
            if not await directory.knows(request.bed):
                return
            with suppress(AwayError):
                node, body = await directory.holder(request.bed), request.model_dump_json().encode()
                call = directory.bus.call(node, "bed", body, patience_s=SILENT_S)
                async with aclosing(call) as messages:
                    async for message in messages:
                        request.backlog_s, heard_at = 0, time.monotonic()
                        yield message.decode()
            if time.monotonic() - heard_at > SILENT_S / 2:
                yield BedStatus(bed=unheard(request.bed)).model_dump_json()
            await asyncio.sleep(_AGAIN_S)

    def _nodes(self) -> set[str]:
        return {*self._directory.roster.limits, self._directory.bus.node}

    def _names(self) -> set[str]:
        return {name for name, lease in self._directory.roster.leases.items() if lease.is_bed}

    async def _own_beds(self, _: bytes) -> AsyncGenerator[bytes, None]:
        yield BedList(beds=tuple(await self._own.beds())).model_dump_json().encode()

    async def _own_bed(self, body: bytes) -> AsyncGenerator[bytes, None]:
        request = _ViewRequest.model_validate_json(body)
        consumer = self._owned_beds.consumer(request.bed)
        if consumer.bed is None:
            raise AwayError("the bed is changing hands")
        messages = await self._own.follow_bed(
            request.bed, light=request.light, backlog_s=request.backlog_s
        )
        async with aclosing(messages):
            while consumer.bed:
                try:
                    async with asyncio.timeout(SILENT_S):
                        message = await anext(messages)
                except TimeoutError:
                    return
                yield message.encode()

    async def _own_ward(self, body: bytes) -> AsyncGenerator[bytes, None]:
        backlog_s = _ViewRequest.model_validate_json(body).backlog_s
        async with aclosing(self._own.follow_ward(backlog_s=backlog_s)) as messages:
            async for message in messages:
                yield message.encode()


class _Peer:
    """Another node's part of the ward, for one viewer."""

    def __init__(self, directory: Directory, node: str, backlog_s: int) -> None:
        self.beds: list[dict[str, Any]] = []
        self.frames: list[dict[str, Any]] = []
        self.tried = asyncio.Event()
        self.task = asyncio.create_task(self._follow(directory, node, backlog_s))

    async def _follow(self, directory: Directory, node: str, backlog_s: int) -> None:
        while True:
            body = _ViewRequest(backlog_s=backlog_s).model_dump_json().encode()
            with suppress(AwayError, TooSlowError):
                call = directory.bus.call(node, "ward", body, patience_s=SILENT_S)
                async with aclosing(call) as messages:
                    async for message in messages:
                        ward = json.loads(message)
                        self.beds = ward["beds"]
                        self.frames += ward["frames"]
                        self.tried.set()
            self.beds, backlog_s = [], 0
            self.tried.set()
            await asyncio.sleep(_AGAIN_S)
