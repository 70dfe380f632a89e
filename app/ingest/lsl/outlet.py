"""Offers a recording's streams as LSL outlets."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from app.ingest.lsl.library import LslError, LslSettings, load
from ictal.recordings.recording import Piece, Stream

MAX_SPEED = 200.0
"""LSL has no back-pressure, and drops what a consumer is too slow for."""
_SECOND_CONSUMER_S = 3.0
_LINGER_S = 2.0
"""Consumers lose what they have not pulled when an outlet goes."""
_TYPES = {"eeg": "EEG", "ecg": "ECG", "other": "misc", None: ""}


class Outlets:
    """The main stream is called `name`, and an ECG at another rate `name-ecg`."""

    def __init__(self, name: str, streams: Mapping[str, Stream], settings: LslSettings) -> None:
        if not name:
            raise LslError("an LSL stream needs a name")
        self._pylsl = load(settings)
        self._rates_hz = {stream.name: stream.rate_hz for stream in streams.values()}
        self.names: list[str] = []
        self._outlets: dict[str, Any] = {}
        for kind, stream in reversed(list(streams.items())):
            self.names.append(f"{name}-{kind}" if self.names else name)
            self._outlets[stream.name] = self._open(self.names[-1], kind, stream)

    def await_consumer(self) -> None:
        """LSL keeps nothing for a consumer that comes later."""
        main, *others = self._outlets.values()
        while not main.wait_for_consumers(0.2):  # Short waits let Ctrl-C through.
            pass
        for outlet in others:
            outlet.wait_for_consumers(_SECOND_CONSUMER_S)

    def play(self, pieces: Iterable[Piece]) -> Iterator[float]:
        """Push the pieces from now on, yielding the seconds sent."""
        started = self._pylsl.local_clock()
        for piece in pieces:
            last_s = piece.start_s + (len(piece.samples) - 1) / self._rates_hz[piece.stream]
            self._outlets[piece.stream].push_chunk(piece.samples, started + last_s)
            yield last_s
        time.sleep(_LINGER_S)

    def _open(self, name: str, kind: str, stream: Stream) -> Any:
        count = len(stream.channels)
        info = self._pylsl.StreamInfo(
            name, kind.upper(), count, stream.rate_hz, "float32", f"ictal-replay-{name}"
        )
        entries = info.desc().append_child("channels")
        for channel in stream.channels:
            entry = entries.append_child("channel")
            entry.append_child_value("label", channel.label)
            entry.append_child_value("unit", channel.unit)
            entry.append_child_value("type", _TYPES[channel.kind])
        try:
            return self._pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise LslError("no LSL outlet could be opened; all LSL ports may be taken") from error
