"""Procedures that test in both rounds, and combine the two p-values by a rule fixed beforehand.

Round one's p-value is valid. Round two's is valid given everything in round one, as its people
are new. So under the null the pair is no smaller than two independent uniforms, and any rule that
rises with both, and is valid for those, is valid here at every sample size.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from statistics import NormalDist

from ldptest_inference.permutation.outcome import Outcome, Resampling, resamples_for
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.base import Answers, Finding, History, Part, Procedure, people_in

_SHRINK = 0.999


class TwoStageTest(Procedure, ABC):
    @abstractmethod
    def test_first(self, answered: Sequence[Answers], resampling: Resampling) -> Outcome: ...

    @abstractmethod
    def test_second(self, history: History, resampling: Resampling) -> Outcome: ...

    @abstractmethod
    def combine(self, first: float, second: float) -> float: ...

    def check(self) -> None:
        resamples_for(self.study.alpha, self.study.n_resamples)

    def conclude(self, history: History, seed: Seed) -> Finding:
        count = resamples_for(self.study.alpha, self.study.n_resamples)
        forced = self.study.n_resamples is not None
        first = self.test_first(history[0], Resampling(count, forced, seed.child(0)))
        second = self.test_second(history, Resampling(count, forced, seed.child(1)))
        pvalue = self.combine(float(first.pvalue), float(second.pvalue))
        return Finding(
            Fraction(min(1.0, max(pvalue, sys.float_info.min))),
            min(second, first, key=lambda outcome: outcome.pvalue),
            [
                Part("round 1", people_in(history[0]), first),
                Part("round 2", people_in(history[1]), second),
            ],
        )


def inverse_normal(first: float, second: float, weight: float) -> float:
    """The weighted inverse normal rule, in a form that a p-value of 1 cannot veto.

    Shrinking both p-values keeps their scores finite. It is the same as conditioning two uniforms
    on lying below the shrink factor, so dividing by its square restores validity.
    """
    scores = [NormalDist().inv_cdf(pvalue * _SHRINK) for pvalue in (first, second)]
    score = weight * scores[0] + math.sqrt(1 - weight**2) * scores[1]
    return math.erfc(-score / math.sqrt(2)) / 2 / _SHRINK**2


def weighted_fisher(first: float, second: float) -> float:
    """P(sqrt(U) V <= sqrt(first) second) for independent uniforms U and V."""
    product = math.sqrt(first) * second
    return product * (2 - product)
