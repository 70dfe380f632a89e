"""How the commands that send signal describe it to a bed."""

from ictal.recordings.recording import Stream
from ictal.recordings.selection import Chosen
from ictal.streams import ChannelDescription


def name_of(chosen: Chosen) -> str:
    return "eeg" if chosen.layout.derivations else "ecg"


def describe_channels(stream: Stream) -> tuple[ChannelDescription, ...]:
    return tuple(
        ChannelDescription(label=one.label, unit=one.unit, kind=one.kind) for one in stream.channels
    )
