"""What a source of signals needs from the ward."""

from collections.abc import Sequence
from typing import Literal, Protocol

from detectors import modalities
from detectors.conditioning.layout import Channel, Layout
from detectors.conditioning.overrides import Override, apply_overrides
from ictal.messages import ChannelOverride
from ictal.streams import Ack, ChannelReading, StreamDescription
from ictal.streams import Chunk as Chunk

Transport = Literal["websocket", "lsl"]


class IngestError(Exception):
    """A refusal that is passed on to the sender. `retry` says that the same may work later."""

    def __init__(self, code: str, message: str, *, retry: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.retry = retry


class Feed(Protocol):
    """One connection of one stream to a bed. Its source always calls `close`, once."""

    @property
    def layout(self) -> Layout:
        """How the channels were understood, with warnings."""

    @property
    def next_index(self) -> int | None:
        """The index after the last sample received from this `source_id`, if there was one."""

    @property
    def signal_end(self) -> float | None:
        """The Unix time of the patient's newest signal when it connected, if there was any."""

    async def send(self, chunk: Chunk) -> None:
        """Take a chunk of at least one sample, waiting while the bed's queue is full.

        The samples are the feed's to keep. IngestError drops this chunk alone. May be cancelled.
        """

    def offer(self, chunk: Chunk) -> bool:
        """As `send`, if that needs no wait. False, with nothing changed, if it may."""

    async def flush(self) -> Ack:
        """Wait until all that was sent is analysed and its alerts are stored."""

    async def close(self, planned: bool) -> None:
        """The source is gone. What it sent is still analysed. Harmless after `ended`."""

    async def ended(self) -> IngestError:
        """Wait until the ward ends this connection, and return why.

        It does so when a reconnection replaces it, on discharge, and (with `retry`) at shutdown.
        """


class Beds(Protocol):
    async def connect(
        self, bed: str, description: StreamDescription, *, transport: Transport
    ) -> Feed:
        """Open a stream. Raises IngestError, with nothing changed, if it is refused."""


def channels_of(description: StreamDescription) -> list[Channel]:
    return [Channel(one.label, one.unit, one.kind) for one in description.channels]


def layout_of(description: StreamDescription, corrections: Sequence[ChannelOverride]) -> Layout:
    """Raises LayoutError if nothing could be analysed."""
    channels = apply_overrides(channels_of(description), overrides_of(corrections))
    return modalities.layout_of(channels, description.rate_hz)


def overrides_of(corrections: Sequence[ChannelOverride]) -> list[Override]:
    """Raises LayoutError for an unknown unit."""
    return [Override(one.label, one.kind, one.unit, rename=one.rename) for one in corrections]


def readings_of(layout: Layout) -> Sequence[ChannelReading]:
    return [
        ChannelReading(
            label=one.label,
            kind=one.kind,
            used=one.used,
            microvolts_per_unit=one.microvolts_per_unit,
        )
        for one in layout.inputs
    ]
