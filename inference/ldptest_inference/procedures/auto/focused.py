"""The tests that `auto` uses for categories."""

import math
from collections.abc import Sequence

import numpy as np

from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import mean_test
from ldptest_inference.procedures.auto.subsets import WEIGHT_STEPS, Evidence, subset_ask
from ldptest_inference.procedures.base import Answers, History, SingleTest, can_test, category_count
from ldptest_inference.procedures.two_stage import (
    TwoStageTest,
    inverse_normal,
    inverse_normal_or_first,
)
from ldptest_inference.result import Effect
from ldptest_inference.share_effects import clearest_set, set_effect
from ldptest_protocol.model import Integers
from ldptest_protocol.queries import LevelQuery
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study


def difficulty(study: Study) -> float:
    """log(d^2 / e^epsilon): the larger it is, the less one round can see by itself."""
    return 2 * math.log(category_count(study)) - study.epsilon


class SubsetTest(SingleTest):
    """One round of subset selection, and a U-statistic that weighs heavier categories more.

    For two categories this is randomised response with an exact test of the last one's rate.
    """

    composes = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.exact = self.tests_its_effect = category_count(study) == 2

    def asks(self, history: History) -> Sequence[Ask]:
        return [subset_ask(category_count(self.study), self.study.epsilon)]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        if self.study.alternative in ("less", "greater"):
            rising = answers.reports.column(int(self.study.alternative == "greater"))
            return mean_test(rising, resampling)
        return Evidence.of(answers, self.study.epsilon).test(resampling)

    def effect(self, history: History) -> Effect:
        return clearest_set(self.study, history[0][0])


class FocusedTest(TwoStageTest):
    """`SubsetTest`; then the rest say whether their category is one that seemed to differ."""

    percents = (55, 100)
    # A category that differs by nothing goes to the lower level, whatever the rounding error.
    tie_break = -1e-12

    def _evidence(self, answered: Sequence[Answers]) -> Evidence:
        return Evidence.of(answered[0], self.study.epsilon)

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return [subset_ask(category_count(self.study), self.study.epsilon)]
        labels = self._labels(self._evidence(history[0]))
        return [Ask(query=LevelQuery(levels=int(labels.max()) + 1, labels=labels.tolist()))]

    def _labels(self, evidence: Evidence) -> Integers:
        return evidence.levels(self.tie_break)[0]

    def _scores(self, history: History) -> Integers:
        return self._evidence(history[0]).levels(self.tie_break)[1]

    def test_first(self, history: History, resampling: Resampling) -> Outcome:
        return self._evidence(history[0]).test(resampling)

    def test_second(self, history: History, resampling: Resampling) -> Outcome:
        scores, reports = self._scores(history), history[1][0].reports
        if len(scores) == 2:
            return mean_test(reports.column(int(scores.argmax())), resampling)
        return mean_test(reports, resampling, scale=1 / WEIGHT_STEPS, weights=scores)

    @property
    def _weight(self) -> float:
        return 0.85 * math.exp(-max(0, difficulty(self.study)) / 6)

    def combine(self, first: float, second: float) -> float:
        return inverse_normal(first, second, self._weight)

    def effect(self, history: History) -> Effect:
        """The levels above the division that round one expects to show most, in round two."""
        if len(history) == 1 or not can_test(history[1]):
            return clearest_set(self.study, history[0][0])
        labels, evidence = _asked(history), self._evidence(history[0])
        change, rate = evidence.by_level(labels)
        gap, chance = np.cumsum(change)[:-1], np.cumsum(rate)[:-1]
        division = np.round(gap**2 / (chance * (rate.sum() - chance)), 12).argmax()
        upper = np.arange(len(rate)) > division
        # Name the side with fewer categories.
        levels = upper if 2 * upper[labels].sum() <= len(labels) else ~upper
        telling = np.argsort(-np.abs(evidence.difference), kind="stable")
        return set_effect(self.study, history[1][0], levels, telling[levels[labels[telling]]])


class ComposingFocusedTest(FocusedTest):
    """`focused` in protocol 2, where it serves looks and arms, and survives an empty round."""

    composes = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        # With many categories the first stage can seldom stop a study by itself. At a high epsilon
        # it can decide one, and leave the second too few people to say by how much.
        if (study.looks or 1) > 1 or study.epsilon >= 3:
            self.percents = (45, 100)

    def _labels(self, evidence: Evidence) -> Integers:
        labels = evidence.levels(self.tie_break)[0]
        return evidence.fewest_categories(labels) if labels.max() == 1 else labels

    def _scores(self, history: History) -> Integers:
        return self._evidence(history[0]).scores(_asked(history))

    def combine(self, first: float, second: float) -> float:
        return inverse_normal_or_first(first, second, self._weight)


def _asked(history: History) -> Integers:
    query = history[1][0].query
    assert isinstance(query, LevelQuery)
    return np.array(query.labels)
