"""The test statistics, on views made of bits."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.permutation.hypergeometric import Hypergeometric
from ldptest_inference.permutation.outcome import Law, Outcome, Resampling, from_gaps
from ldptest_inference.permutation.reports import Reports, Sums
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.strata import Scores
from ldptest_protocol.model import Floats, Integers

Gap = Callable[[Sums], NDArray[Any]]


def u_test(
    reports: Reports, resampling: Resampling, *, scale: float = 1, weights: Integers | None = None
) -> Outcome:
    """Test with `scale` times the unbiased estimate of the squared distance between means.

    With s and r the groups' counts in a column, of n and m people, the column adds
    s(s - 1) / n(n - 1) + r(r - 1) / m(m - 1) - 2 s r / n m, times its weight. Moving the
    first count from o to s changes that by a fixed positive multiple of the integer
    (s - o) ((n + m - 2)(s + o) + n - m - 2 (n - 1)(s + r)).
    """
    if limit := reports.u_limit(weights, resampling):
        return limit
    n, m = reports.sizes
    observed, rest = reports.sums
    weight = np.ones_like(observed) if weights is None else weights
    offset = (n + m - 2) * observed + n - m - 2 * (n - 1) * (observed + rest)
    pairs = n * (n - 1) * m * (m - 1)
    numerator = sum(
        w * (s * (s - 1) * m * (m - 1) + r * (r - 1) * n * (n - 1) - 2 * s * r * (n - 1) * (m - 1))
        for s, r, w in zip(observed.tolist(), rest.tolist(), weight.tolist(), strict=True)
    )
    statistic, unit = scale * (numerator / pairs), scale * ((n + m - 1) / pairs)

    def gap(sums: Sums) -> NDArray[Any]:
        return exact_dot(sums - observed, (n + m - 2) * sums + offset, weight)

    if len(observed) > 1 or resampling.forced:
        return _by_relabelling(reports, resampling, statistic, unit, gap)
    # The gap is a parabola in the count, and negative only between its two roots.
    low, high = sorted([Fraction(int(observed[0])), Fraction(-int(offset[0]), n + m - 2)])
    return _by_tails(reports, int(low // 1), int(-(-high // 1)), statistic, unit, gap)


def mean_test(
    reports: Reports, resampling: Resampling, *, scale: float = 1, weights: Integers | None = None
) -> Outcome:
    """Test, one-sided, whether the first group's mean is larger.

    A view stands for the number `scale` times the sum of the weights of its ones.
    """
    n, m = reports.sizes
    observed = reports.sums[0]
    weight = np.ones_like(observed) if weights is None else weights
    first, second = (reports.sums @ weight).tolist()
    statistic, unit = scale * ((first * m - second * n) / (n * m)), scale * (1 / n + 1 / m)

    def gap(sums: Sums) -> NDArray[Any]:
        gaps: NDArray[Any] = (sums - observed) @ weight
        return gaps

    if len(observed) > 1 or resampling.forced:
        return _by_relabelling(reports, resampling, statistic, unit, gap)
    return _by_tails(reports, -1, int(observed[0]), statistic, unit, gap)


def strata_test(
    scores: Scores,
    resampling: Resampling,
    relabel: Callable[[Integers, Floats, int, Seed], Iterator[Sums]],
) -> Outcome:
    """Test with the squared length of the first group's centred scores."""
    centre, observed = scores.centre, scores.observed
    ones = np.ones_like(observed)
    gaps = (
        exact_dot(drawn - centre - observed, drawn - centre + observed, ones)
        for drawn in relabel(scores.counts, scores.whole, resampling.count, resampling.seed)
    )
    return from_gaps(scores.statistic, scores.step * scores.step, gaps, exhaustive=False)


def exact_dot(left: Sums, right: Sums, weights: Integers) -> NDArray[Any]:
    """(left * right) @ weights, in Python's integers where 64 bits could overflow."""
    largest = float(np.abs(left).max()) * float(np.abs(right).max()) * float(weights.sum())
    if left.dtype.kind == "i" and largest >= 2.0**62:
        left, weights = left.astype(object), weights.astype(object)
    products: NDArray[Any] = (left * right) @ weights
    return products


def _by_relabelling(
    reports: Reports, resampling: Resampling, statistic: float, unit: float, gap: Gap
) -> Outcome:
    everything = None if resampling.forced else reports.enumerate()
    if everything is not None:
        return from_gaps(statistic, unit, [gap(everything)], exhaustive=True)
    blocks = reports.relabel(resampling.count, resampling.seed)
    return from_gaps(statistic, unit, map(gap, blocks), exhaustive=False)


def _by_tails(
    reports: Reports, low: int, high: int, statistic: float, unit: float, gap: Gap
) -> Outcome:
    ones = Hypergeometric(sum(reports.sizes), int(reports.sums.sum()), reports.sizes[0])

    def law() -> Law:
        counts, weights = ones.bulk()
        return statistic + unit * gap(counts[:, None]).astype(np.float64), weights

    return Outcome(statistic, reports.tails(low, high), None, law)
