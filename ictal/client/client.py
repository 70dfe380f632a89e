"""The client: one object for streaming, scoring and following alerts."""

import math
import os
import uuid
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from ictal.client.events import follow
from ictal.client.link import Link, ServiceError, UnreachableError
from ictal.client.stream import Stream
from ictal.messages import Alert, AlertEvent, Event, Snapshot
from ictal.streams import ChannelDescription, StreamDescription

if TYPE_CHECKING:
    from ictal.scores import ScoreResult

__all__ = ["Client", "ServiceError", "Stream", "UnreachableError"]


class Client:
    """Holds no connection itself, so threads may share it.

    `token` defaults to the variable ICTAL_TOKEN, and `ca_file`, the certificate of a private
    authority, to ICTAL_CA_FILE. A first connection that fails raises at once. One that is lost
    later is tried again for `retry_s` before UnreachableError is raised.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retry_s: float = math.inf,
    ) -> None:
        token = (token or os.environ.get("ICTAL_TOKEN", "")).strip()
        self._link = Link(url, token, ca_file or os.environ.get("ICTAL_CA_FILE") or None, retry_s)

    def stream(
        self,
        bed: str,
        *,
        rate_hz: float,
        channels: Sequence[str | ChannelDescription],
        unit: str = "uV",
        name: str = "eeg",
        chunk_s: float | None = None,
        simulated: bool = False,
    ) -> Stream:
        """Open a stream to a bed. `unit` is that of the channels that are given by label alone."""
        if isinstance(channels, str):
            raise TypeError("channels must be a list of labels, not one string")
        description = StreamDescription(
            stream=name,
            rate_hz=rate_hz,
            channels=tuple(
                ChannelDescription(label=one, unit=unit) if isinstance(one, str) else one
                for one in channels
            ),
            source_id=str(uuid.uuid4()),
            chunk_s=chunk_s,
            simulated=simulated,
        )
        return Stream(self._link, bed, description)

    def score(
        self,
        path: str | os.PathLike[str],
        *,
        rate_hz: float | None = None,
        unit: str | None = None,
        channels: Sequence[str] | None = None,
        sensitivity: str | None = None,
    ) -> "ScoreResult":
        """Upload a recording and wait for its result. The options say what the file does not."""
        from ictal.scores import ScoreResult

        labels = ",".join(channels) if channels else None
        options = {"rate_hz": rate_hz, "unit": unit, "channels": labels, "sensitivity": sensitivity}
        with Path(path).open("rb") as file:
            answer = self._link.request(
                "POST",
                "/v1/score",
                patience_s=None,
                files={
                    "file": (f"recording{Path(path).suffix}", file)
                },  # A name may be a patient's.
                data={name: str(value) for name, value in options.items() if value is not None},
            )
        return ScoreResult.model_validate_json(answer)

    def events(
        self, *, bed: str | None = None, after: int | None = None, log_id: str | None = None
    ) -> Generator[Event, None, None]:
        """Snapshots, changes and heartbeats without end, from the first `next` on.

        To go on where an earlier program stopped, give the last `seq` and `log_id` that it saw.
        """
        return follow(self._link, bed, after, log_id)

    def alerts(self, *, bed: str | None = None) -> Generator[Alert, None, None]:
        """Each alert that is open now, then each again whenever it is raised or changes."""
        with closing(self.events(bed=bed)) as events:
            for event in events:
                if isinstance(event, Snapshot):
                    yield from event.alerts
                elif isinstance(event, AlertEvent):
                    yield event.alert
