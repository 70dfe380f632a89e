"""Trend rows in the database."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from app.store import packing
from app.store.tables import kept_stays, trends
from detectors.arrays import Floats
from detectors.trends import SIDES, TrendRow

FORMAT = 2
"""As `app.store.packing` describes: the named values, the names of the sides, and a `Side` each."""
_FIRST_VALUES = ("monitored_s", "heart_rate_bpm", "asymmetry")
"""Format 1 is little-endian float16, NaN for unknown: these, then a `Side` for each of SIDES."""
Side = Floats
"""The aEEG's lower and upper margin, and then the spectrum in decibels."""
_LARGEST = float(np.finfo(np.float16).max)
_FLOOR = 1e-6


class Stored(NamedTuple):
    admission_id: str
    end_s: int
    """Unix time on the signal's clock."""
    made_at: datetime
    """On the server's clock, which decides how long it is kept."""
    body: bytes
    format: int = FORMAT


_STORED = sa.select(*(trends.c[name] for name in Stored._fields))


class Row(NamedTuple):
    values: dict[str, float]
    sides: dict[str, Side]


def pack(row: TrendRow) -> bytes:
    sides = [
        np.concatenate(([one.lower_uv, one.upper_uv], 10 * np.log10(one.power + _FLOOR)))
        for one in row.sides.values()
    ]
    values = {name: round(float(value), 4) for name, value in row.values.items()}
    return packing.pack([values, list(row.sides)], [np.clip(sides, None, _LARGEST).astype("<f2")])


def unpack(stored: Stored) -> Row:
    """A damaged row is an empty one, which shows as a gap."""
    try:
        return _unpack(stored)
    except ValueError:
        return Row({}, {})


def _unpack(stored: Stored) -> Row:
    if stored.format == FORMAT:
        (values, names), (sides,) = packing.unpack(stored.body)
        return Row(values, dict(zip(names, sides.astype(float), strict=True)))
    first, rest = np.split(np.frombuffer(stored.body, "<f2").astype(float), [len(_FIRST_VALUES)])
    return Row(
        {name: one for name, one in zip(_FIRST_VALUES, first, strict=True) if np.isfinite(one)},
        {
            name: one
            for name, one in zip(SIDES, np.split(rest, len(SIDES)), strict=True)
            if one[0] >= 0
        },
    )


def add_rows(connection: sa.Connection, rows: Sequence[Stored]) -> None:
    connection.execute(trends.insert(), [row._asdict() for row in rows])


def newest_row(connection: sa.Connection, admission_id: str) -> Stored | None:
    """The last one made, which after a step of the signal's clock need not have the latest time."""
    select = _STORED.where(trends.c.admission_id == admission_id).order_by(
        trends.c.made_at.desc(), trends.c.end_s.desc()
    )
    row = connection.execute(select.limit(1)).first()
    return Stored(*row) if row else None


def first_row(connection: sa.Connection, admission_id: str) -> Stored | None:
    select = _STORED.where(trends.c.admission_id == admission_id)
    row = connection.execute(select.order_by(trends.c.made_at, trends.c.end_s).limit(1)).first()
    return Stored(*row) if row else None


def find_rows(
    connection: sa.Connection, admission_id: str, start_s: int, end_s: int
) -> list[Stored]:
    """In the order in which they were made."""
    select = (
        _STORED.where(trends.c.admission_id == admission_id, trends.c.format <= FORMAT)
        .where(trends.c.end_s.between(start_s, end_s))
        .order_by(trends.c.made_at)
    )
    return [Stored(*row) for row in connection.execute(select)]


def delete_rows(connection: sa.Connection, *, before: datetime, limit: int) -> bool:
    """Delete about `limit` of the oldest, so that no alert waits long. True if more are due."""
    unkept = trends.c.admission_id.not_in(sa.select(kept_stays.c.admission_id))
    due = sa.select(trends.c.made_at).where(trends.c.made_at < before, unkept)
    last = connection.scalar(due.order_by(trends.c.made_at).offset(limit).limit(1))
    doomed = trends.c.made_at <= last if last else trends.c.made_at < before
    connection.execute(trends.delete().where(doomed, unkept))
    return last is not None
