"""What a round of subset selection says of each category, and what to ask next.

It leans on the pooled shares, which relabelling leaves unchanged: two shares cannot differ by
more than their sum, so a difference that can be seen at all lies in the heavier categories. The
model below only steers power. Validity never rests on it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from ldptest_inference import portable
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import u_test
from ldptest_inference.procedures.base import Answers
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import SubsetQuery
from ldptest_protocol.rounds import Ask

# The prior's standard deviation of a difference over its pooled share, and the largest possible.
_TYPICAL_CHANGE = 0.5
_LARGEST_CHANGE = 2.0
# Caps on the prior's signal-to-noise ratio: over all ordinary categories, and for one outlier.
_TOTAL_SIGNAL = 4.0
_OUTLIER_SIGNAL = 9.0
_MOST_LEVELS = 6
WEIGHT_STEPS = 1000
# The part of its signal that a question keeps when it is made easier to read.
_NEARLY = 0.92


@lru_cache(maxsize=64)
def subset_ask(categories: int, epsilon: float) -> Ask:
    """The subset size that estimates the shares best."""
    size = np.arange(1, categories // 2 + 1)
    own = size / (size + (categories - size) * math.exp(-epsilon))
    gain = own - (size - own) / (categories - 1)
    best = int(size[np.argmax(gain**2 / (size * (categories - size)))])
    return Ask(query=SubsetQuery(categories=categories, size=best))


@dataclass(frozen=True)
class Evidence:
    """What the subsets say of each category."""

    answers: Answers
    epsilon: float
    # The smoothed pooled share, and the variance of the estimated difference.
    mass: Floats
    noise: Floats
    gain: float

    @classmethod
    def of(cls, answers: Answers, epsilon: float) -> "Evidence":
        query, (first, second) = answers.query, answers.reports.sizes
        assert isinstance(query, SubsetQuery)
        own, other = query.rates(epsilon)
        gain, width = own - other, query.width
        # A live study goes on past a round in which a group sent nothing.
        first, second = max(first, 1), max(second, 1)
        pooled = (answers.reports.sums.sum(axis=0) / (first + second) - other) / gain
        mass = np.maximum(pooled, 0) + 1 / width
        mass /= mass.sum()
        rate = other + gain * mass
        spread = rate if query.size == 1 else rate * (1 - rate) * width / (width - 1)
        return cls(answers, epsilon, mass, spread / gain**2 * (1 / first + 1 / second), gain)

    @cached_property
    def _shrinkage(self) -> Floats:
        """The part of an ordinary category's estimated difference that is taken as real."""
        prior = (_TYPICAL_CHANGE * self.mass) ** 2 / self.noise
        signal: Floats = np.minimum(prior, _TOTAL_SIGNAL * self.mass)
        return signal / (1 + signal)

    def test(self, resampling: Resampling) -> Outcome:
        reports = self.answers.reports
        if len(self.mass) == 2:
            return u_test(reports.column(0), resampling, scale=2 / self.gain**2)
        weights = self._shrinkage / self.noise
        steps = np.ceil(weights / weights.max() * WEIGHT_STEPS).astype(np.int64)
        return u_test(reports, resampling, scale=1 / (WEIGHT_STEPS * self.gain**2), weights=steps)

    @cached_property
    def difference(self) -> Floats:
        """The posterior mean if each category is ordinary or, at odds of 1 to d, an outlier."""
        first, second = self.answers.reports.means
        observed, typical = (first - second) / self.gain, self._shrinkage
        signal = np.minimum((_LARGEST_CHANGE * self.mass) ** 2 / self.noise, _OUTLIER_SIGNAL)
        outlying = signal / (1 + signal)
        log_ratio = np.minimum((outlying - typical) * observed**2 / (2 * self.noise), 40)
        odds = np.sqrt((1 - outlying) / (1 - typical)) * portable.exp(log_ratio) / len(self.mass)
        difference = observed * (typical + odds * outlying) / (1 + odds)
        # True differences add up to zero.
        centred: Floats = difference - self.mass * difference.sum()
        return centred

    def levels(self, tie_break: float) -> tuple[Integers, Integers]:
        """Each category's level and each level's score, for the most signal a person."""
        difference, width = self.difference, len(self.mass)
        relative = difference / self.mass
        spread = math.sqrt(portable.dot(self.mass, relative**2))
        # This stands only if the two groups' estimates are the same.
        best, labels, scores = 0.0, np.arange(width) % 2, np.array([0.0, 1.0])
        for count in range(2, min(_MOST_LEVELS, width) + 1):
            cuts = [spread * NormalDist().inv_cdf(step / count) for step in range(1, count)]
            band = np.searchsorted(cuts, relative + tie_break * spread)
            level = np.cumsum(np.bincount(band) > 0)[band] - 1
            change, rate = self.by_level(level)
            signal = float(portable.dot(change**2, 1 / rate) / rate.sum())
            if len(rate) > 1 and signal > best * (1 + 1e-9):
                best, labels, scores = signal, level, change / rate
        return labels, _in_steps(scores)

    def by_level(self, labels: Integers) -> tuple[Floats, Floats]:
        """Each level's expected difference, and its chance of being sent over the gain."""
        change = np.asarray(np.bincount(labels, self.difference), np.float64)
        mass = np.asarray(np.bincount(labels, self.mass), np.float64)
        return change, 1 / math.expm1(self.epsilon) + mass

    def scores(self, labels: Integers) -> Integers:
        """For levels that were chosen on part of these views, or on all."""
        change, rate = self.by_level(labels)
        return _in_steps(change / rate)

    def fewest_categories(self, labels: Integers) -> Integers:
        """In place of two levels, the shortest list of categories that is nearly as telling."""
        floor = 1 / math.expm1(self.epsilon)
        change, rate = self.by_level(labels)
        enough = _NEARLY * change[1] ** 2 / (rate[0] * rate[1])
        shortest = np.flatnonzero(labels == int(2 * labels.sum() <= len(labels)))
        level = labels[shortest[0]]
        for side, sign in enumerate((-1, 1)):
            order = np.argsort(-sign * self.difference, kind="stable")
            gap, mass = (np.cumsum(each[order])[:-1] for each in (self.difference, self.mass))
            signal = gap**2 / ((floor + mass) * (floor + 1 - mass))
            counts = np.flatnonzero((signal > enough) & (sign * gap > 0)) + 1
            if counts.size and counts[0] < len(shortest):
                shortest, level = order[: counts[0]], side
        short = np.full_like(labels, 1 - level)
        short[shortest] = level
        return short


def _in_steps(scores: Floats) -> Integers:
    scaled = (scores - scores.min()) / (np.ptp(scores) or 1) * WEIGHT_STEPS
    steps: Integers = np.rint(scaled).astype(np.int64)
    return steps
