"""The tests that `auto` uses for categories.

They lean on the pooled shares, which relabelling leaves unchanged: two shares cannot differ by
more than their sum, so a difference that can be seen at all lies in the heavier categories. The
model below only steers power. Validity never rests on it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from ldptest_inference import portable
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_inference.procedures.base import Answers, History, SingleTest, category_count
from ldptest_inference.procedures.two_stage import TwoStageTest, inverse_normal
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import LevelQuery, SubsetQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study

# The prior's standard deviation of a difference over its pooled share, and the largest possible.
_TYPICAL_CHANGE = 0.5
_LARGEST_CHANGE = 2.0
# Caps on the prior's signal-to-noise ratio: over all ordinary categories, and for one outlier.
_TOTAL_SIGNAL = 4.0
_OUTLIER_SIGNAL = 9.0
_MOST_LEVELS = 6
_WEIGHT_STEPS = 1000


def difficulty(study: Study) -> float:
    """log(d^2 / e^epsilon): the larger it is, the less one round can see by itself."""
    return 2 * math.log(category_count(study)) - study.epsilon


@lru_cache(maxsize=64)
def _subset_ask(categories: int, epsilon: float) -> Ask:
    """The subset size that estimates the shares best."""
    size = np.arange(1, categories // 2 + 1)
    own = size / (size + (categories - size) * math.exp(-epsilon))
    gain = own - (size - own) / (categories - 1)
    best = int(size[np.argmax(gain**2 / (size * (categories - size)))])
    return Ask(query=SubsetQuery(categories=categories, size=best))


@dataclass(frozen=True)
class _Evidence:
    """What the subsets say of each category."""

    answers: Answers
    epsilon: float
    # The smoothed pooled share, and the variance of the estimated difference.
    mass: Floats
    noise: Floats
    gain: float

    @classmethod
    def of(cls, answers: Answers, epsilon: float) -> "_Evidence":
        query, (first, second) = answers.query, answers.reports.sizes
        assert isinstance(query, SubsetQuery)
        own, other = query.rates(epsilon)
        gain, width = own - other, query.width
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
        steps = np.ceil(weights / weights.max() * _WEIGHT_STEPS).astype(np.int64)
        return u_test(reports, resampling, scale=1 / (_WEIGHT_STEPS * self.gain**2), weights=steps)

    def _difference(self) -> Floats:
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
        difference, width = self._difference(), len(self.mass)
        relative = difference / self.mass
        spread = math.sqrt(portable.dot(self.mass, relative**2))
        # This stands only if the two groups' estimates are the same.
        best, labels, scores = 0.0, np.arange(width) % 2, np.array([0.0, 1.0])
        for count in range(2, min(_MOST_LEVELS, width) + 1):
            cuts = [spread * NormalDist().inv_cdf(step / count) for step in range(1, count)]
            band = np.searchsorted(cuts, relative + tie_break * spread)
            level = np.cumsum(np.bincount(band) > 0)[band] - 1
            rate = 1 / math.expm1(self.epsilon) + np.bincount(level, self.mass)
            change = np.bincount(level, difference)
            signal = float(portable.dot(change**2, 1 / rate) / rate.sum())
            if len(rate) > 1 and signal > best * (1 + 1e-9):
                best, labels, scores = signal, level, change / rate
        scaled = (scores - scores.min()) / np.ptp(scores) * _WEIGHT_STEPS
        return labels, np.rint(scaled).astype(np.int64)


class SubsetTest(SingleTest):
    """One round of subset selection, and a U-statistic that weighs heavier categories more."""

    def asks(self, history: History) -> Sequence[Ask]:
        return [_subset_ask(category_count(self.study), self.study.epsilon)]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        return _Evidence.of(answers, self.study.epsilon).test(resampling)


class FocusedTest(TwoStageTest):
    """`SubsetTest`; then the rest say whether their category is one that seemed to differ."""

    percents = (55, 100)
    # A category that differs by nothing goes to the lower level, whatever the rounding error.
    tie_break = -1e-12

    def _evidence(self, answered: Sequence[Answers]) -> _Evidence:
        return _Evidence.of(answered[0], self.study.epsilon)

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return [_subset_ask(category_count(self.study), self.study.epsilon)]
        labels, scores = self._evidence(history[0]).levels(self.tie_break)
        return [Ask(query=LevelQuery(levels=len(scores), labels=labels.tolist()))]

    def test_first(self, answered: Sequence[Answers], resampling: Resampling) -> Outcome:
        return self._evidence(answered).test(resampling)

    def test_second(self, history: History, resampling: Resampling) -> Outcome:
        _, scores = self._evidence(history[0]).levels(self.tie_break)
        reports = history[1][0].reports
        if len(scores) == 2:
            return mean_test(reports.column(int(scores.argmax())), resampling)
        return mean_test(reports, resampling, scale=1 / _WEIGHT_STEPS, weights=scores)

    def combine(self, first: float, second: float) -> float:
        weight = 0.85 * math.exp(-max(0, difficulty(self.study)) / 6)
        return inverse_normal(first, second, weight)
