"""The last step of each open alarm that a person was told of.

A program drops a repeated message by its id, and a phone cannot. An outbox's position alone would
repeat some: it stays behind the oldest message that waits, and knows nothing of unsaved alarms.
"""

from functools import partial

import sqlalchemy as sa

from app.store import tables
from app.store.database import Database
from app.store.write_queue import Change, WriteQueue
from ictal.messages import Alert

_COLUMNS = tables.webhooks.c


class ToldSteps:
    """Lives on the event loop. Each is a row beside the positions, with the step as its `seq`."""

    def __init__(self, name: str, database: Database, write_queue: WriteQueue) -> None:
        self._prefix = f"{name}/told-1/"  # The number is this format's version.
        self._write_queue = write_queue
        self._steps = database.read_now(partial(_load, prefix=self._prefix))

    def __contains__(self, alert: Alert) -> bool:
        return alert.escalation <= self._steps.get(alert.id, -1)

    def add(self, alert: Alert) -> None:
        self._steps[alert.id] = alert.escalation
        row = {"name": self._prefix + alert.id, "seq": alert.escalation}
        save = partial(tables.upsert, table=tables.webhooks, row=row)
        self._write_queue.add(Change(save, key=("webhook", row["name"])))

    def forget(self, alert_id: str) -> None:
        if self._steps.pop(alert_id, None) is not None:
            name = self._prefix + alert_id
            delete = tables.webhooks.delete().where(_COLUMNS.name == name)
            self._write_queue.add(Change(lambda to: to.execute(delete), key=("webhook", name)))


def _load(connection: sa.Connection, prefix: str) -> dict[str, int]:
    rows = connection.execute(tables.webhooks.select())
    return {row.name.removeprefix(prefix): row.seq for row in rows if row.name.startswith(prefix)}
