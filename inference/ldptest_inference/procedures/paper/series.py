"""The paper's three single tests on trigonometric coefficients (sections 5.1 and 5.2)."""

import math
from abc import ABC
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_inference.procedures.base import HALVES, Answers, History, SingleTest, round_sizes
from ldptest_inference.sliver import sliver_in_terms
from ldptest_protocol import basis
from ldptest_protocol.basis import Term
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Floats
from ldptest_protocol.queries import BitQuery, HypercubeQuery, LaplaceQuery, laplace
from ldptest_protocol.rounds import Ask
from ldptest_protocol.scores import SeriesScore
from ldptest_protocol.study import Study
from ldptest_protocol.thresholds import bit_gain

_PLACE_VALUES = 2 ** np.arange(laplace.WIDTH - 1, -1, -1)
_PERIODIC = (
    "This method's basis is periodic, so it cannot tell the lower bound from the upper: it sees no "
    "difference between values at one end and values at the other. If both ends hold values, use "
    "method auto."
)


class SeriesTest(SingleTest, ABC):
    """A test on the coefficients of `terms`, with `share` of the people and of alpha."""

    def __init__(self, study: Study, terms: Sequence[Term], share: Fraction = Fraction(1)) -> None:
        super().__init__(study, share)
        self.terms = tuple(terms)
        self.bound = basis.bound(len(terms[0]))

    def warnings(self, history: History) -> Sequence[str]:
        return (_PERIODIC, *sliver_in_terms(self.study, history[0]))

    def _require(self, people: int, purpose: str) -> None:
        """Refuse unless the smaller group gives this test `people` in its first round."""
        available = round_sizes(min(self.study.sizes), self.percents)[0] * self.share
        if available < people:
            needed = math.ceil(people * len(self.percents) / self.share)
            raise InvalidInputError(
                f"groups: {min(self.study.sizes):,} people are too few {purpose}; use at least "
                f"{needed:,} a group, a smaller radius or another method"
            )


class HypercubeTest(SeriesTest):
    """Everyone sends a sign for every term, and the U-statistic compares the groups."""

    def check(self) -> None:
        self._require(2, "for this test")
        super().check()

    def asks(self, history: History) -> Sequence[Ask]:
        return [Ask(query=HypercubeQuery(terms=self.terms))]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        assert isinstance(answers.query, HypercubeQuery)
        step = 2 * self.bound / answers.query.gain(self.study.epsilon)
        return u_test(answers.reports, resampling, scale=step**2)


@lru_cache(maxsize=4096)
def _ask_term(term: Term) -> Ask:
    score = SeriesScore(terms=(term,), coefficients=(1.0,))
    return Ask(query=BitQuery(score=score, truncation=basis.bound(len(term))))


class _TwoRoundTest(SeriesTest, ABC):
    """In round one, each person sends one bit of one term."""

    percents = HALVES

    def check(self) -> None:
        self._require(max(2, len(self.terms)), f"for {len(self.terms):,} terms")
        super().check()

    @property
    def _bit_step(self) -> float:
        return 2 * self.bound / bit_gain(self.study.epsilon)

    def _first_asks(self) -> Sequence[Ask]:
        return [_ask_term(term) for term in self.terms]

    def _differences(self, history: History) -> Floats:
        means = np.array([answers.reports.means[:, 0] for answers in history[0]])
        return self._bit_step * (means[:, 0] - means[:, 1])


class TruncatedTest(_TwoRoundTest):
    """The first procedure: round two sends the estimated difference, clipped, with noise."""

    def __init__(
        self, study: Study, terms: Sequence[Term], truncation: float, share: Fraction = Fraction(1)
    ) -> None:
        super().__init__(study, terms, share)
        self._truncation = truncation

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return self._first_asks()
        differences = self._differences(history)
        truncation = self._truncation
        if self.share == 1:
            # Alone, the paper leaves the level open. Above the score's range it only adds noise.
            truncation = min(truncation, self.bound * float(np.abs(differences).sum())) or 1.0
        score = SeriesScore(terms=self.terms, coefficients=differences.tolist())
        return [Ask(query=LaplaceQuery(score=score, truncation=truncation))]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        assert isinstance(answers.query, LaplaceQuery)
        step = 2 * answers.query.truncation / laplace.grid_steps(self.study.epsilon)
        return mean_test(answers.reports, resampling, scale=step, weights=_PLACE_VALUES)


class LocalTest(_TwoRoundTest):
    """The second procedure: round two asks only for the term that differed most."""

    exact = True

    def asks(self, history: History) -> Sequence[Ask]:
        if not history:
            return self._first_asks()
        return [_ask_term(self.terms[int(np.argmax(np.abs(self._differences(history))))])]

    def test(self, answers: Answers, resampling: Resampling) -> Outcome:
        return u_test(answers.reports, resampling, scale=self._bit_step**2)
