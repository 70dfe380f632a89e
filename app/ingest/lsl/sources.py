"""Keeps LSL streams attached to beds: finds each by name, feeds its bed, and finds it again."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NoReturn, TypeVar

from pydantic import BaseModel

from app.ingest.feed import Beds, Feed, IngestError
from app.ingest.lsl.inlet import DiscoveredStream, Inlet, carries_signal
from app.ingest.lsl.library import LslError, LslSettings, load
from app.ingest.lsl.markers import PREFIX, MarkerInlet, carries_markers

POLL_S = 0.1
"""Pulls never block, so any number of inlets share the event loop, without a thread each. All
poll on one beat, so the loop wakes once for them all."""
_PAST_BEAT_S = 0.002
"""Timers count whole milliseconds. One that fired just before the beat would poll twice."""
RESOLVE_S = 1.0
"""A shorter search misses outlets."""
RETRY_S = 0.5
SILENT_S = 3.0
"""After this long without a sample, look for another outlet that has taken the name."""
STALE_S = 30.0
"""After this long, connect anew to the same outlet too: the connection may be half dead."""
_WORKERS = 16
"""Opening an inlet waits 0.6 s for the clocks, and a ward's worth open together."""

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_Inlet = TypeVar("_Inlet", bound=Inlet)

TakeMarker = Callable[[str, float, str, str], None]
"""Takes the bed, the Unix time, the text and the stream's name."""


class Attachment(BaseModel):
    name: str
    bed: str
    state: Literal["searching", "connected", "refused"] = "searching"
    detail: str = ""
    """Why it is not connected."""


class LslSources:
    """Making one loads nothing. Use it from the event loop."""

    def __init__(
        self, beds: Beds, settings: LslSettings | None = None, take_marker: TakeMarker | None = None
    ) -> None:
        self._beds = beds
        self._take_marker = take_marker
        self._finder = _Finder(settings or LslSettings())
        self._sources: dict[str, _Source] = {}

    @property
    def attachments(self) -> list[Attachment]:
        return [source.status for source in self._sources.values()]

    async def discover(self) -> tuple[list[DiscoveredStream], list[DiscoveredStream]]:
        """The signal and the marker streams in reach, after a second or two. Raises LslError."""
        await self._finder.idle()  # A search that is under way would miss an outlet that is new.
        return await asyncio.gather(self._list(markers=False), self._list(markers=True))

    async def attach(self, name: str, bed: str) -> Attachment:
        """Feed `bed` from the stream with this name or source id, now and whenever it returns.

        Returns without waiting for the stream. Raises LslError without liblsl, and IngestError
        if the stream belongs to another bed.
        """
        await self._finder.library()
        if name not in self._sources:
            status = Attachment(name=name, bed=bed)
            self._sources[name] = _Source(status, self._beds, self._finder, self._take_marker)
        status = self._sources[name].status
        if status.bed != bed:
            message = f"the LSL stream {name!r} feeds bed {status.bed!r}; detach it there first"
            raise IngestError("already_attached", message)
        return status

    async def detach(self, name: str, *, planned: bool = True) -> bool:
        """False if no such stream was attached."""
        source = self._sources.pop(name, None)
        if source is not None:
            await source.stop(planned=planned)
        return source is not None

    async def stop(self) -> None:
        """The service is going down, which no bed has planned."""
        sources, self._sources = self._sources.values(), {}
        await asyncio.gather(*(source.stop(planned=False) for source in sources))
        await self._finder.close()

    async def _list(self, *, markers: bool) -> list[DiscoveredStream]:
        infos = await self._finder.search(markers=markers)
        found = await asyncio.gather(*map(self._finder.inspect, infos))
        return sorted(filter(None, found), key=lambda stream: stream.name)


