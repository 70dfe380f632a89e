"""The ward's sockets as a viewer sees them who follows only some beds."""

import json
from collections.abc import AsyncGenerator
from contextlib import aclosing

from app.access.roles import User
from app.store.log import EventLog
from ictal.messages import AlertEvent, Event, Snapshot


async def own_frames(messages: AsyncGenerator[str, None], user: User) -> AsyncGenerator[str, None]:
    async with aclosing(messages):
        async for message in messages:
            ward = json.loads(message)
            for key in ("beds", "frames"):
                ward[key] = [one for one in ward[key] if user.sees(one["bed"])]
            yield json.dumps(ward, separators=(",", ":"))


async def own_events(
    log: EventLog, events: AsyncGenerator[Event, None], user: User, bed: str | None
) -> AsyncGenerator[Event, None]:
    """When an open alert moves to another's bed, a snapshot takes it off this viewer's screen."""

    def shown(its_bed: str | None) -> bool:
        return user.sees(its_bed) and (bed is None or its_bed in (bed, None))

    held = {alert.id for alert in log.open.told() if shown(alert.bed)}
    async with aclosing(events):
        async for event in events:
            if isinstance(event, AlertEvent) and not shown(event.alert.bed):
                left = event.alert.moved_from
                if event.alert.id not in held and not (left and shown(left)):
                    continue
                seq = event.seq or log.seq
                event = Snapshot(log_id=log.log_id, seq=seq, alerts=tuple(log.open.told()))
            if isinstance(event, Snapshot):
                alerts = tuple(alert for alert in event.alerts if shown(alert.bed))
                event, held = (
                    event.model_copy(update={"alerts": alerts}),
                    {one.id for one in alerts},
                )
            elif isinstance(event, AlertEvent):
                (held.discard if event.alert.state == "closed" else held.add)(event.alert.id)
            yield event
