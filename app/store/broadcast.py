"""Hands messages to readers of any speed, none of whom can hold up the sender."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class TooSlowError(Exception):
    """The reader fell further behind than its inbox holds."""


class Inbox(Generic[_Item]):
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._items: deque[_Item] = deque()
        self._arrived = asyncio.Event()
        self._overflowed = False

    def put(self, item: _Item) -> None:
        self._overflowed |= len(self._items) >= self._capacity
        if self._overflowed:
            self._items.clear()
        else:
            self._items.append(item)
        self._arrived.set()

    async def get(self) -> _Item:
        """Raises TooSlowError rather than skip an item."""
        while not self._items:
            if self._overflowed:
                raise TooSlowError
            self._arrived.clear()
            await self._arrived.wait()
        return self._items.popleft()


class Broadcast(Generic[_Item]):
    """True while anyone listens."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._inboxes: set[Inbox[_Item]] = set()

    def __bool__(self) -> bool:
        return bool(self._inboxes)

    def send(self, item: _Item) -> None:
        for inbox in self._inboxes:
            inbox.put(item)

    @contextmanager
    def listen(self) -> Iterator[Inbox[_Item]]:
        inbox: Inbox[_Item] = Inbox(self._capacity)
        self._inboxes.add(inbox)
        try:
            yield inbox
        finally:
            self._inboxes.discard(inbox)
