"""The tables as they are today. Every change needs a migration."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _study_id() -> sa.Column[str]:
    key = sa.ForeignKey("studies.id", ondelete="CASCADE")
    return sa.Column("study_id", sa.String(16), key, nullable=False)


studies = sa.Table(
    "studies",
    metadata,
    sa.Column("id", sa.String(16), primary_key=True),
    sa.Column("specification", sa.Text, nullable=False),
    sa.Column("method", sa.Text, nullable=False),
    sa.Column("token_hash", sa.LargeBinary, nullable=False),
    sa.Column("seed", sa.String(32), nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("state", sa.String(16), nullable=False),
    sa.Column("round", sa.Integer, nullable=False),
    # When the aggregator must next act unasked: the round's deadline, or the lease's end.
    sa.Column("due_at", sa.Double, index=True),
    sa.Column("result", sa.Text),
    sa.Column("numpy_version", sa.Text),
    # When it stopped taking views. Its remaining rounds then open and close empty.
    sa.Column("ended_at", sa.Double),
)

rounds = sa.Table(
    "rounds",
    metadata,
    _study_id(),
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("broadcast", sa.Text, nullable=False),
    sa.Column("opened_at", sa.Double, nullable=False),
    sa.Column("closed_at", sa.Double),
    # The reports, of all rounds, that the step after this round sees.
    sa.Column("seen", sa.BigInteger),
    sa.PrimaryKeyConstraint("study_id", "number"),
)

# Running totals, so that no request has to count uploads.
tallies = sa.Table(
    "tallies",
    metadata,
    _study_id(),
    sa.Column("round", sa.Integer, nullable=False),
    sa.Column("group_index", sa.Integer, nullable=False),
    sa.Column("planned", sa.BigInteger, nullable=False),
    sa.Column("reports", sa.BigInteger, nullable=False),
    sa.Column("late", sa.BigInteger, nullable=False),
    sa.Column("deferred", sa.BigInteger, nullable=False),
    sa.Column("unseen", sa.BigInteger, nullable=False, server_default="0"),
    sa.PrimaryKeyConstraint("study_id", "round", "group_index"),
)

uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    _study_id(),
    # The client's random id or, in a study with tickets, the hash of the ticket's subject.
    sa.Column("id", sa.LargeBinary, nullable=False),
    sa.Column("fingerprint", sa.LargeBinary, nullable=False),
    sa.Column("round", sa.Integer, nullable=False),
    sa.Column("group_index", sa.Integer, nullable=False),
    sa.Column("query", sa.Integer, nullable=False),
    # Null for a late upload, whose row is kept only so that it is counted once.
    sa.Column("views", sa.LargeBinary),
    # The first step that sees it, if it came after its own round had closed.
    sa.Column("step", sa.Integer),
    # Looked up by id alone, so that no planner prefers the other index and scans a whole study.
    sa.UniqueConstraint("id", "study_id", name="uq_uploads_id"),
    sa.Index("ix_uploads_order", "study_id", "round", "sequence"),
)

arrivals = sa.Table(
    "arrivals",
    metadata,
    _study_id(),
    sa.Column("total", sa.BigInteger, nullable=False),
    sa.Column("reached_at", sa.Double, nullable=False),
    sa.Column("by_group", sa.JSON, nullable=False),
    sa.PrimaryKeyConstraint("study_id", "total"),
)

refusals = sa.Table(
    "refusals",
    metadata,
    _study_id(),
    sa.Column("reason", sa.String(40), nullable=False),
    sa.Column("requests", sa.BigInteger, nullable=False),
    sa.PrimaryKeyConstraint("study_id", "reason"),
)
