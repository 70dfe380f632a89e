"""The archive's blocks in a JetStream object store, where a bed's next holder finds them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import nats.errors
from nats.js import api
from nats.js.errors import BucketNotFoundError, ObjectDeletedError, ObjectNotFoundError
from nats.js.object_store import ObjectStore

from app.cluster.transport.bus import Bus
from app.settings import ClusterTuning
from app.store.database import StoreError

_KEEP_S = 86_400
"""The state of a bed that has had no signal for this long is dropped."""
_ANSWER_S = 5.0


class BlockBucket:
    def __init__(self, bus: Bus, tuning: ClusterTuning) -> None:
        self._bus = bus
        self._config = api.ObjectStoreConfig(ttl=_KEEP_S, replicas=tuning.replicas)
        self._bucket: ObjectStore | None = None

    async def prepare(self) -> None:
        async with self._opened():
            pass

    async def put(self, key: str, body: bytes) -> None:
        async with self._opened() as bucket:
            await bucket.put(key, body)

    async def get(self, key: str) -> bytes | None:
        async with self._opened() as bucket:
            with suppress(ObjectNotFoundError, ObjectDeletedError):
                return (await bucket.get(key)).data
        return None

    async def delete(self, key: str) -> None:
        async with self._opened() as bucket:
            with suppress(ObjectNotFoundError, ObjectDeletedError):
                await bucket.delete(key)

    @asynccontextmanager
    async def _opened(self) -> AsyncIterator[ObjectStore]:
        """After an error the bucket is looked up anew, since NATS may have lost it."""
        if not self._bus.up:
            raise StoreError("NATS cannot be reached")
        try:
            async with asyncio.timeout(_ANSWER_S):
                self._bucket = self._bucket or await self._open()
                yield self._bucket
        except (nats.errors.Error, TimeoutError) as error:
            self._bucket = None
            raise StoreError(f"JetStream fails: {error or 'no answer'}") from None

    async def _open(self) -> ObjectStore:
        jetstream, name = self._bus.client.jetstream(), f"{self._bus.prefix}_archive"
        try:
            return await jetstream.object_store(name)
        except BucketNotFoundError:
            return await jetstream.create_object_store(name, self._config)
