"""A Gaussian prior on the log ratio of the two densities, as a function of the pooled ranks.

It gives the survey's statistic, and the difference that the last round asks about. The prior only
steers power. Validity rests on the statistic's weights being fitted to pooled counts alone.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from ldptest_inference import portable
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.statistics import strata_test
from ldptest_inference.permutation.strata import Scores
from ldptest_inference.procedures.auto import walsh
from ldptest_inference.procedures.auto.pooled import cuts_query
from ldptest_inference.procedures.auto.posterior import posterior_mean
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_inference.procedures.base import Answers, counts_of
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import CutsQuery

# The prior's squared z-score for the ideal question put to everyone: a difference just in reach.
_PRIOR_SIGNAL = 50.0
# A change in either tail is as likely as a cosine of this roughness.
_TAIL_ROUGHNESS = 3.0
_POOLED_STEPS, _POOLED_STEP_SIZE = 6, 1.5
_RANK_STEPS = 1024
_COSINE = math.sqrt(2) * portable.cos_pi(np.arange(2 * _RANK_STEPS), _RANK_STEPS)


class RankModel:
    """`answered` are the scouts' queries and the survey's, which all have as many levels."""

    def __init__(
        self,
        answered: Sequence[Answers],
        survey: Grid,
        epsilon: float,
        information: float,
        resolution: int,
    ) -> None:
        grid, guess = survey.without_empty_cells()
        self.grid, self._counts = grid, counts_of(answered)
        self._relabel = answered[0].reports.relabel_strata
        own, self._other = cuts_query(answered[0]).rates(epsilon)
        self._gain = own - self._other
        _, queries, levels = self._counts.shape
        # For each query and cell, the place of its level among the levels of all queries.
        self._places = np.array([grid.levels_in(cuts_query(answers)) for answers in answered])
        self._places += levels * np.arange(queries)[:, None]
        # The pooled share of each cell.
        self.masses = self._fit_masses(guess)
        self._roughness, features = _features(grid, self.masses, resolution)
        variance = 1 / (self._roughness * np.sqrt(self._roughness))
        deviation = np.sqrt(variance / variance.sum() * _PRIOR_SIGNAL / information)
        features = features - portable.dot(features, self.masses)[:, None]
        self._changes = deviation[:, None] * features * self.masses

        table = np.zeros((self.masses.size, queries * levels))
        table[np.arange(self.masses.size), self._places] = 1
        by_level = portable.signed_sums(lambda part: part @ table, self._changes, len(table))
        response = self._gain * by_level
        # From the first group's counts to the likelihood's gradient in each feature.
        self._gradient = response / self._chances(self.masses)
        first, second = self._counts.sum(axis=2)
        effective = np.repeat(first * second / np.maximum(first + second, 1), levels)
        precision = np.eye(len(features)) + portable.dot(self._gradient * effective, response.T)
        self._whitening = portable.inverse_cholesky(precision)

    def test(self, resampling: Resampling) -> Outcome:
        scores = Scores.rounded(self._counts, portable.dot(self._whitening, self._gradient))
        return strata_test(scores, resampling, self._relabel)

    @cached_property
    def difference(self) -> Floats:
        """Each cell's share of the first group less that of the second, as the posterior mean."""
        mean = posterior_mean(self._counts, self._gradient, self._whitening, self._roughness)
        return portable.dot(mean, self._changes)

    def scores_for(self, query: CutsQuery, epsilon: float) -> Floats:
        """The score for each of a query's levels that best shows the expected difference."""
        levels, (own, other) = self.grid.levels_in(query), query.rates(epsilon)
        change, mass = (
            np.bincount(levels, each, query.levels) for each in (self.difference, self.masses)
        )
        return change / (other + (own - other) * mass)

    def _chances(self, masses: Floats) -> Floats:
        each = np.broadcast_to(masses, self._places.shape).ravel()
        sums = np.bincount(self._places.ravel(), each, self._counts[0].size)
        return self._gain * sums + self._other

    def _fit_masses(self, masses: Floats) -> Floats:
        """A few steps of mirror ascent on the likelihood. Stopping early smooths it."""
        pooled = self._counts.sum(axis=0).ravel()
        observed = pooled / max(pooled.sum(), 1)
        step = _POOLED_STEP_SIZE * (1 + 2 * self._other / self._gain)
        for _ in range(_POOLED_STEPS):
            slope = (observed / self._chances(masses))[self._places].sum(axis=0)
            masses = masses * portable.softmax(np.clip(step * (slope - slope.mean()), -3, 2))
            masses /= masses.sum()
        return masses


def _features(grid: Grid, masses: Floats, resolution: int) -> tuple[Floats, Floats]:
    """Each feature's roughness, and its value in each cell: smooth cosines, then the tails."""
    orders, roughness = _smoothest(grid.shape, resolution)
    cosines, tails = np.ones((len(orders), masses.size)), []
    for axis, order in enumerate(orders.T[:, :, None]):
        shares = grid.marginal(masses, axis)
        ranks = np.cumsum(shares) - shares / 2
        steps = np.rint(ranks * _RANK_STEPS).astype(np.int64)
        cosines *= grid.spread(np.where(order, _COSINE[order * steps % len(_COSINE)], 1), axis)
        # The 16th power, scaled to show as much in one bit as a cosine does.
        powers = reduce(lambda each, _: each * each, range(4), np.array([ranks, 1 - ranks]))
        tails.append(grid.spread(10 * powers, axis))
    roughness = np.append(roughness, [_TAIL_ROUGHNESS] * 2 * len(tails))
    return roughness, np.concatenate([cosines, *tails])


@lru_cache(maxsize=256)
def _smoothest(shape: tuple[int, ...], resolution: int) -> tuple[Integers, Floats]:
    orders, roughness = walsh.functions_on(shape)
    count = min(2 * resolution * min(len(shape), 2), len(orders) - 1)
    smooth = roughness <= np.sort(roughness)[count - 1]
    return orders[smooth], roughness[smooth]
