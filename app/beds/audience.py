"""Who watches which bed. The analysis makes a frame only while someone does."""

from collections import defaultdict, deque

from app.analysis.results import Frame
from app.store.broadcast import Broadcast
from ictal.messages import LiveFrame

TILE_BACKLOG_S = 10
_WARD_INBOX = 30
"""Messages that a viewer of the ward may fall behind before it is dropped."""


class Audience:
    """Lives on the event loop. Messages are encoded once for all viewers."""

    def __init__(self) -> None:
        self.of_beds: dict[tuple[str, bool], Broadcast[tuple[Frame | None, str]]] = {}
        """By bed and lightness. A frame's message comes with the frame."""
        self.of_ward: Broadcast[str] = Broadcast(_WARD_INBOX)
        self._tiles: dict[str, deque[LiveFrame]] = defaultdict(lambda: deque(maxlen=TILE_BACKLOG_S))

    def lights(self, bed: str) -> tuple[bool, ...]:
        """The kinds of frame that are wanted, as `Show` takes them."""
        wanted = (light for light in (False, True) if self.of_beds.get((bed, light)))
        return tuple({*wanted, True} if self.of_ward else wanted)

    def show(self, frame: Frame) -> None:
        if viewers := self.of_beds.get((frame.frame.bed, frame.light)):
            viewers.send((frame, frame.frame.model_dump_json()))
        if frame.light and self.of_ward:
            self._tiles[frame.frame.bed].append(frame.frame)

    def take_tiles(self) -> list[LiveFrame]:
        """The light frames since the last call."""
        tiles = [frame for frames in self._tiles.values() for frame in frames]
        self._tiles.clear()
        return tiles
