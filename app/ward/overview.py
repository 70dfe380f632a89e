"""What viewers need of all beds, wherever those are analysed."""

from collections.abc import AsyncGenerator
from typing import Protocol

from app.ward.views import view_of
from app.ward.ward import Ward
from ictal.messages import Bed


class Overview(Protocol):
    """Its generators give encoded messages, and raise TooSlowError if the caller falls behind."""

    async def beds(self) -> list[Bed]:
        """By name."""

    async def follow_bed(
        self, name: str, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        """Raises NotFoundError."""

    def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]: ...


class WardOverview:
    """The beds of this process."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    async def beds(self) -> list[Bed]:
        return [view_of(bed) for _, bed in sorted(self._ward.beds.items())]

    async def follow_bed(
        self, name: str, *, light: bool, backlog_s: int
    ) -> AsyncGenerator[str, None]:
        return self._ward.live.follow_bed(self._ward.bed(name), light=light, backlog_s=backlog_s)

    def follow_ward(self, *, backlog_s: int) -> AsyncGenerator[str, None]:
        return self._ward.live.follow_ward(backlog_s=backlog_s)
