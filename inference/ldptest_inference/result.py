"""The result of a study, as stored, sent and returned to Python."""

from pydantic import Field

from ldptest_protocol.model import Reply


class SubTest(Reply):
    """One test of a combined procedure. Its p-value is not adjusted."""

    name: str
    people: tuple[int, int]
    pvalue: float | None = Field(description="Null if it had too few reports.")
    statistic: float | None
    level: float | None = Field(description="Its part of alpha, in a Bonferroni combination.")


class Histogram(Reply):
    """The law of the statistic under relabelling."""

    edges: tuple[float, ...]
    shares: tuple[float, ...]


class Interval(Reply):
    estimate: float
    low: float
    high: float


class Estimate(Reply):
    """A category's share, or a feature of one axis. The difference is first less second."""

    label: str
    axis: int | None = None
    threshold: float | None = Field(default=None, description="For a share below a threshold.")
    first: Interval | None = None
    second: Interval | None = None
    difference: Interval


class Result(Reply):
    """The outcome of a two-sample test.

    An inconclusive result has no `pvalue` or `statistic`, does not reject, and has a `reason`.
    """

    pvalue: float | None
    statistic: float | None
    reject: bool
    method: str = Field(description="The concrete procedure, never `auto`.")
    alpha: float
    epsilon: float | None = Field(description="What each person spent, if known.")
    people: dict[str, int] = Field(description="Reports used, by group.")
    n_resamples: int | None = Field(default=None, description="Null for an exact p-value.")
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    subtests: tuple[SubTest, ...] = ()
    estimates: tuple[Estimate, ...] = Field(
        default=(), repr=False, description="All intervals hold together at level 1 - alpha."
    )
    permutation_law: Histogram | None = Field(default=None, repr=False)
