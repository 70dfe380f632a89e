"""The archive's blocks in a JetStream object store, where a bed's next holder finds them."""

import asyncio
import base64
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import nats.errors
from nats.js import api
from nats.js.errors import (
    APIError,
    BucketNotFoundError,
    NotFoundError,
    ObjectDeletedError,
    ObjectNotFoundError,
)
from nats.js.object_store import ObjectStore

from app.archive.signal.settings import ArchiveSettings
from app.archive.signal.store import FOLDER
from app.cluster.transport.bus import Bus
from app.settings import ClusterTuning, Settings
from app.store.database import StoreError
from app.store.files import files_in

_KEEP_S = 86_400
"""The state of a bed that has had no signal for this long is dropped."""
_ANSWER_S = 5.0
_PROBE = "ictal_room"
"""One name for all nodes, so that none finds its room taken by another's probe."""
_LEAST_ROOM = 2**20


class BlockBucket:
    _ttl_s: float | None = _KEEP_S

    def __init__(self, bus: Bus, tuning: ClusterTuning) -> None:
        self._bus = bus
        self._name = f"{bus.prefix}_archive"
        self._config = api.ObjectStoreConfig(ttl=self._ttl_s, replicas=tuning.replicas)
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

    async def delete_leftovers(self, admission_id: str) -> None:
        """Finding them means listing every stay's. They name nobody, and are left."""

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
        jetstream, name = self._bus.client.jetstream(), self._name
        try:
            return await jetstream.object_store(name)
        except BucketNotFoundError:
            return await jetstream.create_object_store(name, self._config)


class PieceBucket(BlockBucket):
    """The archive's signal. A full JetStream would take no chunks, so it fills half at most."""

    _ttl_s = None

    def __init__(self, bus: Bus, tuning: ClusterTuning, settings: ArchiveSettings) -> None:
        super().__init__(bus, tuning)
        self._name = "ictal_signal"
        """Without the log's id, which a restore changes. Its keys are unique anyway."""
        self._wanted = 2 * round(settings.quota_gb * 1e9)
        self._room: int | None = None

    async def delete(self, key: str) -> None:
        """The object store would keep a marker of each deleted piece for ever."""
        await super().delete(key)
        marker = f"$O.{self._name}.M.{base64.urlsafe_b64encode(key.encode()).decode()}"
        async with self._opened():
            await self._bus.client.jetstream().purge_stream(f"OBJ_{self._name}", subject=marker)

    async def capacity(self, used: int) -> float:
        if used and self._room is None:
            async with self._opened():
                self._room = await self._measure_room()
        return (self._room or self._wanted) / 2

    async def _measure_room(self) -> int:
        """A server tells its limit only by refusing a stream that asks for more."""
        jetstream, room = self._bus.client.jetstream(), self._wanted
        with suppress(NotFoundError):
            await jetstream.delete_stream(_PROBE)
        while True:
            try:
                await jetstream.add_stream(name=_PROBE, max_bytes=room)
            except APIError as error:
                # Any other refusal must not pass for a full store, which would be emptied.
                if room < _LEAST_ROOM or "insufficient storage" not in (error.description or ""):
                    raise
                room = room * 2 // 3
            else:
                await jetstream.delete_stream(_PROBE)
                return room


async def copy_pieces(settings: Settings) -> None:
    """From the data folder into the cluster. Raises StoreError or OSError."""
    folder, bus = settings.data_dir / FOLDER, Bus("move", "ictal")
    size = sum(path.stat().st_size for path in files_in(folder))
    if not size:
        return
    await bus.connect(settings.nats_servers)
    try:
        bucket = PieceBucket(bus, settings.cluster, settings.archive)
        if size > (capacity := await bucket.capacity(size)):
            raise StoreError(
                f"the archive has {size / 1e9:.3g} GB, and the cluster takes {capacity / 1e9:.3g}; "
                "raise archive.quota_gb, or JetStream's max_file_store to twice that"
            )
        for path in files_in(folder):
            await bucket.put(path.relative_to(folder).as_posix(), path.read_bytes())
    finally:
        await bus.close()
