"""Brings an empty bed to this node, so that one node has both beds of a transfer."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import sqlalchemy as sa

from app.cluster.ownership.owned_beds import OwnedBeds
from app.cluster.storage import leases
from app.cluster.transport.bus import AwayError
from app.errors import ConflictError
from app.patients.transfer import occupied_error
from app.store.beds import load_beds
from app.store.database import Database

_TAKING_S = 8.0
_POLL_S = 0.2


@asynccontextmanager
async def hold_empty_bed(
    owned_beds: OwnedBeds, database: Database, node: str, name: str
) -> AsyncIterator[None]:
    """Raises ConflictError or StoreError."""
    owned_beds.needed.update([name])
    try:
        async with asyncio.timeout(_TAKING_S):
            while not _is_ready(owned_beds, name):  # It may just be on its way to another node.
                if not await database.write(partial(_take, name=name, node=node)):
                    raise occupied_error(name)
                owned_beds.wanted.set()
                await asyncio.sleep(_POLL_S)
        with owned_beds.consumer(name).serving():
            yield
    except (AwayError, TimeoutError):
        raise ConflictError(f"bed {name!r} is changing nodes; look at it, and try again") from None
    finally:
        owned_beds.needed -= Counter([name])


def _is_ready(owned_beds: OwnedBeds, name: str) -> bool:
    consumer = owned_beds.consumers.get(name)
    return consumer is not None and consumer.caught_up and not consumer.leaving


def _take(connection: sa.Connection, name: str, node: str) -> bool:
    """False if the bed has a patient."""
    if any(past.admission for past in load_beds(connection, name)):
        return False
    leases.take(connection, name, node)
    return True
