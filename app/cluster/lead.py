"""What one node does for all: webhooks, and seeing to alerts whose node is gone."""

import asyncio
import logging
from collections.abc import Collection
from datetime import UTC, datetime

from app.cluster.fencing import Tenure
from app.cluster.leases import LEAD, Roster
from app.cluster.worker import Tools
from app.delivery.courier import Courier
from app.delivery.receiver import Receiver
from app.delivery.settings import Webhook
from app.store.alerts import StoredAlert
from app.store.database import StoreError
from app.ward import alarms
from app.ward.board import Condition

_log = logging.getLogger(__name__)


class Lead:
    """Every node has one, which acts while the node holds the lease LEAD."""

    def __init__(self, webhooks: dict[str, Webhook], tools: Tools, tenure: Tenure) -> None:
        self.couriers: list[Courier] = []
        self._webhooks = webhooks
        self._tools = tools
        self._tenure = tenure
        self._token: str | None = None
        self._tasks: list[asyncio.Task[None]] = []
        tools.ward.service_checks.append(self._faults)

    async def check(self) -> None:
        """Raises DeliveryError now, rather than on the night when this node becomes the lead."""
        for name, webhook in self._webhooks.items():
            await Receiver(name, webhook).close()

    def follow(self) -> None:
        """Raises what a courier has died of."""
        for task in self._tasks:
            if task.done():
                task.result()
        token, tools = self._tenure.tokens.get(LEAD), self._tools
        if token == self._token:
            return
        self.stop()
        try:
            self.couriers += [
                Courier(name, hook, database=tools.database, journal=tools.journal, log=tools.log)
                for name, hook in (self._webhooks.items() if token else ())
            ]
        except StoreError as error:
            _log.error("webhooks cannot be taken over yet: %s", error)
            return
        self._token = token
        self._tasks = [asyncio.create_task(courier.run()) for courier in self.couriers]

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._token, self._tasks = None, []
        self.couriers.clear()

    def sweep(self, roster: Roster, beds: Collection[str]) -> None:
        """Call it while the database works. `beds` are those that this node has taken up."""
        log, board = self._tools.log, self._tools.ward.board
        for told in log.unsaved(unheard_for_s=self._tools.tuning.lease_s):
            if not (told.bed in beds if told.bed else self._token):
                continue
            if own := board.get(told.id):
                board.change(own, own.model_copy(update={"revision": told.revision + 1}))
            else:
                ended = _ended(told)
                board.take_over([ended])
                log.append(ended)
        for alert in log.open_alerts() if self._token else ():
            if alert.bed is None and alert.saved and alert.node not in roster.members:
                log.append(_ended(alert))

    def start_afresh(self) -> None:
        """The lead may have closed this node's faults while it was out. Any that last come anew."""
        board = self._tools.ward.board
        for alert in board.of_bed(None):
            board.change(alert, _ended(alert).model_copy(update={"revision": alert.revision + 2}))

    def _faults(self) -> list[Condition]:
        return [fault for courier in self.couriers for fault in courier.faults()]


def _ended(alert: StoredAlert) -> StoredAlert:
    """Nobody is following its condition. If it is about a patient, it still latches."""
    at = (alert.detected_at or alert.raised_at) if alert.bed else datetime.now(UTC)
    return alarms.end(alert, at, "superseded")
