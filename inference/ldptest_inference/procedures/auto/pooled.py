"""Where the values of all groups together lie on one axis, from noisy answers about some cuts.

Relabelling the groups changes none of this, so a test may lean on it freely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ldptest_inference import portable
from ldptest_inference.procedures.auto.axis import Axis, interpolate
from ldptest_inference.procedures.base import Answers
from ldptest_protocol.model import Floats
from ldptest_protocol.queries import CutsQuery

# The values that a share may take in the fit. They are closer together in the tails.
_STEPS = np.arange(64) / 63
_SHARES = _STEPS * _STEPS * (3 - 2 * _STEPS)
# The prior's odds that nobody lies between two neighbouring cuts, against any one other share.
_EMPTY_ODDS = 3.0
# No one cut can rule a share out, as answers may conflict.
_LEAST_LIKELIHOOD = 1e-30

# A crowd is just below a number if it is within this part of the spread of the values.
_TIE_REACH = 0.01


@dataclass(frozen=True)
class Readings:
    """What queries that sort one axis into rising levels say of the share at or below each cut."""

    cuts: Floats
    # Indexed by (group, cut): an unbiased count of such people, out of those who were asked.
    below: Floats
    asked: Floats
    # The same sum of the largest variance that one person's answer can have.
    variance: Floats

    @classmethod
    def of(cls, answered: Sequence[Answers], axis: int, epsilon: float) -> Self:
        cuts: list[float] = []
        columns = [np.empty((3, 2, 0))]
        for answers in answered:
            query = answers.query
            assert isinstance(query, CutsQuery)
            if along := query.cuts[axis]:
                own, other = query.rates(epsilon)
                counts, gain = answers.reports.sums, own - other
                column = np.empty((3, 2, len(along)))
                column[1] = asked = counts.sum(axis=1, keepdims=True)
                column[0] = (counts - other * asked).cumsum(axis=1)[:, : len(along)] / gain
                column[2] = asked / (4 * gain * gain)
                cuts += along
                columns.append(column)
        distinct, place = np.unique(np.array(cuts), return_inverse=True)
        rows = np.concatenate(columns, axis=2).reshape(6, len(cuts))
        sums = np.array([np.bincount(place, row, len(distinct)) for row in rows], np.float64)
        return cls(distinct, *sums.reshape(3, 2, len(distinct)))

    def fit(self, groups: slice = slice(None)) -> Floats:
        """Each share's posterior mean, if all rising sequences are alike but for `_EMPTY_ODDS`."""
        below, asked, variance = (
            each[groups].sum(axis=0)[:, None] for each in (self.below, self.asked, self.variance)
        )
        # However many were asked, the truth may lie between two of the fit's shares.
        slack = np.maximum(variance, 1) + np.square(asked / len(_SHARES))
        misfit = np.square(below - asked * _SHARES) / (2 * slack)
        likelihood = portable.exp(misfit.min(axis=1, keepdims=True) - misfit) + _LEAST_LIKELIHOOD
        # The forward pass, and beside it the backward one as its mirror image.
        both = np.stack([likelihood, likelihood[::-1, ::-1]], axis=1)
        reached, before = np.tile(1.0 * (_SHARES == 0), (2, 1)), np.empty_like(both)
        for index, step in enumerate(both):
            rising = reached.cumsum(axis=1)
            before[index] = (rising + _EMPTY_ODDS * reached) / rising[:, -1:]
            reached = before[index] * step
        posterior = before[:, 0] * likelihood * before[::-1, 1, ::-1]
        means: Floats = (posterior * _SHARES).sum(axis=1) / posterior.sum(axis=1)
        return np.maximum.accumulate(means)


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

    def shares_at(self, positions: Floats) -> Floats:
        knots, shares = self._knots
        # A cut at the lower bound has those who lie on it.
        start = int(knots[1] == 0)
        return interpolate(interpolate(positions, *self.axis.prior), knots[start:], shares[start:])

    def quantiles(self, ranks: Floats) -> Floats:
        knots, shares = self._knots
        positions, in_prior = self.axis.prior
        return interpolate(interpolate(ranks, shares, knots), in_prior, positions)

    def round_cuts(self, ranks: Floats, slack: float, *, ties: bool = False) -> list[float]:
        """For each rank, the roundest number whose own rank is within `slack` of it.

        With `ties`, a crowd just below a round number is taken to lie on it.
        """
        starts, ends = self.quantiles(np.array([ranks - slack, ranks + slack]))
        if ties:
            low, high = self.quantiles(np.array([0.15, 0.85]))
            reach = np.minimum(
                _TIE_REACH * (high - low), 3 * _TIE_REACH * np.abs(ends - self.axis.zero)
            )
            ends = np.minimum(np.maximum(ends, starts + reach), 1)
        return sorted(map(self.axis.round_cut, starts.tolist(), ends.tolist()))