class _Finder:
    """Runs liblsl's blocking calls in threads, and shares one search among all who wait."""

    def __init__(self, settings: LslSettings) -> None:
        self.taken: dict[str, str] = {}
        """The bed that each outlet is feeding, by the outlet's uid."""
        self._settings = settings
        self._pylsl: Any = None
        self._threads = ThreadPoolExecutor(_WORKERS, "lsl")
        self._search: asyncio.Future[list[Any]] | None = None

    def call(self, function: Callable[..., _T], *arguments: Any) -> asyncio.Future[_T]:
        return asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    async def library(self) -> Any:
        return await self.call(load, self._settings)

    async def search(self, *, markers: bool = False) -> list[Any]:
        if self._search is None or self._search.done():
            self._search = self.call(self._resolve)
        infos = await asyncio.shield(self._search)
        return list(
            filter(carries_markers if markers else partial(carries_signal, self._pylsl), infos)
        )

    async def idle(self) -> None:
        """Wait for the end of the search that is under way, if any."""
        if self._search:
            await asyncio.wait([self._search])

    async def inlet(self, info: Any, kind: type[_Inlet]) -> _Inlet:
        return await self.call(kind, await self.library(), info, self._settings.buffer_s)

    async def inspect(self, info: Any) -> DiscoveredStream | None:
        inlet = await self.inlet(info, Inlet)
        try:
            return await self.call(inlet.inspect)
        except LslError:
            return None
        finally:
            await self.call(inlet.close)

    async def close(self) -> None:
        await asyncio.to_thread(self._threads.shutdown, cancel_futures=True)

    def _resolve(self) -> list[Any]:
        # Asking for everything keeps users' names out of liblsl's query language.
        self._pylsl = load(self._settings)
        return list(self._pylsl.resolve_streams(RESOLVE_S))


def _device_of(info: Any) -> tuple[str, str]:
    return info.hostname(), info.source_id() or info.uid()


