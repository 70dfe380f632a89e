"""Tokens that expire, that are limited to beds, and whose sign-ins lock."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("tokens", sa.Column("beds", sa.JSON))
    op.add_column("tokens", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.add_column("tokens", sa.Column("lock_after_s", sa.Double))
    op.create_table(
        "pins",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
    )
    signing_key = op.create_table("signing_key", sa.Column("secret", sa.Text, primary_key=True))
    op.bulk_insert(signing_key, [{"secret": secrets.token_hex(32)}])
