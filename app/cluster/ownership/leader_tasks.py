"""What one node does for all: sending alerts out, and seeing to alerts whose node is gone."""

import asyncio
import logging
from datetime import UTC, datetime

from app.alerts import states
from app.alerts.technical import Condition
from app.cluster.ownership.bed_consumer import NodeParts
from app.cluster.storage.fencing import HeldLeases
from app.cluster.storage.leases import LEADER, Roster
from app.delivery.receivers import open_receivers
from app.delivery.sender import WebhookSender
from app.settings import Settings
from app.store.alerts import StoredAlert
from app.store.database import StoreError

_log = logging.getLogger(__name__)


class LeaderTasks:
    """Every node has one, which acts while the node holds the lease LEADER."""

    def __init__(self, settings: Settings, parts: NodeParts, held_leases: HeldLeases) -> None:
        self.webhook_senders: list[WebhookSender] = []
        self._settings = settings
        self._parts = parts
        self._held_leases = held_leases
        self._token: str | None = None
        self._tasks: list[asyncio.Task[None]] = []
        parts.ward.service_checks.append(self._faults)

    async def check(self) -> None:
        """Raises DeliveryError now, rather than on the night when this node becomes the leader."""
        for receiver in open_receivers(self._settings, self._settings.time_zone):
            await receiver.close()

    def follow(self) -> None:
        """Raises what a webhook's sender has died of."""
        for task in self._tasks:
            if task.done():
                task.result()
        token, parts = self._held_leases.tokens.get(LEADER), self._parts
        if token == self._token:
            return
        self.stop()
        receivers = open_receivers(self._settings, self._settings.time_zone) if token else []
        try:
            self.webhook_senders += [
                WebhookSender(
                    receiver,
                    database=parts.database,
                    write_queue=parts.write_queue,
                    log=parts.log,
                    in_doubt=lambda: self._held_leases.in_doubt,
                )
                for receiver in receivers
            ]
        except StoreError as error:
            _log.error("webhooks cannot be taken over yet: %s", error)
            return
        self._token = token
        self._tasks = [asyncio.create_task(sender.run()) for sender in self.webhook_senders]

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._token, self._tasks = None, []
        self.webhook_senders.clear()

    async def finish(self) -> None:
        """Store what was sent before the lease is given up, so that the next node repeats none."""
        tasks = self._tasks
        self.stop()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._parts.write_queue.settled()

    def sweep(self, roster: Roster) -> None:
        """While the database works: see to the alerts that no node is storing or following."""
        log, ward = self._parts.log, self._parts.ward
        for told in log.abandoned(self._parts.tuning.lease_s):
            if told.bed in log.beds if told.bed else self._token:
                newest, bed = log.open.get(told.id) or told, ward.beds.get(told.bed or "")
                monitor = bed.monitor if bed else None
                followed = monitor and monitor.status.event(told.seizure_id or told.id)
                stored = {"revision": max(newest.revision, told.revision) + 1, "saved": True}
                log.append((newest if followed else _ended(newest)).model_copy(update=stored))
        for alert in log.open.of_bed(None) if self._token else ():
            if alert.saved and alert.node not in roster.members:
                log.append(_ended(alert))

    def _faults(self) -> list[Condition]:
        return [fault for sender in self.webhook_senders for fault in sender.faults()]


def _ended(alert: StoredAlert) -> StoredAlert:
    """Nobody is following its condition. If it is about a patient, it still latches."""
    at = (alert.detected_at or alert.raised_at) if alert.bed else datetime.now(UTC)
    return states.end(alert, at, "superseded")
