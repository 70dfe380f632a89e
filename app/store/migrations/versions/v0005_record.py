"""The list of archived signal, and each stay's notes, findings and signed reports."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "pieces",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("admission_id", sa.Text, nullable=False),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("eeg", sa.Boolean, nullable=False),
        sa.Column("start_s", sa.Double, nullable=False),
        sa.Column("end_s", sa.Double, nullable=False),
        sa.Column("made_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("kept", sa.Boolean, nullable=False),
        sa.Index("ix_pieces_admission", "admission_id", "start_s"),
        sa.Index("ix_pieces_oldest", "kept", "made_at", "start_s"),
    )
    op.create_table("kept_stays", sa.Column("admission_id", sa.Text, primary_key=True))
    for name in ("notes", "findings", "reports"):
        op.create_table(
            name,
            sa.Column("id", sa.Text, primary_key=True),
            sa.Column("admission_id", sa.Text, nullable=False, index=True),
            sa.Column("body", sa.Text, nullable=False),
        )
