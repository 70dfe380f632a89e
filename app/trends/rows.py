"""Trend rows in the database."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from app.store.tables import trends
from detectors.arrays import Floats
from detectors.trends import FREQUENCIES_HZ, SIDES, TrendRow

FORMAT = 1
"""Little-endian float16, NaN for unknown: the three SCALARS, then for each of SIDES the aEEG's
lower and upper margin and the spectrum in decibels."""
SCALARS = MONITORED, HEART_RATE, ASYMMETRY = range(3)
SIDE_WIDTH = 2 + len(FREQUENCIES_HZ)
WIDTH = len(SCALARS) + len(SIDES) * SIDE_WIDTH
_LARGEST = float(np.finfo(np.float16).max)
_FLOOR = 1e-6


class Stored(NamedTuple):
    admission_id: str
    end_s: int
    """Unix time on the signal's clock."""
    made_at: datetime
    """On the server's clock, which decides how long it is kept."""
    body: bytes


def pack(row: TrendRow) -> bytes:
    values = np.full(WIDTH, np.nan)
    values[: len(SCALARS)] = row.monitored_s, row.heart_rate_bpm, row.asymmetry
    for side, slot in zip(SIDES, values[len(SCALARS) :].reshape(len(SIDES), -1), strict=True):
        if one := row.sides.get(side):
            slot[:2] = one.lower_uv, one.upper_uv
            slot[2:] = 10 * np.log10(one.power + _FLOOR)
    return values.clip(max=_LARGEST).astype("<f2").tobytes()


def unpack(bodies: Sequence[bytes]) -> Floats:
    """(rows, WIDTH)."""
    return np.frombuffer(b"".join(bodies), "<f2").reshape(-1, WIDTH).astype(float)


def add_rows(connection: sa.Connection, rows: Sequence[Stored]) -> None:
    connection.execute(trends.insert(), [{**row._asdict(), "format": FORMAT} for row in rows])


def newest_row(connection: sa.Connection, admission_id: str) -> Stored | None:
    """The last one made, which after a step of the signal's clock need not have the latest time."""
    select = (
        sa.select(*(trends.c[name] for name in Stored._fields))
        .where(trends.c.admission_id == admission_id)
        .order_by(trends.c.made_at.desc(), trends.c.end_s.desc())
    )
    row = connection.execute(select.limit(1)).first()
    return Stored(*row) if row else None


def find_bodies(
    connection: sa.Connection, admission_id: str, start_s: int, end_s: int
) -> dict[int, bytes]:
    """By their end. Of two with the same end, the later one stands."""
    select = (
        sa.select(trends.c.end_s, trends.c.body)
        .where(trends.c.admission_id == admission_id, trends.c.format == FORMAT)
        .where(trends.c.end_s.between(start_s, end_s))
        .order_by(trends.c.made_at)
    )
    return {row.end_s: row.body for row in connection.execute(select)}


def delete_rows(connection: sa.Connection, *, before: datetime, limit: int) -> bool:
    """Delete about `limit` of the oldest, so that no alert waits long. True if more are due."""
    due = sa.select(trends.c.made_at).where(trends.c.made_at < before).order_by(trends.c.made_at)
    last = connection.scalar(due.offset(limit).limit(1))
    doomed = trends.c.made_at <= last if last else trends.c.made_at < before
    connection.execute(trends.delete().where(doomed))
    return last is not None
