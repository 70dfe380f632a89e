"""What viewers need of all beds, wherever those are analysed."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from app.analysis.commands import Backlog
from app.analysis.overload import TRACES_THIN_AT_LAG_S
from app.analysis.results import Frame, RecentFrames
from app.beds.bed import Bed
from app.beds.views import fields_of, view_of
from app.beds.ward import Ward
from app.store.broadcast import Broadcast
from ictal import messages
from ictal.messages import BedStatus, LiveFrame, WardFrame

_BED_INBOX = 600
"""Messages that a viewer of a bed may fall behind before it is dropped."""
_BACKLOG_WAIT_S = 2.0


class Overview(Protocol):
    """Its generators give encoded messages, and raise TooSlowError if the caller falls behind."""

    async def beds(self) -> list[messages.Bed]:
        """By name. Unlike the sockets' messages, they have their patients' identities."""

    async def follow_bed(
        self, name: str, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        """Raises NotFoundError."""

    def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]: ...


class WardOverview:
    """The beds of this process."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward
        self._audience = ward.context.audience
        ward.each_second.append(self._send_states)

    async def beds(self) -> list[messages.Bed]:
        return [view_of(bed, identity=True) for _, bed in sorted(self._ward.beds.items())]

    async def follow_bed(
        self, name: str, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        return self._follow_bed(self._ward.bed(name), light=light, backlog_s=backlog_s)

    async def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]:
        with self._audience.of_ward.listen() as inbox:
            waits = (_backlog(bed, backlog_s, light=True) for bed in self._ward.beds.values())
            backlogs = await asyncio.gather(*waits)
            yield self._ward_frame([one.frame for frames in backlogs for one in frames])
            while True:
                yield await inbox.get()

    async def _follow_bed(
        self, bed: Bed, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        key = (bed.name, light)
        viewers = self._audience.of_beds.setdefault(key, Broadcast(_BED_INBOX))
        try:
            with viewers.listen() as inbox:
                frames = await _backlog(bed, backlog_s, light=light)
                yield BedStatus(bed=view_of(bed)).model_dump_json()
                for one in frames:
                    yield one.frame.model_dump_json()
                sent = {(one.frame.admission_id, one.number) for one in frames}
                while True:
                    frame, message = await inbox.get()
                    if frame is None or (frame.frame.admission_id, frame.number) not in sent:
                        yield message
        finally:
            if not viewers:
                del self._audience.of_beds[key]

    def _send_states(self) -> None:
        for bed in self._ward.beds.values():
            if bed.monitor:
                bed.monitor.follow_audience()
        for (name, _), viewers in self._audience.of_beds.items():
            if name in self._ward.beds:
                viewers.send(
                    (None, BedStatus(bed=view_of(self._ward.beds[name])).model_dump_json())
                )
        tiles = self._audience.take_tiles()
        if self._audience.of_ward:
            self._audience.of_ward.send(self._ward_frame(tiles))

    def _ward_frame(self, frames: list[LiveFrame]) -> str:
        """Channel lists are most of a bed's size, and of no use on a tile."""
        beds = [fields_of(bed, channels=False) for _, bed in sorted(self._ward.beds.items())]
        fields = {"time": self._ward.context.clock.now(), "beds": beds, "frames": frames}
        return WardFrame.model_validate(fields).model_dump_json()


async def _backlog(bed: Bed, seconds: int, *, light: bool) -> tuple[Frame, ...]:
    """Start the bed's frames, and give its newest. A bed that is behind gives none."""
    if monitor := bed.monitor:
        monitor.follow_audience()
    if monitor and seconds and bed.lag_s <= TRACES_THIN_AT_LAG_S:
        with suppress(TimeoutError):
            async with asyncio.timeout(_BACKLOG_WAIT_S):
                results = await monitor.ask(Backlog(seconds, light))
            frames = next((one.frames for one in results if isinstance(one, RecentFrames)), ())
            age = {"age_s": round(monitor.since_decision_s, 2)}
            return tuple(replace(one, frame=one.frame.model_copy(update=age)) for one in frames)
    return ()
