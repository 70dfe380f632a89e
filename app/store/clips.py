"""Each seizure's signal, as EDF+ under the id of its alert."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Protocol

from app.errors import DamagedError
from app.store.database import StoreError
from app.store.files import replacing
from ictal.recordings.clips import Clip

_log = logging.getLogger(__name__)

FOLDER = "clips"
_HELD_CLIPS = 200
"""At most this many wait in memory for the disk, a megabyte or a few each."""
_RETRY_S = 2.0
_STALL_S = 10.0
"""A write that neither fails nor returns in this time is a fault too."""
_PAUSE_S = 0.02
"""Between clips. When many beds seize at once, their alarms get the processor first."""
_SWEEP_EVERY_S = 3600.0


class ClipStore(Protocol):
    """Where clips are kept. Its calls block, and raise OSError or StoreError."""

    def put(self, alert_id: str, body: bytes) -> None: ...

    def get(self, alert_id: str) -> bytes | None: ...

    def delete(self, alert_id: str) -> None: ...

    def sweep(self, before: float) -> None:
        """Delete those that were saved before this Unix time. It raises nothing."""


class ClipFolder:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / FOLDER

    def put(self, alert_id: str, body: bytes) -> None:
        self._folder.mkdir(exist_ok=True)
        with replacing(self._folder / f"{alert_id}.edf") as path:
            path.write_bytes(body)

    def get(self, alert_id: str) -> bytes | None:
        try:
            return (self._folder / f"{alert_id}.edf").read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def delete(self, alert_id: str) -> None:
        with suppress(FileNotFoundError):
            (self._folder / f"{alert_id}.edf").unlink()

    def sweep(self, before: float) -> None:
        for path in self._folder.glob("*.edf*"):
            with suppress(OSError):
                if path.stat().st_mtime < before:
                    path.unlink()


class ClipArchive:
    """Lives on the event loop, and writes on a thread of its own."""

    def __init__(self, clip_store: ClipStore, retention_days: float, zone: tzinfo | None) -> None:
        """Clips are dated in `zone`, or without one in this machine's."""
        self._error: str | None = None
        self._writing_since = math.inf
        self._zone = zone
        self._store = clip_store
        self._retention_s = retention_days * 86_400
        self._thread = ThreadPoolExecutor(1, "ictal-clips")
        self._pending: dict[str, tuple[Clip, float]] = {}
        self._added = asyncio.Event()

    @property
    def fault(self) -> str | None:
        """Why clips are not being saved, if they aren't."""
        stalled = time.monotonic() - self._writing_since > _STALL_S
        return self._error or ("the disk does not answer" if stalled else None)

    def __len__(self) -> int:
        """How many wait to be saved."""
        return len(self._pending)

    def save(self, clip: Clip, start: float) -> None:
        """It replaces the earlier clip of the alert that its key names. `start` is Unix time."""
        self._pending[clip.key] = clip, start
        if self.fault and len(self._pending) > _HELD_CLIPS:
            oldest = next(iter(self._pending))
            del self._pending[oldest]
            _log.error("the clip of alert %s is lost: too many wait for the disk", oldest)
        self._added.set()

    async def read(self, alert_id: str) -> bytes | None:
        """`alert_id` must be a real alert's, since it names a file."""
        if clip := self._pending.get(alert_id):
            return await asyncio.to_thread(self._encode, *clip)
        stored = await asyncio.to_thread(self._store.get, alert_id)
        if stored is not None and not _is_whole(stored):
            raise DamagedError(
                f"the clip of alert {alert_id} is cut short; restore it from a backup"
            )
        return stored

    async def delete(self, alert_ids: Iterable[str]) -> None:
        """Also those that wait. Raises OSError or StoreError."""
        for alert_id in alert_ids:
            self._pending.pop(alert_id, None)
            await asyncio.wrap_future(self._thread.submit(self._store.delete, alert_id))

    async def run(self) -> None:
        await asyncio.gather(self._keep_saving(), self._keep_sweeping())

    async def close(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._drain(), _STALL_S)  # noqa: TID251
        self._thread.shutdown(wait=False)

    async def _keep_saving(self) -> None:
        while True:
            await self._added.wait()
            self._added.clear()
            if not await self._drain(_PAUSE_S):
                await asyncio.sleep(_RETRY_S)
                self._added.set()

    async def _keep_sweeping(self) -> None:
        while True:
            before = time.time() - self._retention_s
            await asyncio.wrap_future(self._thread.submit(self._store.sweep, before))
            await asyncio.sleep(min(_SWEEP_EVERY_S, max(1.0, self._retention_s)))

    async def _drain(self, pause_s: float = 0) -> bool:
        while self._pending:
            alert_id, clip = next(iter(self._pending.items()))
            self._writing_since = time.monotonic()
            try:
                await asyncio.wrap_future(self._thread.submit(self._write, *clip))
            except (OSError, StoreError) as error:
                self._error = getattr(error, "strerror", None) or str(error) or type(error).__name__
                return False
            except Exception:
                _log.exception("the clip of alert %s cannot be written", alert_id)
            finally:
                self._writing_since = math.inf
            if self._pending.get(alert_id) is clip:
                del self._pending[alert_id]
            await asyncio.sleep(pause_s)
        self._error = None
        return True

    def _write(self, clip: Clip, start: float) -> None:
        self._store.put(clip.key, self._encode(clip, start))

    def _encode(self, clip: Clip, start: float) -> bytes:
        return clip.to_edf(datetime.fromtimestamp(start, UTC).astimezone(self._zone))


def _is_whole(edf: bytes) -> bool:
    """Whether an EDF file is as long as its header says."""
    try:
        header_bytes, records, count = int(edf[184:192]), int(edf[236:244]), int(edf[252:256])
        lengths = edf[256 + 216 * count : 256 + 224 * count]
        record_bytes = 2 * sum(int(lengths[at : at + 8]) for at in range(0, 8 * count, 8))
    except ValueError:
        return False
    return len(edf) == header_bytes + records * record_bytes
