"""Beds, admissions, alerts, the event log and the audit trail."""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    log = op.create_table(
        "log",
        sa.Column("log_id", sa.Text, primary_key=True),
        sa.Column("seq", sa.BigInteger, nullable=False),
    )
    op.bulk_insert(log, [{"log_id": uuid.uuid4().hex, "seq": 0}])
    op.create_table(
        "events",
        sa.Column("seq", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("bed", sa.Text),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "alerts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("bed", sa.Text),
        sa.Column("admission_id", sa.Text, index=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("raised_at", time, nullable=False),
        sa.Column("open", sa.Boolean, nullable=False, index=True),
        sa.Column("verdict", sa.Text, index=True),
        sa.Column("seizure_type", sa.Text),
        sa.Column("onset", time),
        sa.Column("band_energies", sa.JSON, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Index("ix_alerts_newest", "raised_at", "id"),
        sa.Index("ix_alerts_bed_newest", "bed", "raised_at", "id"),
    )
    op.create_table(
        "admissions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("bed", sa.Text, nullable=False, index=True),
        sa.Column("admitted_at", time, nullable=False),
        sa.Column("discharged_at", time),
        sa.Column("age_years", sa.Float),
        sa.Column("sex", sa.Text),
        sa.Column("location", sa.Text),
    )
    op.create_table(
        "beds",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("at", time, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("bed", sa.Text, index=True),
        sa.Column("alert_id", sa.Text, index=True),
        sa.Column("detail", sa.JSON, nullable=False),
    )
