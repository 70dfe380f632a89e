"""Calls a URL while the ward's loop turns, so that another system notices when it does not."""

import asyncio
import logging

from app.delivery.http import HttpCaller, status_of
from app.delivery.receiver import Failure
from app.delivery.settings import Heartbeat

_log = logging.getLogger(__name__)


class HeartbeatSender:
    def __init__(self, heartbeat: Heartbeat) -> None:
        """Raises DeliveryError."""
        self._interval_s = heartbeat.interval_s
        self._caller = HttpCaller("heartbeat", heartbeat)
        self._ticked = asyncio.Event()

    def tick(self) -> None:
        """The ward has just checked its watchdogs. Each call of the URL waits for a new tick."""
        self._ticked.set()

    async def run(self) -> None:
        error = None
        try:
            while True:
                self._ticked.clear()
                await self._ticked.wait()
                cause, _ = await asyncio.gather(self._call(), asyncio.sleep(self._interval_s))
                if cause and cause != error:
                    _log.warning("the heartbeat fails: %s", cause)
                elif error and not cause:
                    _log.info("the heartbeat is taken again")
                error = cause
        finally:
            await self._caller.close()

    async def _call(self) -> str | None:
        answer = await self._caller.call("GET")
        if isinstance(answer, Failure):
            return answer.cause
        return None if answer.is_success else status_of(answer)
