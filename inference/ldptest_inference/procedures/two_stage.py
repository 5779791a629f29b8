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
from ldptest_inference.procedures.base import (
    Finding,
    History,
    Part,
    Procedure,
    can_test,
    joined,
    people_in,
)

_SHRINK = 0.999
# With 999 resamples, this lets a first stage that beats them all reject at 0.025.
_LEAST_EARLY = 0.05
_LEAST_FIRST_LEVEL = 0.002
_STEPS, _TINY = 16, 1e-300


class TwoStageTest(Procedure, ABC):
    @abstractmethod
    def test_first(self, history: History, resampling: Resampling) -> Outcome:
        """On the first stage, with any untested stages before it."""

    @abstractmethod
    def test_second(self, history: History, resampling: Resampling) -> Outcome: ...

    @abstractmethod
    def combine(self, first: float, second: float) -> float: ...

    def check(self) -> None:
        resamples_for(self.study.alpha, self.study.n_resamples)

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        """At a look before the second test's stage, the first stands alone."""
        count = resamples_for(self.study.alpha, self.study.n_resamples)
        forced, leading = self.study.n_resamples is not None, self.untested_stages + 1
        if self.composes and not forced:
            # Enough for the first stage to reach its own, stricter level.
            count = max(count, resamples_for(max(self.study.alpha / 4, _LEAST_FIRST_LEVEL), None))
        word, parts = "stage" if (self.study.looks or 1) > 1 else "round", []
        for index, test in enumerate((self.test_first, self.test_second)):
            if len(history) < leading + index:
                break
            answered = history[leading] if index else joined(history[:leading])
            resampling = Resampling(count, forced, seed.child(index))
            outcome = test(history, resampling) if can_test(answered) else None
            name = f"{word}s 1 to {leading}" if leading > 1 > index else f"{word} {leading + index}"
            parts.append(Part(name, people_in(answered), outcome))
        outcomes = [part.outcome for part in reversed(parts) if part.outcome]
        if not outcomes:
            return None
        if len(parts) == 1:
            return Finding(outcomes[0].pvalue, outcomes[0])
        pvalue = self.combine(
            *(float(part.outcome.pvalue) if part.outcome else 1 for part in parts)
        )
        return Finding(
            Fraction(min(1.0, max(pvalue, sys.float_info.min))),
            min(outcomes, key=lambda outcome: outcome.pvalue),
            parts,
        )

    def warnings(self, history: History) -> Sequence[str]:
        if len(history) < len(self.percents) or can_test(history[-1]):
            return ()
        return (
            "The last question had too few answers, so the result rests on the earlier ones. They "
            "are held to a stricter level, or closing a round early could buy a rejection.",
        )


def inverse_normal(first: float, second: float, weight: float) -> float:
    """The weighted inverse normal rule, in a form that a p-value of 1 cannot veto.

    Shrinking both p-values keeps their scores finite. It is the same as conditioning two uniforms
    on lying below the shrink factor, so dividing by its square restores validity.
    """
    scores = [NormalDist().inv_cdf(pvalue * _SHRINK) for pvalue in (first, second)]
    score = weight * scores[0] + math.sqrt(1 - weight**2) * scores[1]
    return math.erfc(-score / math.sqrt(2)) / 2 / _SHRINK**2


def inverse_normal_or_first(first: float, second: float, weight: float) -> float:
    """`inverse_normal`, but a small enough `first` rejects whatever `second` is.

    So a second stage that closes empty can count as a p-value of 1, which leaves nothing to gain
    by closing it, and the first stage may still conclude.

    With t the lesser of the plain rule and `first` / k, the answer bounds the chance of as small a
    t: the plain rule's t, and the part of U <= k t that the plain rule leaves out. That part's
    density rises with U, so a sum over the right ends of equal steps lies above it.
    """
    early = max(_LEAST_EARLY, weight**2 / 4)
    least = min(inverse_normal(first, second, weight), first / early)
    if not _TINY < least < _SHRINK:
        return least * (1 + early)
    normal = NormalDist()
    needed, spread = normal.inv_cdf(least * _SHRINK**2), math.sqrt(1 - weight**2)
    left_out = 0.0
    for step in range(1, _STEPS + 1):
        score = normal.inv_cdf(early * least * step / _STEPS * _SHRINK)
        left_out += max(0, 1 - normal.cdf((needed - weight * score) / spread) / _SHRINK) / _STEPS
    return least * (1 + early * left_out)


def weighted_fisher(first: float, second: float) -> float:
    """P(sqrt(U) V <= sqrt(first) second) for independent uniforms U and V."""
    product = math.sqrt(first) * second
    return product * (2 - product)


def weighted_fisher_or_first(first: float, second: float) -> float:
    """`weighted_fisher`, but a `first` of about a tenth of alpha rejects whatever `second` is.

    With c the lesser of sqrt(`first`) `second` and 5 `first`, as small a c needs U <= c / 5, or
    else V <= c / sqrt(U). The answer is the chance of that.
    """
    least = min(math.sqrt(first) * second, 5 * first)
    alone = max(least / 5, least * least)
    return alone + 2 * least * (1 - math.sqrt(alone))
