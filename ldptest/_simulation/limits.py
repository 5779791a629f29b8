"""P-values from the limit of the permutation law, where relabelling would take most of a run."""

import math
from fractions import Fraction

import numpy as np

from ldptest._simulation.normal import Moments, NormalReports, OneHotReports
from ldptest_inference.permutation.hypergeometric import Hypergeometric
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.reports import OneBitReports, Reports, Sums
from ldptest_inference.permutation.statistics import u_test
from ldptest_protocol.model import Bits, Floats, Integers

# Narrower views are quick to relabel.
_WIDE = 32
# Pairs of people who sent the same one. With fewer, the statistic is too coarse for its limit.
_FEWEST_PAIRS = 50
_FEWEST_PEOPLE = 25
# Past this variance of a count, its law is as good as normal.
_NEARLY_NORMAL = 2000
_SMALLEST = 1e-300


class QuickBit(OneBitReports):
    def tails(self, low: int, high: int) -> Fraction:
        people, ones, first = sum(self.sizes), round(float(self.sums.sum())), self.sizes[0]
        share = ones / people
        variance = first * (people - first) * share * (1 - share) / (people - 1)
        chance = 0.0
        if variance < _NEARLY_NORMAL:
            counts, weights = Hypergeometric(people, ones, first).bulk()
            chance = float(weights[(counts <= low) | (counts >= high)].sum() / weights.sum())
        if not chance:
            gaps = first * share - low - 0.5, high - 0.5 - first * share
            chance = sum(math.erfc(gap / math.sqrt(2 * variance)) / 2 for gap in gaps)
        return Fraction(min(1.0, max(chance, _SMALLEST)))


class _Quick(Reports):
    def column(self, index: int) -> Reports:
        return QuickBit(self.sizes, self.sums[:, index : index + 1])

    def _outcome(self, statistic: float, cumulants: Floats, resampling: Resampling) -> Outcome:
        """By the chi-square law with the same variance and skew. `statistic` has mean zero."""
        from scipy.special import chdtrc

        variance, third = cumulants
        freedom = 8 * variance**3 / third**2
        chance = chdtrc(freedom, max(0, freedom + statistic * math.sqrt(2 * freedom / variance)))
        # A real test sees only so many relabellings, which costs it a little power.
        larger = int(resampling.seed.generator().binomial(resampling.count, chance))
        pvalue = Fraction(larger + 1, resampling.count + 1)
        return Outcome(statistic, pvalue, resampling.count, lambda: (np.zeros(1), np.ones(1)))


class QuickNormal(_Quick, NormalReports):
    def u_limit(self, weights: Integers | None, resampling: Resampling) -> Outcome | None:
        if self.sums.shape[1] <= _WIDE:
            return None
        (first, second), weight = self.sizes, _as_floats(weights, self.sums)
        gaps = self.sums[0] - self.sums.sum(axis=0) * (first / (first + second))
        length = weight @ gaps**2 / (first * second / (first + second - 1))
        mean, squares, cubes = _traces(self._pooled, weight)
        return self._outcome(length - mean, np.array([2 * squares, 8 * cubes]), resampling)


class QuickOneHot(_Quick, OneHotReports):
    def u_limit(self, weights: Integers | None, resampling: Resampling) -> Outcome | None:
        """The statistic is a sum over the pairs of people who sent the same one."""
        pooled, weight = self.sums.sum(axis=0).astype(np.float64), _as_floats(weights, self.sums)
        pairs, people = pooled * (pooled - 1), sum(self.sizes)
        if len(pooled) <= _WIDE:
            return None
        if pairs.sum() < 2 * _FEWEST_PAIRS or min(self.sizes) < _FEWEST_PEOPLE:
            return self._relabel_pairs(pairs > 0, weight, resampling)
        part = self.sizes[0] / people
        spread, lean = part * (1 - part), 1 - 2 * part
        gaps = self.sums[0] - part * pooled
        length = weight @ (gaps**2 - lean * gaps) / spread * (people - 1) / people
        shares = pooled / people
        mean, squares, cubes = _traces(Moments(shares, shares, shares), weight * people)
        # Nobody pairs with themselves, which matters where few people share a one.
        variance = 2 * (squares - weight**2 @ pooled)
        third = 8 * cubes + weight**3 @ (4 * pairs * lean**2 / spread - 24 * pairs - 8 * pooled)
        if min(variance, third) <= 0:
            return None
        return self._outcome(length - mean, np.array([variance, third]), resampling)

    def _relabel_pairs(self, paired: Bits, weight: Floats, resampling: Resampling) -> Outcome:
        """The exact test. Those who pair with nobody add nothing, so one column holds them all."""
        counts = np.column_stack([self.sums[:, paired], self.sums[:, ~paired].sum(axis=1)])
        weights = np.append(weight[paired], 0).astype(np.int64)
        return u_test(OneHotReports(self.sizes, counts), resampling, weights=weights)


def _as_floats(weights: Integers | None, sums: Sums) -> Floats:
    return np.ones(sums.shape[1]) if weights is None else weights.astype(np.float64)


def _traces(moments: Moments, weights: Floats) -> tuple[float, float, float]:
    """Of the first three powers of diag(weights) times the covariance, at a cost of its width.

    The covariance is a diagonal plus U C U', where U has at most three columns.
    """
    diagonal, spike = moments.diagonal, moments.spike
    basis, core = spike[:, None], -np.ones((1, 1))
    if moments.centred:
        row_means = (diagonal - spike * spike.sum()) / len(spike)
        basis = np.column_stack([spike, np.ones(len(spike)), row_means])
        core = np.array([[-1, 0, 0], [0, row_means.mean(), -1], [0, -1, 0]])
    own = weights * diagonal
    plain, once, twice = (core @ (basis.T * (weights * own**power)) @ basis for power in range(3))
    return (
        own.sum() + np.trace(plain),
        own @ own + np.trace(2 * once + plain @ plain),
        own**2 @ own + np.trace(3 * twice + 3 * once @ plain + plain @ plain @ plain),
    )
