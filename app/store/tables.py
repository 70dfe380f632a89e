"""The tables as they are today. Each change to them needs a migration.

A `body` is a record's JSON, and the columns beside it are copies for searching.
"""

from datetime import UTC, datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()


class Time(sa.TypeDecorator[datetime]):
    """A moment in UTC, also in SQLite, which forgets time zones."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


log = sa.Table(
    "log",
    metadata,
    sa.Column("log_id", sa.Text, primary_key=True),
    sa.Column("seq", sa.BigInteger, nullable=False),
)
"""One row. Writers number their events by updating it, which orders them and leaves no gap."""

events = sa.Table(
    "events",
    metadata,
    sa.Column("seq", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("bed", sa.Text),
    sa.Column("body", sa.Text, nullable=False),
)

alerts = sa.Table(
    "alerts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("bed", sa.Text),
    sa.Column("admission_id", sa.Text, index=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("raised_at", Time, nullable=False),
    sa.Column("open", sa.Boolean, nullable=False, index=True),
    sa.Column("verdict", sa.Text, index=True),
    sa.Column("seizure_type", sa.Text),
    sa.Column("onset", Time),
    sa.Column("band_energies", sa.JSON, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Index("ix_alerts_newest", "raised_at", "id"),
    sa.Index("ix_alerts_bed_newest", "bed", "raised_at", "id"),
)

admissions = sa.Table(
    "admissions",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("bed", sa.Text, nullable=False, index=True),
    sa.Column("admitted_at", Time, nullable=False),
    sa.Column("discharged_at", Time),
    sa.Column("age_years", sa.Float),
    sa.Column("sex", sa.Text),
    sa.Column("location", sa.Text),
    sa.Column("patient_id", sa.Text),
    sa.Column("name", sa.Text),
    sa.Column("edited_at", Time),
)

patient_models = sa.Table(
    "patient_models",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("patient_id", sa.Text, index=True),
    sa.Column("body", sa.Text, nullable=False),
)

beds = sa.Table(
    "beds",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("at", Time, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("bed", sa.Text, index=True),
    sa.Column("alert_id", sa.Text, index=True),
    sa.Column("detail", sa.JSON, nullable=False),
)

_VALID = sa.text("revoked_at IS NULL")
tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("bed", sa.Text),
    sa.Column("created_at", Time, nullable=False),
    sa.Column("revoked_at", Time),
    sa.Column("beds", sa.JSON),
    sa.Column("expires_at", Time),
    sa.Column("lock_after_s", sa.Double),
    sa.Index("ix_tokens_name", "name", unique=True, sqlite_where=_VALID, postgresql_where=_VALID),
)
"""`bed` is set if the token has exactly one. Rows of earlier releases have no `beds`."""

pins = sa.Table(
    "pins",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
)

signing_key = sa.Table("signing_key", metadata, sa.Column("secret", sa.Text, primary_key=True))
"""One row. It signs the time of a browser's last activity, and keys the digests of PINs."""

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("seq", sa.BigInteger, nullable=False),
)
"""The last event that each receiver has taken. The events after it are its outbox."""

trends = sa.Table(
    "trends",
    metadata,
    sa.Column("admission_id", sa.Text, nullable=False),
    sa.Column("end_s", sa.BigInteger, nullable=False),
    sa.Column("made_at", Time, nullable=False, index=True),
    sa.Column("format", sa.SmallInteger, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
    sa.Index("ix_trends_admission", "admission_id", "made_at"),
)
"""Without a key, since a signal's clock can step back and repeat an `end_s`."""

pieces = sa.Table(
    "pieces",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("admission_id", sa.Text, nullable=False),
    sa.Column("stream", sa.Text, nullable=False),
    sa.Column("eeg", sa.Boolean, nullable=False),
    sa.Column("start_s", sa.Double, nullable=False),
    sa.Column("end_s", sa.Double, nullable=False),
    sa.Column("made_at", Time, nullable=False),
    sa.Column("size", sa.Integer, nullable=False),
    sa.Column("kept", sa.Boolean, nullable=False),
    sa.Index("ix_pieces_admission", "admission_id", "start_s"),
    sa.Index("ix_pieces_oldest", "kept", "made_at", "start_s"),
)
"""The archive's signal. `kept` marks a piece that a sweep has found to be kept for good."""

kept_stays = sa.Table("kept_stays", metadata, sa.Column("admission_id", sa.Text, primary_key=True))

notes, findings, reports = (
    sa.Table(
        name,
        metadata,
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("admission_id", sa.Text, nullable=False, index=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    for name in ("notes", "findings", "reports")
)

nodes = sa.Table(
    "nodes",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("seen_at", Time, nullable=False),
    sa.Column("able_at", Time),
    sa.Column("max_beds", sa.Integer, nullable=False),
)
"""`able_at` is when it last had NATS too, and null once that has cost it its beds.

This table and the two below stay empty outside a cluster.
"""

leases = sa.Table(
    "leases",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("node", sa.Text, index=True),
    sa.Column("token", sa.Text, nullable=False),
    sa.Column("vacant_since", Time, nullable=False),
    sa.Column("replay_from", sa.BigInteger),
)
"""Who holds each bed. `token` is new at each change of hands, and every write must show it."""

clips = sa.Table(
    "clips",
    metadata,
    sa.Column("alert_id", sa.Text, primary_key=True),
    sa.Column("saved_at", Time, nullable=False, index=True),
    sa.Column("body", sa.LargeBinary, nullable=False),
)


def upsert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> None:
    """Replace the row with the same primary key, or add it, in SQL that every database has."""
    keys = {f"same_{column.name}": row[column.name] for column in table.primary_key}
    if not connection.execute(_update_of(table), row | keys).rowcount:
        connection.execute(table.insert(), row)


@cache
def _update_of(table: sa.Table) -> sa.Update:
    """Building a statement takes longer than running it."""
    same = (column == sa.bindparam(f"same_{column.name}") for column in table.primary_key)
    return table.update().where(*same)
