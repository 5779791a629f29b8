"""The paper's tests for categories (sections 4.1 and 4.2)."""

import math
from abc import ABC
from collections.abc import Sequence

from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_inference.procedures.base import HALVES, Answers, History, SingleTest, category_count
from ldptest_inference.result import Effect
from ldptest_inference.share_effects import clearest_set
from ldptest_protocol.queries import BitQuery, UnaryQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.scores import TableScore
from ldptest_protocol.thresholds import bit_gain


class _CategoricalTest(SingleTest, ABC):
    def effect(self, history: History) -> Effect:
        """Round one is unary in both tests."""
        return clearest_set(self.study, history[0][0])


class UnaryTest(_CategoricalTest):
    """Everyone sends a unary-encoded view, and the U-statistic compares the groups."""

    def asks(self, history: History) -> Sequence[Ask]:
        return [Ask(query=UnaryQuery(categories=category_count(self.study)))]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        return u_test(answers.reports, resampling)


class TruncatedBitTest(_CategoricalTest):
    """Half estimate the difference of the shares; the rest send one bit of it at their value."""

    percents = HALVES
    exact = True

    def _truncation(self) -> float:
        """The paper's tau."""
        stage = min(self.study.sizes) // 2
        return (self.study.truncation_constant or 1) / (self.study.epsilon * math.sqrt(stage))

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return [Ask(query=UnaryQuery(categories=category_count(self.study)))]
        first, second = history[0][0].reports.means
        difference = (first - second) / bit_gain(self.study.epsilon, parts=2)
        score = TableScore(values=difference.tolist())
        return [Ask(query=BitQuery(score=score, truncation=self._truncation()))]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        scale = 2 * self._truncation() / bit_gain(self.study.epsilon)
        return mean_test(answers.reports, resampling, scale=scale)
