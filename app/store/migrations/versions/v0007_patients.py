"""A stay's patient, and the models that are fitted to one patient."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("admissions", sa.Column("patient_id", sa.Text))
    op.add_column("admissions", sa.Column("name", sa.Text))
    op.add_column("admissions", sa.Column("edited_at", sa.DateTime(timezone=True)))
    op.create_table(
        "patient_models",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("patient_id", sa.Text, index=True),
        sa.Column("body", sa.Text, nullable=False),
    )
