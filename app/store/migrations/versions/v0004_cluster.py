"""A cluster's nodes, who holds each bed, and the clips that no one node may keep."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.create_table(
        "nodes",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("seen_at", time, nullable=False),
        sa.Column("able_at", time),
        sa.Column("max_beds", sa.Integer, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("node", sa.Text, index=True),
        sa.Column("token", sa.Text, nullable=False),
        sa.Column("vacant_since", time, nullable=False),
        sa.Column("replay_from", sa.BigInteger),
    )
    op.create_table(
        "clips",
        sa.Column("alert_id", sa.Text, primary_key=True),
        sa.Column("saved_at", time, nullable=False, index=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