class _Source:
    def __init__(
        self, status: Attachment, beds: Beds, finder: _Finder, take_marker: TakeMarker | None
    ) -> None:
        self.status = status
        self._take_marker = take_marker if status.name.startswith(PREFIX) else None
        self._name = status.name.removeprefix(PREFIX) if self._take_marker else status.name
        self._beds = beds
        self._finder = finder
        self._planned = False
        self._heard_at = 0.0
        self._device: tuple[str, str] | None = None
        self._hosts: set[str] = set()
        self._namesakes = 0
        """The most devices of this name that have been seen together, or on different machines."""
        self._task = asyncio.create_task(self._run())

    async def stop(self, *, planned: bool) -> None:
        self._planned = planned
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        info = None
        while True:
            try:
                info = info or await self._find()
                if self._take_marker:
                    await self._follow_markers(info, self._take_marker)
                info = await self._follow(info)
                continue
            except LslError as error:
                self._report("searching", str(error))
            except IngestError as error:
                self._report("refused", error.message)
            except Exception:
                _log.exception("LSL stream %r failed", self.status.name)
                self._report("searching", "an internal error; see the log")
            info = None
            await asyncio.sleep(RETRY_S)

    async def _find(self) -> Any:
        """A device that is new to this bed must be the only one of its name in two searches."""
        search = partial(self._finder.search, markers=bool(self._take_marker))
        infos = await search()
        info = self._choose(infos)
        if _device_of(info) == self._device or info.source_id() == self._name:
            return info
        return self._choose([*infos, *await search()])

    def _choose(self, infos: list[Any]) -> Any:
        """Two devices of one name may be two patients, so never guess between them."""
        named = [info for info in infos if self._name in (info.name(), info.source_id())]
        devices = set(map(_device_of, named))
        # One lost reply hides an outlet from a search, so what earlier ones showed still counts.
        self._namesakes = max(
            self._namesakes, len(devices), len({host for host, _ in devices} | self._hosts)
        )
        self._hosts |= {host for host, _ in devices}
        if self._device in devices:
            named = [info for info in named if _device_of(info) == self._device]
        elif not named:
            kind = "marker" if self._take_marker else "signal"
            raise LslError(f"no {kind} stream of this name is in reach")
        elif self._namesakes > 1 and not all(info.uid() in self._finder.taken for info in named):
            raise LslError(f"{self._namesakes} streams have this name; attach one by its source id")
        newest = max(named, key=lambda info: info.created_at())
        if (bed := self._finder.taken.get(newest.uid(), self.status.bed)) != self.status.bed:
            raise LslError(f"the only stream of this name is feeding bed {bed!r}")
        return newest

    async def _follow(self, info: Any) -> Any:
        """Feed the bed until the stream is lost, or return an outlet that takes its place."""
        inlet = await self._finder.inlet(info, Inlet)
        self._finder.taken[info.uid()] = self.status.bed
        try:
            description = await self._finder.call(inlet.describe, self.status.name)
            feed = await self._beds.connect(self.status.bed, description, transport="lsl")
            try:
                await self._finder.call(inlet.open)
                self._device, self._heard_at = _device_of(info), time.monotonic()
                self._report("connected", "")
                return await self._relay(inlet, feed, info)
            finally:
                await feed.close(self._planned)
        finally:
            self._finder.taken.pop(info.uid(), None)
            await self._finder.call(inlet.close)

    async def _follow_markers(self, info: Any, take: TakeMarker) -> NoReturn:
        """Until the stream is lost, which raises LslError."""
        inlet = await self._finder.inlet(info, MarkerInlet)
        self._finder.taken[info.uid()] = self.status.bed
        try:
            await self._finder.call(inlet.open)
            self._device = _device_of(info)
            self._report("connected", "")
            while True:
                for at, text in inlet.pull_markers():
                    take(self.status.bed, at, text, self._name)
                await asyncio.sleep(POLL_S - time.monotonic() % POLL_S + _PAST_BEAT_S)
        finally:
            self._finder.taken.pop(info.uid(), None)
            await self._finder.call(inlet.close)

    async def _relay(self, inlet: Inlet, feed: Feed, info: Any) -> Any:
        pump = asyncio.create_task(self._pump(inlet, feed))
        ended = asyncio.create_task(feed.ended())
        successor = asyncio.create_task(self._await_successor(info))
        tasks = (pump, ended, successor)
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        if pump in done:
            pump.result()
        if ended in done:
            raise ended.result()
        return successor.result()

    async def _pump(self, inlet: Inlet, feed: Feed) -> None:
        complaint = ""
        while True:
            for chunk in inlet.pull():
                try:
                    await feed.send(chunk)
                except IngestError as error:
                    if complaint != error.code:
                        _log.warning("LSL stream %r: %s", self.status.name, error.message)
                    complaint = error.code
                self._heard_at = time.monotonic()
            await asyncio.sleep(POLL_S - time.monotonic() % POLL_S + _PAST_BEAT_S)

    async def _await_successor(self, current: Any) -> Any:
        """A frozen sender raises nothing, and its restart would otherwise go unseen."""
        while True:
            await asyncio.sleep(SILENT_S / 2)
            if self._silent_s > SILENT_S:
                infos = await self._finder.search()
                others = [info for info in infos if info.uid() != current.uid()]
                stale = self._silent_s > STALE_S
                with suppress(LslError):
                    # Only without source ids may a second outlet beside it be the same device.
                    found = self._choose(infos if stale or current.source_id() else others)
                    if self._silent_s > SILENT_S and (stale or found.uid() != current.uid()):
                        return found

    @property
    def _silent_s(self) -> float:
        return time.monotonic() - self._heard_at

    def _report(self, state: Literal["searching", "connected", "refused"], detail: str) -> None:
        if (state, detail) != (self.status.state, self.status.detail):
            self.status = self.status.model_copy(update={"state": state, "detail": detail})
            level = logging.WARNING if detail else logging.INFO
            name, bed = self.status.name, self.status.bed
            _log.log(level, "LSL stream %r for bed %r: %s", name, bed, detail or state)
