"""The event log: alerts are stored before they are told, and everyone is told the same."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Sequence
from datetime import UTC, datetime
from functools import partial

from app.store import alerts as rows
from app.store.alerts import AlertQuery, StoredAlert
from app.store.broadcast import Broadcast
from app.store.database import Database, StoreError
from app.store.open_alerts import OpenAlerts
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import Change, WriteQueue
from ictal.messages import Alert, AlertEvent, Event, Heartbeat, Snapshot

HEARTBEAT_S = 2.0
INBOX_EVENTS = 5000
"""A follower this far behind is dropped. A fault of a full ward makes a few per bed."""
_PAGE = 200
_WRITE_UNSAVED_EVERY_S = 0.25


class EventLog:
    """Lives on the event loop. The ward appends; routes and sockets read what has been told.

    If the database does not take a change in time, it is told without a number and marked as
    unsaved, and told again with a number once it is stored.
    """

    def __init__(
        self, database: Database, write_queue: WriteQueue, unsaved_file: UnsavedAlertsFile
    ) -> None:
        self._database = database
        self._write_queue = write_queue
        self._unsaved_file = unsaved_file
        refused = self._store_unsaved()
        self.log_id, self.seq = database.read_now(rows.log_head)
        still_open = database.read_now(partial(rows.find_alerts, query=AlertQuery(open=True)))
        self.open = OpenAlerts(still_open)
        self._unsaved: dict[str, StoredAlert] = {}
        self._followers: Broadcast[AlertEvent | Heartbeat] = Broadcast(INBOX_EVENTS)
        for alert in refused:
            self.append(alert)
            self._tell_unsaved(alert)

    def append(self, alert: StoredAlert) -> None:
        """Take an alert's next revision."""
        self.open.decide(alert)
        self._write_queue.add(
            Change(
                partial(rows.append_alert, alert=alert),
                key=("alert", alert.id),
                saved=partial(self._tell_saved, alert),
                overdue=partial(self._tell_unsaved, alert),
                bed=alert.bed,
            )
        )

    async def settled(self) -> None:
        """Wait until all that was appended has been told."""
        await self._write_queue.settled()

    def unsaved(self) -> list[StoredAlert]:
        """Those that were told without being stored, as they would be stored."""
        return [alert.model_copy(update={"saved": True}) for alert in self._unsaved.values()]

    def owns(self, alert: StoredAlert) -> bool:
        """Whether this process may change the alert."""
        return True

    async def get(self, alert_id: str) -> StoredAlert | None:
        held = self._unsaved.get(alert_id) or self.open.as_told(alert_id)
        return held or await self._database.read(partial(rows.find_alert, alert_id=alert_id))

    async def find(self, query: AlertQuery, limit: int) -> list[StoredAlert]:
        """Newest first. Open alerts are listed even while the database cannot be read."""
        if query.open:
            return list(filter(query.matches, self.open.told()))[:limit]
        unsaved = dict(self._unsaved)
        read = partial(rows.find_alerts, query=query, limit=limit + len(unsaved))
        found = {alert.id: alert for alert in await self._database.read(read)}
        for alert in unsaved.values():
            if alert.id not in found or found[alert.id].revision < alert.revision:
                found[alert.id] = alert
        return sorted(filter(query.matches, found.values()), key=rows.order, reverse=True)[:limit]

    async def export(self, query: AlertQuery) -> AsyncIterator[list[StoredAlert]]:
        """All that `find` would give, in pages. The cost is linear whatever the filter."""
        if query.open:
            yield await self.find(query, len(self.open.told()))
            return
        unsaved = dict(self._unsaved)
        keys = await self._database.read(partial(rows.find_keys, query=query))
        keys = (
            sorted({*keys, *map(rows.order, unsaved.values())}, reverse=True) if unsaved else keys
        )
        for first in range(0, len(keys), _PAGE):
            ids = [alert_id for _, alert_id in keys[first : first + _PAGE]]
            found = await self._database.read(partial(rows.find_by_ids, ids=ids)) | unsaved
            yield [found[one] for one in ids if one in found and query.matches(found[one])]

    async def follow(
        self, *, after: int | None = None, log_id: str | None = None, bed: str | None = None
    ) -> AsyncGenerator[Event, None]:
        """Every event after number `after`, or a snapshot if that is unknown, then all new ones.

        Raises TooSlowError if the caller falls too far behind. Close the generator after use.
        """
        with self._followers.listen() as inbox:
            head, unsaved = self.seq, list(self._unsaved.values())
            open_alerts = tuple(_of_bed(self.open.told(), bed))
            snapshot = Snapshot(log_id=self.log_id, seq=head, alerts=open_alerts)
            if after is None or not 0 <= after <= head or log_id not in (None, self.log_id):
                yield snapshot
            else:
                try:
                    async for stored in self._between(after, head, bed):
                        yield stored
                    whole = partial(rows.has_all_events, after=after, head=head)
                    if after < head and not await self._database.read(whole):
                        yield snapshot
                except StoreError:
                    yield snapshot
                for alert in _of_bed(unsaved, bed):
                    yield rows.event_of(None, None, alert)
            while True:
                event = await inbox.get()
                if isinstance(event, Heartbeat) or _concerns(event.alert, bed):
                    yield event

    async def run(self) -> None:
        await asyncio.gather(self._beat(), self._keep_writing_unsaved())

    def write_unsaved(self) -> None:
        """Keep on disk what the database has not taken."""
        self._unsaved_file.write(self._to_keep())

    def _to_keep(self) -> list[StoredAlert]:
        """A database that is gone has taken the stored alerts with it."""
        lost = self.open.told() if self._database.gone else ()
        return [*(alert for alert in lost if alert.id not in self._unsaved), *self.unsaved()]

    def _store_unsaved(self) -> Sequence[StoredAlert]:
        """Gives those that the database still refuses."""
        alerts = self._unsaved_file.read()
        try:
            for alert in alerts:
                self._database.write_now(partial(rows.append_alert, alert=alert))
        except StoreError:
            return alerts
        self._unsaved_file.write(())
        return ()

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            now = datetime.now(UTC)
            self._followers.send(Heartbeat(log_id=self.log_id, seq=self.seq, time=now))

    async def _keep_writing_unsaved(self) -> None:
        in_use = False
        while True:
            await asyncio.sleep(_WRITE_UNSAVED_EVERY_S)
            if self._unsaved or in_use:
                in_use = bool(self._unsaved)
                await asyncio.to_thread(self._unsaved_file.write, self._to_keep())

    async def _between(self, after: int, head: int, bed: str | None) -> AsyncIterator[AlertEvent]:
        while after < head:
            read = partial(rows.read_events, after=after, limit=_PAGE, bed=bed)
            page, after = await self._database.read(read), head
            for event in page:
                if event.seq is None or event.seq > head:
                    return
                after = event.seq
                if _concerns(event.alert, bed):
                    yield event

    def _tell_saved(self, alert: StoredAlert, event: AlertEvent | None) -> None:
        if event is not None and event.seq is not None:
            self.seq = event.seq
            self._followers.send(event)
        newer = self._unsaved.get(alert.id)
        if newer and newer.revision > alert.revision:
            self._followers.send(AlertEvent(seq=None, alert=newer))  # So that it stays the last.
        else:
            self._unsaved.pop(alert.id, None)
            self.open.tell(alert)

    def _tell_unsaved(self, alert: StoredAlert) -> None:
        alert = self._unsaved[alert.id] = alert.model_copy(update={"saved": False})
        event = rows.event_of(None, self.open.as_told(alert.id), alert)
        self.open.tell(alert)
        self._followers.send(event)


def _concerns(alert: Alert, bed: str | None) -> bool:
    return bed is None or alert.bed in (bed, None) or alert.moved_from == bed


def _of_bed(alerts: Iterable[StoredAlert], bed: str | None) -> list[StoredAlert]:
    return [alert for alert in alerts if bed is None or alert.bed in (bed, None)]
