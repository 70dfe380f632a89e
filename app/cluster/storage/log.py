"""The event log with many writers. Every node tells the same events in the database's order."""

import asyncio
import time
from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import aclosing, suppress
from functools import partial

import sqlalchemy as sa
from pydantic import BaseModel

from app.cluster.storage.fencing import HeldLeases
from app.cluster.transport.bus import Bus
from app.store import alerts as rows
from app.store.alerts import AlertQuery, StoredAlert
from app.store.database import Database, StoreError
from app.store.log import EventLog
from app.store.unsaved_alerts import UnsavedAlertsFile
from app.store.write_queue import Change, WriteQueue
from ictal.messages import AlertEvent, Event

_POLL_S = 0.5
"""News comes over NATS. The database is asked this often for what that has missed."""
_READ_S = 1.0
"""Longer than this, nobody waits for the database to say what is new."""
_REPEAT_S = 1.0
"""An unsaved alert is announced again this often, which shows that its node is still trying."""
_PAGE = 500


class _News(BaseModel):
    seq: int | None
    alert: StoredAlert


class SharedLog(EventLog):
    """Alerts that the database has not taken reach the other nodes' clients through NATS."""

    def __init__(
        self,
        database: Database,
        write_queue: WriteQueue,
        unsaved_file: UnsavedAlertsFile,
        bus: Bus,
        held_leases: HeldLeases,
    ) -> None:
        super().__init__(database, write_queue, unsaved_file)
        self.beds: set[str] = set()
        """Those whose alerts this node has taken over."""
        self._bus = bus
        self._held_leases = held_leases
        self._early: dict[int, StoredAlert] = {}
        """Stored events that wait for one with a lower number."""
        self._vouched: dict[str, str | None] = {}
        """The unsaved alerts that this node is trying to store, with their beds' tokens."""
        self._heard_at: dict[str, float] = {}
        self._outgoing = asyncio.Queue[_News]()
        self._wanted = asyncio.Event()
        self._next_reading = asyncio.Event()
        self._failing = False
        for alert in unsaved_file.read():
            stored = database.read_now(partial(rows.find_alert, alert_id=alert.id))
            if stored is None or stored.revision < alert.revision:
                self._hear_unsaved(alert)

    def append(self, alert: StoredAlert) -> None:
        if alert.bed is None and alert.node is None:
            alert = alert.model_copy(update={"node": self._held_leases.node})
        self.open.decide(alert)
        self._write_queue.add(
            Change(
                partial(rows.append_alert, alert=alert),
                key=("alert", alert.id),
                saved=partial(self._stored, alert),
                overdue=partial(self._overdue, alert, self._token_of(alert)),
                bed=alert.bed,
            )
        )

    def owns(self, alert: StoredAlert) -> bool:
        return alert.node == self._held_leases.node if alert.bed is None else alert.bed in self.beds

    def release(self, bed: str) -> None:
        self.beds.discard(bed)
        self.open.forget_untold(bed)

    async def reach(self, seq: int) -> None:
        """Wait until the events up to this number have been told here."""
        while self.seq < seq:
            self._wanted.set()
            await self._next_reading.wait()

    def abandoned(self, unheard_for_s: float) -> list[StoredAlert]:
        """The unsaved alerts that have long been unheard, so that no node still tries them."""
        before = time.monotonic() - unheard_for_s
        return [one for one in self.unsaved() if self._heard_at.get(one.id, before) <= before]

    async def get(self, alert_id: str) -> StoredAlert | None:
        await self._refresh()
        return await super().get(alert_id)

    async def find(self, query: AlertQuery, limit: int) -> list[StoredAlert]:
        if query.open:
            await self._refresh()
        return await super().find(query, limit)

    async def follow(
        self, *, after: int | None = None, log_id: str | None = None, bed: str | None = None
    ) -> AsyncGenerator[Event, None]:
        if after != self.seq:
            await self._refresh()
        async with aclosing(super().follow(after=after, log_id=log_id, bed=bed)) as events:
            async for event in events:
                yield event

    async def run(self) -> None:
        await self._bus.listen("alerts", self._hear)
        for alert in self.unsaved():
            self._outgoing.put_nowait(_News(seq=None, alert=alert))
        await asyncio.gather(super().run(), self._tail(), self._announce(), self._repeat())

    def _store_unsaved(self) -> Sequence[StoredAlert]:
        """Only a bed's holder may store its alerts, so they are passed on as unsaved."""
        return ()

    async def _refresh(self) -> None:
        """Know all that any node has stored by now, so that no two show different states."""
        if not self._failing:
            self._wanted.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(_READ_S):
                    await self._next_reading.wait()

    async def _tail(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_S):
                    await self._wanted.wait()
            self._wanted.clear()
            reading, self._next_reading = self._next_reading, asyncio.Event()
            try:
                async with asyncio.timeout(_READ_S):
                    await self._read()
                self._failing = False
            except (StoreError, TimeoutError):
                self._failing = True
                for _, alert in sorted(self._early.items()):  # No alarm waits for a gap to close.
                    self._hear_unsaved(alert)
            reading.set()

    async def _read(self) -> None:
        while True:
            read = partial(_read_news, after=self.seq, unsaved=list(self._unsaved))
            head, stored, page = await self._database.read(read)
            for seq, alert in page:
                self._skip_to(seq - 1)
                self._take(seq, alert)
            if len(page) < _PAGE:
                self._skip_to(head)
                break
        for alert in stored:
            if (told := self._unsaved.get(alert.id)) and told.revision <= alert.revision:
                self._tell_saved(alert, None)
                self._followers.send(AlertEvent(seq=None, alert=alert))  # So that it is the last.

    async def _announce(self) -> None:
        while True:
            news = await self._outgoing.get()
            await self._bus.announce("alerts", news.model_dump_json().encode())

    async def _repeat(self) -> None:
        while True:
            await asyncio.sleep(_REPEAT_S)
            self._heard_at = {id: at for id, at in self._heard_at.items() if id in self._unsaved}
            for alert_id, token in list(self._vouched.items()):
                alert = self._unsaved.get(alert_id)
                if alert is None or token != self._token_of(alert):
                    del self._vouched[alert_id]
                else:
                    self._heard_at[alert_id] = time.monotonic()
                    self._outgoing.put_nowait(_News(seq=None, alert=alert))

    def _stored(self, alert: StoredAlert, event: AlertEvent | None) -> None:
        """Without an event, it was there already, or its bed has gone to another node."""
        if event is None or event.seq is None:
            self._wanted.set()
        else:
            self._take(event.seq, alert)
            self._outgoing.put_nowait(_News(seq=event.seq, alert=alert))

    def _overdue(self, alert: StoredAlert, token: str | None) -> None:
        if alert.bed is not None and (token is None or token != self._token_of(alert)):
            return
        if self._held_leases.in_doubt:
            asyncio.get_running_loop().call_later(_POLL_S, self._overdue, alert, token)
            return
        self._vouched[alert.id] = token
        self._hear_unsaved(alert)
        self._outgoing.put_nowait(_News(seq=None, alert=alert))

    def _hear(self, body: bytes) -> None:
        news = _News.model_validate_json(body)
        if news.seq is None:
            self._hear_unsaved(news.alert)
        else:
            self._take(news.seq, news.alert)

    def _hear_unsaved(self, alert: StoredAlert) -> None:
        self._heard_at[alert.id] = time.monotonic()
        known = self._unsaved.get(alert.id) or self.open.as_told(alert.id)
        if known is None or known.revision < alert.revision:
            self._tell_unsaved(alert)

    def _take(self, seq: int, alert: StoredAlert) -> None:
        if seq > self.seq:
            self._early[seq] = alert
        while following := self._early.pop(self.seq + 1, None):
            before = self.open.as_told(following.id)
            self._tell_saved(following, rows.event_of(self.seq + 1, before, following))
        if self._early:
            self._wanted.set()

    def _skip_to(self, seq: int) -> None:
        """The database no longer has the events up to this one: they have been erased."""
        if seq > self.seq:
            self.seq, self._early = seq, {at: one for at, one in self._early.items() if at > seq}

    def _token_of(self, alert: StoredAlert) -> str | None:
        return self._held_leases.tokens.get(alert.bed or "")


def _read_news(
    connection: sa.Connection, after: int, unsaved: Collection[str]
) -> tuple[int, list[StoredAlert], list[tuple[int, StoredAlert]]]:
    """The newest number, the stored forms of `unsaved`, and then the next events, whole."""
    head = rows.log_head(connection)[1]
    stored = rows.find_by_ids(connection, unsaved)
    events = rows.read_events(connection, after, limit=_PAGE)
    newest = rows.find_by_ids(connection, {event.alert.id for event in events})
    whole = [newest.get(one.alert.id) or StoredAlert(**dict(one.alert)) for one in events]
    page = [
        (event.seq or 0, alert.model_copy(update=dict(event.alert)))
        for event, alert in zip(events, whole, strict=True)
    ]
    return head, list(stored.values()), page
