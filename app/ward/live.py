"""Feeds viewers. Nothing is built unless someone watches, and traces go first under overload."""

import asyncio
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Callable, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any

from app.store.broadcast import Broadcast
from app.ward.analyst import Lane
from app.ward.bed import Bed
from app.ward.frames import backlog_of, frame_of
from app.ward.overload import TRACES_THIN_AT_LAG_S
from app.ward.views import fields_of, view_of
from app.ward.watch import Watch
from ictal.messages import BedStatus, LiveFrame, WardFrame

TILE_BACKLOG_S = 10
_BED_INBOX, _WARD_INBOX = 600, 30
"""Messages that a viewer may fall behind before it is dropped."""
_BACKLOG_WAIT_S = 2.0


class Live:
    """Lives on the event loop, but for `show`. Messages are encoded once for all viewers."""

    def __init__(self, beds: Mapping[str, Bed], post: Callable[..., Any]) -> None:
        self._beds = beds
        self._post = post
        self._viewers: dict[tuple[str, bool], Broadcast[tuple[float | None, str]]] = {}
        """By bed and lightness. A frame comes with the time of its decision."""
        self._ward: Broadcast[str] = Broadcast(_WARD_INBOX)
        self._tiles: deque[LiveFrame] = deque()
        """The analysis appends and `tick` takes, so that no tile wakes the event loop."""

    def show(self, lane: Lane, watch: Watch) -> None:
        """On the analysis thread, after each second."""
        if not self._viewers and not self._ward:
            return
        for light in (False, True):
            viewers, for_tile = self._viewers.get((watch.bed, light)), light and bool(self._ward)
            if not viewers and not for_tile:
                continue
            at = len(watch.recent) - 1
            frame = frame_of(watch, at, light=light, traces=lane.lag_s < TRACES_THIN_AT_LAG_S)
            if viewers:
                self._post(viewers.send, (watch.recent[at].decided_at, frame.model_dump_json()))
            if for_tile:
                self._tiles.append(frame)

    def tick(self) -> None:
        """Once a second."""
        for (name, _), viewers in self._viewers.items():
            if bed := self._beds.get(name):
                viewers.send((None, BedStatus(bed=view_of(bed)).model_dump_json()))
        tiles: dict[str, deque[LiveFrame]] = defaultdict(lambda: deque(maxlen=TILE_BACKLOG_S))
        for _ in range(len(self._tiles)):
            frame = self._tiles.popleft()
            tiles[frame.bed].append(frame)
        if self._ward:
            self._ward.send(self._ward_frame([one for kept in tiles.values() for one in kept]))

    async def follow_bed(
        self, bed: Bed, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        """Raises TooSlowError if the caller falls too far behind."""
        key = (bed.name, light)
        viewers = self._viewers.setdefault(key, Broadcast(_BED_INBOX))
        try:
            with viewers.listen() as inbox:
                yield BedStatus(bed=view_of(bed)).model_dump_json()
                frames, sent_until = await _backlog(bed, backlog_s, light=light)
                for frame in frames:
                    yield frame.model_dump_json()
                while True:
                    decided_at, message = await inbox.get()
                    if decided_at is None or decided_at > sent_until:
                        yield message
        finally:
            if not viewers:
                del self._viewers[key]

    async def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]:
        """Raises TooSlowError if the caller falls too far behind."""
        with self._ward.listen() as inbox:
            waits = (_backlog(bed, backlog_s, light=True) for bed in self._beds.values())
            backlogs = await asyncio.gather(*waits)
            yield self._ward_frame([frame for frames, _ in backlogs for frame in frames])
            while True:
                yield await inbox.get()

    def _ward_frame(self, frames: list[LiveFrame]) -> str:
        """Channel lists are most of a bed's size, and of no use on a tile."""
        beds = [fields_of(bed, channels=False) for _, bed in sorted(self._beds.items())]
        fields = {"time": datetime.now(UTC), "beds": beds, "frames": frames}
        return WardFrame.model_validate(fields).model_dump_json()


async def _backlog(bed: Bed, seconds: int, *, light: bool) -> tuple[list[LiveFrame], float]:
    """The newest frames, and when the last was decided. None from a bed that is behind."""
    if bed.stay is None or not seconds or bed.lane.lag_s > TRACES_THIN_AT_LAG_S:
        return [], 0.0

    def build(watch: Watch) -> tuple[list[LiveFrame], float]:
        frames = backlog_of(watch, seconds, light=light)
        return frames, watch.recent[-1].decided_at if frames else 0.0

    try:
        async with asyncio.timeout(_BACKLOG_WAIT_S):
            return await bed.lane.call(partial(build, bed.stay.watch))
    except TimeoutError:
        return [], 0.0
