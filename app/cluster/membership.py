"""Keeps this node's leases alive, reads who holds what, and knows when it cannot."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from functools import partial

from pydantic import BaseModel

from app.cluster import leases
from app.cluster.crew import Crew
from app.cluster.directory import Directory
from app.cluster.fencing import Tenure
from app.cluster.lead import Lead
from app.cluster.worker import Tools
from app.store.beds import BedRecord
from app.store.database import StoreError
from app.ward.board import Condition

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
        self, tools: Tools, tenure: Tenure, directory: Directory, crew: Crew, lead: Lead
    ) -> None:
        self.joined = asyncio.Event()
        self._tools = tools
        self._tenure = tenure
        self._directory = directory
        self._crew = crew
        self._lead = lead
        self._renewed_at = self._steady_since = time.monotonic()
        self._failed_at = -math.inf
        self._heard_at: dict[str, float] = {}
        self._renewing: asyncio.Future[tuple[leases.Roster, bool]] | None = None
        self._has_new_bed = asyncio.Event()
        tools.ward.service_checks.append(self._faults)
        tools.ward.bed_listeners.append(self._bed_changed)

    async def run(self) -> None:
        await self._tools.bus.listen("members", self._hear)
        await self._tools.bus.listen("alive", self._hear_alive)
        await self._tools.ward.ready.wait()  # It takes no bed before it can analyse.
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_beating())
            tasks.create_task(self._keep_tidying())
            tasks.create_task(self._keep_calling())

    async def leave(self) -> None:
        """After `run`. Its beds go to the others at once, rather than when the leases run out."""
        workers = list(self._crew.workers.values())
        for worker in workers:
            worker.leaving = True
        with suppress(TimeoutError):
            await self._crew.pack_up(workers)
        self._lead.stop()
        self._crew.follow(leases.Roster())
        with suppress(StoreError):
            if self._renewing:
                await self._renewing  # Or it could join again just after it has resigned.
            await self._tools.database.write(partial(leases.resign, node=self._tenure.node))

    async def _keep_beating(self) -> None:
        while True:
            self._crew.wanted.clear()
            try:
                await self._beat()
            except StoreError as error:
                now = self._steady_since = time.monotonic()
                if now - self._failed_at > _HOLD_S:
                    _log.error("the leases cannot be renewed: %s", error)
                if not self._tenure.in_doubt:
                    self._failed_at = now
            await asyncio.sleep(_REST_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(_BEAT_S - _REST_S):
                    await self._crew.wanted.wait()

    async def _keep_tidying(self) -> None:
        await self.joined.wait()
        while True:
            await asyncio.sleep(_BEAT_S)
            if self._tools.bus.up and time.monotonic() - self._renewed_at < 2 * _BEAT_S:
                await self._crew.tidy(self._directory.roster)

    async def _keep_calling(self) -> None:
        while True:
            self._has_new_bed.clear()
            beds = set() if self._tenure.in_doubt else set(self._tools.ward.beds)
            alive = _Alive(node=self._tenure.node, beds=beds)
            await self._tools.bus.announce("alive", alive.model_dump_json().encode())
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * _BEAT_S):
                    await self._has_new_bed.wait()

    def _bed_changed(self, record: BedRecord) -> None:
        """A new bed is announced at once: the database and this node may both fail next."""
        if record.name not in self._directory.said.get(self._tenure.node, ()):
            self._has_new_bed.set()

    async def _beat(self) -> None:
        """On threads of its own, so that no queue of writes can cost the node its beds."""
        tools, lease_s = self._tools, self._tools.tuning.lease_s
        # After an outage every lease has run out. Each node gets a whole lease to renew its own.
        now = time.monotonic()
        if now - self._renewed_at > lease_s - 2 * _BEAT_S:
            self._steady_since = now
        steady = tools.bus.up and now - max(self._steady_since, tools.bus.lost_at) > lease_s
        renew = partial(
            leases.renew,
            node=self._tenure.node,
            max_beds=tools.ward.settings.max_beds,
            able=tools.bus.up,
            expel_after_s=lease_s if steady else None,
        )
        self._renewing = asyncio.ensure_future(asyncio.to_thread(tools.database.write_now, renew))
        roster, was_member = await asyncio.shield(self._renewing)
        if time.monotonic() - self._renewed_at > lease_s - 2 * _BEAT_S:
            self._steady_since = time.monotonic()
        self._renewed_at = time.monotonic()
        if self.joined.is_set() and not was_member:
            _log.error("this node was silent for too long, lost its beds, and joins anew")
            self._lead.start_afresh()
        self._follow(roster)
        self.joined.set()
        if not len(tools.journal):
            self._lead.sweep(
                roster, {name for name, one in self._crew.workers.items() if one.loaded}
            )
        await tools.bus.announce(
            "members", _Members(nodes=[*roster.limits]).model_dump_json().encode()
        )

    def _follow(self, roster: leases.Roster) -> None:
        gone = self._directory.roster.limits.keys() - roster.limits.keys()
        self._directory.roster = roster
        self._tools.bus.give_up_on(gone)
        self._heard_at = {
            node: self._heard_at.get(node, self._renewed_at) for node in roster.limits
        }
        said = self._directory.said
        self._directory.said = {node: said[node] for node in said.keys() & roster.limits.keys()}
        self._crew.follow(roster)
        self._lead.follow()

    def _hear(self, body: bytes) -> None:
        """A node that alone has lost the database learns from the others that it is out."""
        cut_off = time.monotonic() - self._renewed_at > self._tools.tuning.lease_s - 2 * _BEAT_S
        if cut_off and self._tenure.node not in _Members.model_validate_json(body).nodes:
            self._crew.follow(leases.Roster())
            self._lead.follow()

    def _hear_alive(self, body: bytes) -> None:
        alive = _Alive.model_validate_json(body)
        self._heard_at[alive.node] = time.monotonic()
        self._directory.said[alive.node] = alive.beds

    def _stranded(self) -> list[Condition]:
        """Without the database, a dead node's beds can get neither a holder nor their own alarm."""
        heard_at, held = self._heard_at, self._directory.roster.leases.items()
        before = heard_at.get(self._tenure.node, 0) - self._tools.tuning.lease_s
        dead = {node for node, at in heard_at.items() if at < before}
        if not dead or self._tenure.in_doubt or self._tools.bus.lost_at > before:
            return []
        beds = sorted(name for name, lease in held if lease.is_bed and lease.node in dead)
        message = (
            f"Nobody is analysing these beds until the database is back: {', '.join(beds):.500}"
        )
        return [Condition("analysis_fault", "medium", message)] if beds else []

    def _faults(self) -> list[Condition]:
        now, bus, node, found = time.monotonic(), self._tools.bus, self._tenure.node, []
        if not bus.up or now - bus.lost_at < _HOLD_S:
            message = f"Node {node} cannot reach NATS. No signal is analysed there until it can"
            found.append(Condition("cluster_fault", "medium", message))
        stalled = now - self._renewed_at > self._tools.tuning.lease_s and not self._tenure.in_doubt
        if self.joined.is_set() and (now - self._failed_at < _HOLD_S or stalled):
            self._directory.make_do()
            message = f"Node {node} cannot reach the database. Alarms work, but wait to be saved"
            found += [Condition("storage_fault", "medium", message), *self._stranded()]
        return found
