"""Follows the event log across lost connections, with no gap and no repeat."""

import json
from collections.abc import Generator

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.sync.client import ClientConnection

from ictal.client.link import Link, ServiceError
from ictal.messages import AlertEvent, Event, Heartbeat, Snapshot

SILENCE_S = 10.0
"""Five missed heartbeats: the connection is dead, though nothing has said so."""
_KINDS: dict[str, type[Event]] = {"alert": AlertEvent, "snapshot": Snapshot, "heartbeat": Heartbeat}


def follow(
    link: Link, bed: str | None, after: int | None, log_id: str | None
) -> Generator[Event, None, None]:
    def connect() -> ClientConnection:
        return link.connect("/v1/events", bed=bed, after=after, log_id=log_id)

    socket = connect()
    while True:
        with socket:
            while event := _next_event(socket):
                if isinstance(event, Snapshot):
                    after, log_id = event.seq, event.log_id
                elif isinstance(event, AlertEvent):
                    after = after if event.seq is None else event.seq
                elif log_id in (None, event.log_id):
                    log_id = event.log_id
                else:  # Another log answers, in which the cursor means nothing.
                    after = log_id = None
                    break
                yield event
        socket = link.persist(connect)


def _next_event(socket: ClientConnection) -> Event | None:
    """None when the connection is lost. Types that a later service adds are passed over."""
    try:
        while True:
            message = json.loads(socket.recv(SILENCE_S))
            if kind := _KINDS.get(message.get("type")):
                return kind.model_validate(message)
    except ConnectionClosed as closed:
        if closed.rcvd and closed.rcvd.code == CloseCode.POLICY_VIOLATION:
            raise ServiceError(f"the service closed the connection: {closed.rcvd}") from None
    except TimeoutError:
        pass
    return None
