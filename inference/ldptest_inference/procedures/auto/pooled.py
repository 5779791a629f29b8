"""Where the values of all groups together lie on one axis, from noisy answers about some cuts.

Relabelling the groups changes none of this, so a test may lean on it freely.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Self

import numpy as np

from ldptest_inference import portable
from ldptest_inference.procedures.auto.axis import Axis, interpolate
from ldptest_inference.procedures.base import Answers, counts_of
from ldptest_protocol.model import Floats
from ldptest_protocol.queries import CutsQuery

# The values that a share may take in the fit. They are closer together in the tails.
_STEPS = np.arange(48) / 47
_SHARES = _STEPS * _STEPS * (3 - 2 * _STEPS)
_GAPS = np.gradient(_SHARES)
# Answers may conflict, so neither one cut nor all of them can rule a share out.
_LEAST_CHANCE = 1e-40
# Up to this many levels, a query's cuts lie far enough apart to count as separate evidence.
_LEVELS_AS_IF_APART = 4

# The ranks that mark the bulk of the values. Further out, a quantile is mostly noise, so the
# tails are taken to reach this much further again from the median.
_BULK, _BEYOND = np.array([0.15, 0.5, 0.85]), 1.3
# A crowd is just below a number if it is within this part of the spread of the values.
_TIE_REACH = 0.01
# How far a straight line may lie from the fit.
_STRAY = 0.1


@dataclass(frozen=True)
class Readings:
    """What queries that sort one axis into rising levels say of the share at or below each cut."""

    cuts: Floats
    # Indexed by (group, cut): an unbiased count of such people, out of those who were asked.
    below: Floats
    asked: Floats
    # The variance of that count.
    variance: Floats

    @classmethod
    def of(
        cls, answered: Sequence[Answers], axis: int, epsilon: float, rank: float | None = None
    ) -> Self:
        """For an interval about a `rank`, variances are those of a cut at it.

        They then also allow for the same people answering about many cuts at once.
        """
        asked = (answers for answers in answered if cuts_query(answers).cuts[axis])
        cuts: list[float] = []
        blocks = [np.empty((6, 0))]
        for levels, run in groupby(asked, lambda answers: answers.query.width):
            alike = list(run)
            along = [cuts_query(answers).cuts[axis] for answers in alike]
            own, other = cuts_query(alike[0]).rates(epsilon)
            counts, gain = counts_of(alike), own - other
            people, noise = counts.sum(axis=2, keepdims=True), other * np.arange(1, levels + 1)
            columns, chance = np.empty((3, *counts.shape)), noise + gain * (rank or 0.5)
            columns[0], columns[1] = (counts.cumsum(axis=2) - noise * people) / gain, people
            columns[2] = people * (chance * (1 - chance) / (gain * gain))
            columns[2] *= max(1, levels / _LEVELS_AS_IF_APART) if rank else 1
            is_cut = np.arange(levels) < np.array(list(map(len, along)))[:, None]
            blocks.append(columns[..., is_cut].reshape(6, -1))
            cuts.extend(chain.from_iterable(along))
        distinct, place = np.unique(np.array(cuts), return_inverse=True)
        sums = [np.bincount(place, row) for row in np.concatenate(blocks, axis=1)]
        return cls(distinct, *np.array(sums, np.float64).reshape(3, 2, len(distinct)))

    def fit(self, empty_odds: float) -> Floats:
        """The pooled share at each cut, as a posterior mean.

        Beforehand, all rising sequences of `_SHARES` are alike, except that each stretch between
        two cuts favours being empty by `empty_odds`.
        """
        below, asked, variance = (
            each.sum(axis=0)[:, None] for each in (self.below, self.asked, self.variance)
        )
        # However many were asked, the truth may lie between two of the shares.
        slack = np.maximum(variance, 1) + np.square(asked * (_GAPS / 2))
        misfit = np.square(below - asked * _SHARES) / (2 * slack)
        likelihood = portable.exp(misfit.min(axis=1, keepdims=True) - misfit) + _LEAST_CHANCE
        # The forward pass, and beside it the backward one as its mirror image.
        both = np.stack([likelihood, likelihood[::-1, ::-1]], axis=1)
        reached, before = np.zeros((2, len(_SHARES))), np.empty_like(both)
        reached[:, 0] = 1
        for ahead, step in zip(before, both, strict=True):
            rising = reached.cumsum(axis=1)
            np.divide(rising + empty_odds * reached, rising[:, -1:], out=ahead)
            reached = (ahead + _LEAST_CHANCE) * step
        before += _LEAST_CHANCE
        chances = before[:, 0] * likelihood * before[::-1, 1, ::-1]
        return np.maximum.accumulate((chances * _SHARES).sum(axis=1) / chances.sum(axis=1))


@dataclass(frozen=True)
class Curve:
    """A distribution function on an axis. Between its cuts it has the shape of the prior."""

    axis: Axis
    cuts: Floats
    shares: Floats

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        in_prior = interpolate(self.cuts, *self.axis.prior)
        return np.concatenate([[0], in_prior, [1]]), np.concatenate([[0], self.shares, [1]])

    def straightened(self) -> Self:
        """With straight lines wherever the shares stray little from them (Douglas and Peucker).

        Noise would otherwise bend an even grid, and blur any fine pattern across it.
        """
        cuts = np.concatenate([[0], self.cuts, [1]])
        shares = np.concatenate([[0], self.shares, [1]])
        stretches = [(0, len(cuts) - 1)]
        while stretches:
            start, end = stretches.pop()
            inner, rise = slice(start + 1, end), shares[end] - shares[start]
            if end - start > 1 and cuts[start] < cuts[end]:
                part = (cuts[inner] - cuts[start]) / (cuts[end] - cuts[start])
                line = shares[start] + rise * part
                stray = np.abs(shares[inner] - line)
                if stray.max() <= _STRAY:
                    shares[inner] = line
                else:
                    bend = start + 1 + int(stray.argmax())
                    stretches += [(start, bend), (bend, end)]
        return replace(self, shares=np.maximum.accumulate(shares[1:-1]))

    def widened(self, weight: float) -> Self:
        """Mixed with an even spread over the bulk of the values, which gives long tails room."""
        low, middle, high = self.quantiles(_BULK).tolist()
        ends = np.clip([low - _BEYOND * (middle - low), high + _BEYOND * (high - middle)], 0, 1)
        if ends[0] >= ends[1]:
            return self
        cuts = np.union1d(self.cuts, ends[(ends > 0) & (ends < 1)])
        knots, shares = self._knots
        own = interpolate(interpolate(cuts, *self.axis.prior), knots, shares)
        own[np.searchsorted(cuts, self.cuts)] = self.shares
        even = np.clip((cuts - ends[0]) / (ends[1] - ends[0]), 0, 1)
        return type(self)(self.axis, cuts, (1 - weight) * own + weight * even)

    def quantiles(self, ranks: Floats) -> Floats:
        knots, shares = self._knots
        positions, in_prior = self.axis.prior
        return interpolate(interpolate(ranks, shares, knots), in_prior, positions)

    def round_cuts(self, ranks: Floats, slack: float) -> list[float]:
        """For each rank, the roundest number whose own rank is within `slack` of it.

        A crowd just below a round number is taken to lie on it.
        """
        found = self.quantiles(np.concatenate([_BULK, ranks - slack, ranks + slack]))
        (low, _, high), (starts, ends) = found[:3], found[3:].reshape(2, -1)
        reach = _TIE_REACH * np.minimum(high - low, 3 * np.abs(ends - self.axis.zero))
        ends = np.minimum(np.maximum(ends, starts + reach), 1)
        return sorted(map(self.axis.round_cut, starts.tolist(), ends.tolist()))


def cuts_query(answers: Answers) -> CutsQuery:
    assert isinstance(answers.query, CutsQuery)
    return answers.query
