"""Version 2 of the database: live studies, and ending a study outright.

It only adds, so no stored upload is rewritten.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("studies", sa.Column("ended_at", sa.Double))
    op.add_column("rounds", sa.Column("seen", sa.BigInteger))
    op.add_column("tallies", sa.Column("unseen", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("uploads", sa.Column("step", sa.Integer))
    study = sa.ForeignKey("studies.id", ondelete="CASCADE")
    op.create_table(
        "arrivals",
        sa.Column("study_id", sa.String(16), study, nullable=False),
        sa.Column("total", sa.BigInteger, nullable=False),
        sa.Column("reached_at", sa.Double, nullable=False),
        sa.Column("by_group", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "total"),
    )
