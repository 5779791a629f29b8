"""Version 1 of the database."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _study_id() -> sa.Column[str]:
    key = sa.ForeignKey("studies.id", ondelete="CASCADE")
    return sa.Column("study_id", sa.String(16), key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.String(16), primary_key=True),
        sa.Column("specification", sa.Text, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("token_hash", sa.LargeBinary, nullable=False),
        sa.Column("seed", sa.String(32), nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("due_at", sa.Double, index=True),
        sa.Column("result", sa.Text),
        sa.Column("numpy_version", sa.Text),
    )

    op.create_table(
        "rounds",
        _study_id(),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("broadcast", sa.Text, nullable=False),
        sa.Column("opened_at", sa.Double, nullable=False),
        sa.Column("closed_at", sa.Double),
        sa.PrimaryKeyConstraint("study_id", "number"),
    )
    op.create_table(
        "tallies",
        _study_id(),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("group_index", sa.Integer, nullable=False),
        sa.Column("planned", sa.BigInteger, nullable=False),
        sa.Column("reports", sa.BigInteger, nullable=False),
        sa.Column("late", sa.BigInteger, nullable=False),
        sa.Column("deferred", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "round", "group_index"),
    )

    op.create_table(
        "uploads",
        sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _study_id(),
        sa.Column("id", sa.LargeBinary, nullable=False),
        sa.Column("fingerprint", sa.LargeBinary, nullable=False),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("group_index", sa.Integer, nullable=False),
        sa.Column("query", sa.Integer, nullable=False),
        sa.Column("views", sa.LargeBinary),
        sa.UniqueConstraint("id", "study_id", name="uq_uploads_id"),
        sa.Index("ix_uploads_order", "study_id", "round", "sequence"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Views are noise, so trying to compress them is wasted time.
        op.execute("ALTER TABLE uploads ALTER views SET STORAGE EXTERNAL")

    op.create_table(
        "refusals",
        _study_id(),
        sa.Column("reason", sa.String(40), nullable=False),
        sa.Column("requests", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "reason"),
    )
