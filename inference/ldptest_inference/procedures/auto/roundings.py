"""The roundings that a result of revision 1 may have been computed with.

The first release let floating-point error settle exact halves and exact ties, so its processor
chose among a few equally valid tests. Verifying such a result means finding the one that it ran.
Nothing here opens a choice that rounding error could not have made.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ldptest_inference.permutation.strata import Scores, expected_counts, rounded_means
from ldptest_inference.procedures.auto.focused import FocusedTest
from ldptest_inference.procedures.auto.multiscale import MultiscaleTest
from ldptest_inference.procedures.base import Answers, Procedure
from ldptest_inference.replies import Collected
from ldptest_inference.result import Result
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.study import Study

# How far processors differ: in a weight, in steps; and in the statistic, as a share of it.
_WEIGHT_ERROR = 1e-8
_STATISTIC_ERROR = 1e-12
# These bound the work that an export can cause. With more halves than are searched, the searched
# ones reach every statistic in many ways.
_MOST_WEIGHTS = 4
_MOST_HALVES = 40
_MOST_ROUNDINGS = 32


def other_roundings(
    procedure: Procedure, first_round: Sequence[Collected], stored: Result
) -> Iterator[Procedure]:
    """The procedure as other processors may have run it, where that could give `stored`."""
    if stored.revision != 1 or procedure.study.version != 1:
        return
    if isinstance(procedure, FocusedTest):
        upward = FocusedTest(procedure.study)
        upward.tie_break = -procedure.tie_break
        yield upward
    elif isinstance(procedure, MultiscaleTest) and stored.subtests:
        # Scores can be fitted only to the queries that the procedure asks.
        if [each.ask for each in first_round] != list(procedure.asks([])):
            return
        answered = [Answers(each.ask.query, each.replies.between([0], 1)) for each in first_round]
        found = (
            centred
            for weighted in _with_other_weights(procedure.first_scores(answered))
            for centred in _with_statistic(weighted, stored.subtests[0].statistic or 0)
        )
        for scores in itertools.islice(found, _MOST_ROUNDINGS):
            yield _WithScores(procedure.study, scores)


class _WithScores(MultiscaleTest):
    def __init__(self, study: Study, scores: Scores) -> None:
        super().__init__(study)
        self._scores = scores

    def first_scores(self, answered: Sequence[Answers]) -> Scores:
        return self._scores


def _with_other_weights(scores: Scores) -> Iterator[Scores]:
    """Each way to round the weights that lie at a half. Hardly any study has one."""
    near = np.flatnonzero(np.abs(scores.weights % 1 - 0.5) < _WEIGHT_ERROR)[:_MOST_WEIGHTS]
    for raised in itertools.product((0, 1), repeat=len(near)):
        whole = scores.whole.copy()
        whole.flat[near] = np.floor(scores.weights.flat[near]) + raised
        yield replace(scores, whole=whole)


def _with_statistic(scores: Scores, statistic: float) -> Iterator[Scores]:
    """Each way to round the centres that lie at a half which gives this statistic."""
    centre, means = rounded_means(scores.counts, scores.whole)
    # A sum of short binary fractions has no rounding error.
    inexact = expected_counts(scores.counts).ravel() * 2**7 % 1 != 0
    halves = [row for row in means if scores.whole[row, inexact].any()]
    halves = sorted(halves, key=lambda row: abs(2 * (means[row] % 1) - 1))[:_MOST_HALVES]
    centre[halves] = [math.floor(means[row]) for row in halves]
    observed = replace(scores, centre=centre).observed
    wanted = min(abs(statistic) / scores.step / scores.step, 1e100)
    missing = wanted - sum(each * each for each in observed.tolist())
    changes = (1 - 2 * observed[halves]).astype(np.float64)
    for raised in _subsets(changes, missing, wanted * _STATISTIC_ERROR):
        other = centre.copy()
        other[halves] += raised
        yield replace(scores, centre=other)


def _subsets(terms: Floats, total: float, margin: float) -> Iterator[Integers]:
    """Masks of the terms that add up to the total, found by meeting in the middle."""
    split = len(terms) // 2
    left, right = _subset_sums(terms[:split]), _subset_sums(terms[split:])
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], total - left - margin, side="left")
    ends = np.searchsorted(right[order], total - left + margin, side="right")
    for low_bits in np.flatnonzero(starts < ends):
        for high_bits in order[starts[low_bits] : ends[low_bits]]:
            yield (high_bits << split | low_bits) >> np.arange(len(terms)) & 1


def _subset_sums(terms: Floats) -> Floats:
    """Entry i is the sum of the terms at the bits of i."""
    sums = np.zeros(1)
    for term in terms:
        sums = np.concatenate([sums, sums + term])
    return sums
