"""Tokens, and how far each webhook has come in the event log."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    time, valid = sa.DateTime(timezone=True), sa.text("revoked_at IS NULL")
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("bed", sa.Text),
        sa.Column("created_at", time, nullable=False),
        sa.Column("revoked_at", time),
        sa.Index("ix_tokens_name", "name", unique=True, sqlite_where=valid, postgresql_where=valid),
    )
    op.create_table(
        "webhooks",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("seq", sa.BigInteger, nullable=False),
    )
