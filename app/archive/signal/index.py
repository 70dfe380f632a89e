"""The database's list of the archive's pieces. Times are Unix time on the signal's clock."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from app.archive.signal.pieces import LONGEST_S
from app.store.tables import alerts, kept_stays, pieces


class Entry(NamedTuple):
    key: str
    admission_id: str
    stream: str
    eeg: bool
    start_s: float
    end_s: float
    made_at: datetime
    """On the server's clock, which decides how long it is kept."""
    size: int


_ENTRIES = sa.select(*(pieces.c[name] for name in Entry._fields))


def add_entries(connection: sa.Connection, entries: Sequence[Entry]) -> None:
    connection.execute(pieces.insert(), [one._asdict() | {"kept": False} for one in entries])


def find_entries(
    connection: sa.Connection, admission_id: str, start_s: float, end_s: float
) -> list[Entry]:
    """Those that reach into the range, in the order in which they were made."""
    select = _ENTRIES.where(
        pieces.c.admission_id == admission_id,
        pieces.c.start_s.between(start_s - LONGEST_S, end_s),
        pieces.c.end_s > start_s,
    )
    rows = connection.execute(select.order_by(pieces.c.made_at, pieces.c.start_s))
    return [Entry(*row) for row in rows]


def find_extent(connection: sa.Connection, admission_id: str) -> tuple[float, float] | None:
    """From the earliest sample to the end of the latest."""
    own = sa.select(pieces.c.start_s, pieces.c.end_s).where(pieces.c.admission_id == admission_id)
    first, last = (
        connection.execute(own.order_by(order).limit(1)).first()
        for order in (pieces.c.start_s, pieces.c.start_s.desc())
    )
    return (first.start_s, last.end_s) if first and last else None


def total_size(connection: sa.Connection) -> int:
    return int(connection.scalar(sa.select(sa.func.sum(pieces.c.size))) or 0)


def oldest_entries(connection: sa.Connection, limit: int) -> list[Entry]:
    """Of those that are not known to be kept for good."""
    select = _ENTRIES.where(pieces.c.kept == sa.false()).order_by(
        pieces.c.made_at, pieces.c.start_s
    )
    return [Entry(*row) for row in connection.execute(select.limit(limit))]


def with_confirmed_seizures(connection: sa.Connection, admission_ids: Collection[str]) -> list[str]:
    """The ids of those alerts."""
    own = alerts.c.admission_id.in_(admission_ids), alerts.c.verdict == "confirmed"
    return list(connection.scalars(sa.select(alerts.c.id).where(*own)))


def settle(connection: sa.Connection, *, deleted: Sequence[str], kept: Sequence[str]) -> None:
    connection.execute(pieces.delete().where(pieces.c.key.in_(deleted)))
    connection.execute(pieces.update().where(pieces.c.key.in_(kept)).values(kept=True))


def reconsider(connection: sa.Connection, admission_id: str) -> None:
    """Have the next sweep look again at whether the stay's pieces are kept for good."""
    own = pieces.c.admission_id == admission_id, pieces.c.kept == sa.true()
    connection.execute(pieces.update().where(*own).values(kept=False))


def kept_among(connection: sa.Connection, admission_ids: Collection[str]) -> set[str]:
    column = kept_stays.c.admission_id
    return set(connection.scalars(sa.select(column).where(column.in_(admission_ids))))


def set_kept(connection: sa.Connection, admission_id: str, kept: bool) -> None:
    connection.execute(kept_stays.delete().where(kept_stays.c.admission_id == admission_id))
    if kept:
        connection.execute(kept_stays.insert(), {"admission_id": admission_id})
    else:
        reconsider(connection, admission_id)
