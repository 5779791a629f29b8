"""The result of a study, as stored, sent and returned to Python."""

from typing import Any, Literal

from pydantic import Field

from ldptest_protocol.model import Reply
from ldptest_protocol.study import Alternative, Question

# Rises when a release computes any field of a result in a new way.
REVISION = 2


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


class Effect(Reply):
    """Which way and by how much two groups differ, in the value's own units.

    A one-sided interval runs to the end of what is possible.
    """

    kind: Literal["rate", "share", "mean", "quantile"]
    label: str = Field(description="What is compared, as a phrase.")
    groups: tuple[str, str] = Field(description="The first and the second. A control is second.")
    first: Interval
    second: Interval
    difference: Interval = Field(description="The first less the second.")
    relative: Interval | None = Field(
        description="The lift over the second, where 0.5 is 50%. Null where it has no bound."
    )
    confidence: float = Field(description="Of each interval.")
    alternative: Alternative = "two-sided"
    categories: tuple[str, ...] = Field(default=(), description="Those whose share is compared.")
    axis: int | None = Field(default=None, description="That of the `ranges`.")
    ranges: tuple[tuple[float | None, float | None], ...] = Field(
        default=(), description="The values whose share is compared. Null is an open end."
    )
    tested: "Effect | None" = Field(
        default=None, description="For a quantile: the share that the test itself compares."
    )
    note: str | None = Field(default=None, description="What to keep in mind when reading it.")


class Comparison(Reply):
    """One group against the control. The p-value and the intervals allow for the other groups."""

    group: str
    pvalue: float | None = Field(description="Null if it had too few reports.")
    reject: bool
    effect: Effect | None
    estimates: tuple[Estimate, ...] = Field(default=(), repr=False)


class Look(Reply):
    """A point at which the study could stop."""

    number: int
    people: int = Field(description="Reports in the rounds up to it, over all groups.")
    level: float = Field(description="Its part of alpha.")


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
    people: dict[str, int] = Field(description="Reports used, by group. A control is last.")
    n_resamples: int | None = Field(default=None, description="Null for an exact p-value.")
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    subtests: tuple[SubTest, ...] = ()
    estimates: tuple[Estimate, ...] = Field(
        default=(), repr=False, description="All intervals hold together at level 1 - alpha."
    )
    permutation_law: Histogram | None = Field(default=None, repr=False)
    question: Question = "distribution"
    alternative: Alternative = "two-sided"
    effect: Effect | None = Field(
        default=None, description="With several arms, that of the one with the least p-value."
    )
    comparisons: tuple[Comparison, ...] = Field(
        default=(), description="One for each other group, if the study has a control."
    )
    looks: tuple[Look, ...] = Field(default=(), description="Those taken, if it had several.")
    stopped_early: bool = False
    revision: int = Field(default=1, repr=False, description="Which rules computed this result.")

    # The display package imports this module, so these import it only when they are called.

    def __repr__(self) -> str:
        from ldptest_inference.display.text import summary

        return summary(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from ldptest_inference.display.notebook import fragment

        return fragment(self)

    def to_rows(self) -> list[dict[str, Any]]:
        """A flat row for each comparison, as `pandas.DataFrame` and `polars.DataFrame` take them.

        `group` is the first and `against` the second. Each interval of the effect gives three
        columns, such as `difference`, `difference_low` and `difference_high`, which are None if
        there is no effect. Shares and lifts are fractions.
        """
        from ldptest_inference.display.contrasts import records

        return records(self)
