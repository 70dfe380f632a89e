"""Finds the node that holds a bed, and calls it, also while the bed changes hands."""

import asyncio
import time
from contextlib import aclosing
from functools import partial

from app.cluster.storage import leases
from app.cluster.transport.bus import AwayError, Bus
from app.store.database import Database, StoreError

_RETRY_S = 0.1


class Directory:
    def __init__(self, bus: Bus, database: Database, lease_s: float) -> None:
        self.bus = bus
        self.roster = leases.Roster()
        """As last read. While the database is down, it changes only by `use_announced_beds`."""
        self.announced: dict[str, set[str]] = {}
        """The beds that each node last said it holds."""
        self.takeover_s = lease_s + 7
        """How long a caller should bear with a node that does not answer."""
        self._database = database

    def use_announced_beds(self) -> None:
        """The database has failed. Add the beds that came, or moved, after its last roster."""
        known = self.roster.leases
        for node, names in self.announced.items():
            for name in names:
                lease = known.get(name)
                if not (
                    lease and lease.is_bed and name in self.announced.get(lease.node or "", ())
                ):
                    known[name] = leases.Lease(node, "", is_bed=True)

    async def knows(self, name: str) -> bool:
        """Whether there is a lease of this name, as far as can be told."""
        if name in self.roster.leases:
            return True
        try:
            return await self._database.read(partial(leases.find_holder, name=name)) is not None
        except StoreError:
            self.use_announced_beds()
            return name in self.roster.leases

    async def still_beds(self, names: set[str]) -> set[str]:
        """Those that are beds at this moment, or else were when the database last answered."""
        try:
            return await self._database.read(partial(leases.beds_among, names=names))
        except StoreError:
            return {name for name in names if (one := self.roster.leases.get(name)) and one.is_bed}

    async def holder(self, name: str) -> str:
        """A name that is new is given to a node. Raises AwayError."""
        if lease := self.roster.leases.get(name):
            node = lease.node
        else:
            try:
                node = await self._database.write(partial(leases.claim, name=name))
            except StoreError:
                self.use_announced_beds()  # For the caller's next try.
                raise AwayError("a new bed needs the database, which cannot be reached") from None
        if node is None:
            raise AwayError("no node holds it yet")
        return node

    async def ask_node(
        self, node: str, method: str, body: bytes, *, patience_s: float
    ) -> list[bytes]:
        """All that it answers. Raises AwayError."""
        async with aclosing(self.bus.call(node, method, body, patience_s=patience_s)) as answers:
            return [answer async for answer in answers]

    async def ask(
        self, name: str, method: str, body: bytes, *, patience_s: float | None = None
    ) -> list[bytes]:
        """The same of whichever node holds `name`, tried again until `patience_s` is over."""
        deadline = time.monotonic() + (patience_s or self.takeover_s)
        while True:
            try:
                node, left_s = await self.holder(name), max(1.0, deadline - time.monotonic())
                return await self.ask_node(node, method, body, patience_s=left_s)
            except AwayError:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(_RETRY_S)
