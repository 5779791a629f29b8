"""What an audit found. The field names are those of `ldptest audit --json`."""

from pydantic import BaseModel


class Family(BaseModel):
    """The queries of one kind from one source."""

    # Such as "round 1" or "rounds 2 to 4", or "limits".
    source: str
    kind: str
    queries: int
    sampled: int
    views: int
    # The largest among the queries. None if it is infinite.
    exact_loss: float | None
    sampled_loss: float
    follows_law: bool
    violations: tuple[str, ...]


class Report(BaseModel):
    passed: bool
    epsilon: float
    method: str
    # The chance, at most, that a correct build fails.
    false_alarm: float
    families: tuple[Family, ...]
    coverage: tuple[str, ...]
