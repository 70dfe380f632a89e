"""Keeps this node's leases alive, reads who holds what, and knows when it cannot."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from functools import partial

from pydantic import BaseModel

from app.alerts.technical import Condition
from app.cluster.ownership.bed_consumer import NodeParts
from app.cluster.ownership.directory import Directory
from app.cluster.ownership.leader_tasks import LeaderTasks
from app.cluster.ownership.owned_beds import OwnedBeds
from app.cluster.storage import leases
from app.cluster.storage.fencing import HeldLeases
from app.store.beds import BedRecord
from app.store.database import StoreError

_log = logging.getLogger(__name__)

_BEAT_S = 0.5
_REST_S = 0.05
_HOLD_S = 3.0
"""An engine's fault is shown at least this long, so that even a quick restart is seen."""


class _Members(BaseModel):
    """What a node has just read in the database."""

    nodes: list[str]


class _Alive(BaseModel):
    """A node's own word, which still arrives when the database is down."""

    node: str
    beds: set[str]


class Membership:
    """A node without NATS lets its leases run out, since it can analyse nothing.

    One without the database goes on: if that is down for all, nobody can take its beds.
    """

    def __init__(
        self,
        parts: NodeParts,
        held_leases: HeldLeases,
        directory: Directory,
        owned_beds: OwnedBeds,
        leader_tasks: LeaderTasks,
    ) -> None:
        self.joined = asyncio.Event()
        self._parts = parts
        self._held_leases = held_leases
        self._directory = directory
        self._owned_beds = owned_beds
        self._leader_tasks = leader_tasks
        self._renewed_at = self._steady_since = time.monotonic()
        self._failed_at = -math.inf
        self._heard_at: dict[str, float] = {}
        self._renewing: asyncio.Future[tuple[leases.Roster, bool]] | None = None
        self._has_new_bed = asyncio.Event()
        parts.ward.service_checks.append(self._faults)
        parts.ward.context.bed_listeners.append(self._bed_changed)

    async def run(self) -> None:
        await self._parts.bus.listen("members", self._hear)
        await self._parts.bus.listen("alive", self._hear_alive)
        await self._parts.ward.ready.wait()  # It takes no bed before it can analyse.
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_beating())
            tasks.create_task(self._keep_tidying())
            tasks.create_task(self._keep_calling())

    async def leave(self) -> None:
        """After `run`. Its beds go to the others at once, rather than when the leases run out."""
        consumers = list(self._owned_beds.consumers.values())
        for consumer in consumers:
            consumer.leaving = True
        with suppress(TimeoutError):
            await self._owned_beds.store_all(consumers)
        self._leader_tasks.stop()
        self._owned_beds.follow(leases.Roster())
        with suppress(StoreError):
            if self._renewing:
                await self._renewing  # Or it could join again just after it has resigned.
            await self._parts.database.write(partial(leases.resign, node=self._held_leases.node))

    async def _keep_beating(self) -> None:
        while True:
            self._owned_beds.wanted.clear()
            try:
                await self._beat()
            except StoreError as error:
                now = self._steady_since = time.monotonic()
                if now - self._failed_at > _HOLD_S:
                    _log.error("the leases cannot be renewed: %s", error)
                if not self._held_leases.in_doubt:
                    self._failed_at = now
            await asyncio.sleep(_REST_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(_BEAT_S - _REST_S):
                    await self._owned_beds.wanted.wait()

    async def _keep_tidying(self) -> None:
        await self.joined.wait()
        while True:
            await asyncio.sleep(_BEAT_S)
            if self._parts.bus.up and time.monotonic() - self._renewed_at < 2 * _BEAT_S:
                await self._owned_beds.tidy(self._directory.roster)

    async def _keep_calling(self) -> None:
        while True:
            self._has_new_bed.clear()
            beds = set() if self._held_leases.in_doubt else set(self._parts.ward.beds)
            alive = _Alive(node=self._held_leases.node, beds=beds)
            await self._parts.bus.announce("alive", alive.model_dump_json().encode())
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * _BEAT_S):
                    await self._has_new_bed.wait()

    def _bed_changed(self, record: BedRecord) -> None:
        """A new bed is announced at once: the database and this node may both fail next."""
        if record.name not in self._directory.announced.get(self._held_leases.node, ()):
            self._has_new_bed.set()

    async def _beat(self) -> None:
        """On threads of its own, so that no queue of writes can cost the node its beds."""
        parts, lease_s = self._parts, self._parts.tuning.lease_s
        # After an outage every lease has run out. Each node gets a whole lease to renew its own.
        now = time.monotonic()
        if now - self._renewed_at > lease_s - 2 * _BEAT_S or not parts.bus.up:
            self._steady_since = now
        steady = parts.bus.up and now - max(self._steady_since, parts.bus.lost_at) > lease_s
        renew = partial(
            leases.renew,
            node=self._held_leases.node,
            max_beds=parts.ward.settings.max_beds,
            able=parts.bus.up,
            expel_after_s=lease_s if steady else None,
        )
        self._renewing = asyncio.ensure_future(asyncio.to_thread(parts.database.write_now, renew))
        roster, was_member = await asyncio.shield(self._renewing)
        if time.monotonic() - self._renewed_at > lease_s - 2 * _BEAT_S:
            self._steady_since = time.monotonic()
        self._renewed_at = time.monotonic()
        if self.joined.is_set() and not was_member:
            _log.error("this node was silent for too long, lost its beds, and joins anew")
        self._follow(roster)
        self.joined.set()
        if not len(parts.write_queue):
            self._leader_tasks.sweep(roster)
        await parts.bus.announce(
            "members", _Members(nodes=[*roster.limits]).model_dump_json().encode()
        )

    def _follow(self, roster: leases.Roster) -> None:
        gone = self._directory.roster.limits.keys() - roster.limits.keys()
        self._directory.roster = roster
        self._parts.bus.give_up_on(gone)
        self._heard_at = {
            node: self._heard_at.get(node, self._renewed_at) for node in roster.limits
        }
        announced = self._directory.announced
        self._directory.announced = {
            node: announced[node] for node in announced.keys() & roster.limits.keys()
        }
        self._owned_beds.follow(roster)
        self._leader_tasks.follow()

    def _hear(self, body: bytes) -> None:
        """A node that alone has lost the database learns from the others that it is out."""
        cut_off = time.monotonic() - self._renewed_at > self._parts.tuning.lease_s - 2 * _BEAT_S
        if cut_off and self._held_leases.node not in _Members.model_validate_json(body).nodes:
            self._owned_beds.follow(leases.Roster())
            self._leader_tasks.follow()

    def _hear_alive(self, body: bytes) -> None:
        alive = _Alive.model_validate_json(body)
        self._heard_at[alive.node] = time.monotonic()
        self._directory.announced[alive.node] = alive.beds

    def _stranded(self) -> list[Condition]:
        """Without the database, a dead node's beds can get neither a holder nor their own alarm."""
        heard_at, held = self._heard_at, self._directory.roster.leases.items()
        before = heard_at.get(self._held_leases.node, 0) - self._parts.tuning.lease_s
        dead = {node for node, at in heard_at.items() if at < before}
        if not dead or self._held_leases.in_doubt or self._parts.bus.lost_at > before:
            return []
        beds = sorted(name for name, lease in held if lease.is_bed and lease.node in dead)
        message = (
            f"Nobody is analysing these beds until the database is back: {', '.join(beds):.500}"
        )
        return [Condition("analysis_fault", message)] if beds else []

    def _faults(self) -> list[Condition]:
        now, bus, node, found = time.monotonic(), self._parts.bus, self._held_leases.node, []
        if not bus.up or now - bus.lost_at < _HOLD_S:
            message = f"Node {node} cannot reach NATS. No signal is analysed there until it can"
            found.append(Condition("cluster_fault", message))
        stalled = (
            now - self._renewed_at > self._parts.tuning.lease_s and not self._held_leases.in_doubt
        )
        if self.joined.is_set() and (now - self._failed_at < _HOLD_S or stalled):
            self._directory.use_announced_beds()
            message = f"Node {node} cannot reach the database. Alarms work, but wait to be saved"
            found += [Condition("storage_fault", message), *self._stranded()]
        return found
