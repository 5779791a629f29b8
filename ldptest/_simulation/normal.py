"""The normal limit of column sums and of their relabellings, at a cost free of the people."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldptest_inference.permutation import strata
from ldptest_inference.permutation.reports import Reports, Sums, relabel_counted
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.model import Floats, Integers

_NUMBERS_PER_BLOCK = 2**15
# With fewer than these, a relabelling is drawn exactly.
_FEWEST_IN_A_COLUMN = 25
_FEWEST_IN_STRATA = 100


@dataclass(frozen=True)
class Moments:
    """One view's mean, and its covariance diag(`diagonal`) - `spike` `spike`'.

    Every query's covariance has this form, so a draw costs no more than the view's width.
    """

    mean: Floats
    diagonal: Floats
    spike: Floats
    # For views with a fixed number of ones: the covariance is projected onto a sum of zero.
    centred: bool = False

    def deviations(self, people: float, rows: int, generator: np.random.Generator) -> Floats:
        """Draws of a sum over `people`, less its mean."""
        root = np.sqrt(self.diagonal)
        direction = self.spike / np.where(root > 0, root, 1)
        shrink = 1 / (1 + math.sqrt(max(0, 1 - float(direction @ direction))))
        draws = generator.standard_normal((rows, len(root)))
        draws -= np.outer(draws @ direction, shrink * direction)
        draws *= math.sqrt(people) * root
        if self.centred:
            draws -= draws.mean(axis=1, keepdims=True)
        return draws


class NormalReports(Reports):
    """Its sums are real numbers: rounding them would add noise that relabelling lacks."""

    def __init__(self, sizes: tuple[int, int], sums: Sums, pooled: Moments) -> None:
        self.sizes, self._sums, self._pooled = sizes, sums, pooled

    @property
    def sums(self) -> Sums:
        return self._sums

    def relabel(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        (first, second), generator = self.sizes, seed.generator()
        centre = self._sums.sum(axis=0) * (first / (first + second))
        effective = first * second / (first + second - 1)
        step = max(1, _NUMBERS_PER_BLOCK // len(centre))
        for start in range(0, resamples, step):
            rows = min(step, resamples - start)
            yield centre + self._pooled.deviations(effective, rows, generator)


class OneHotReports(Reports):
    """Views with a single one. Their counts are exact, and are all that there is to know."""

    def __init__(self, sizes: tuple[int, int], counts: Integers) -> None:
        self.sizes, self._counts = sizes, counts

    @property
    def sums(self) -> Integers:
        return self._counts

    def relabel(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        pooled = self._counts.sum(axis=0)
        shares, used = pooled / pooled.sum(), np.flatnonzero(pooled)
        if min(self.sizes) * np.median(shares[used]) >= _FEWEST_IN_A_COLUMN:
            limit = NormalReports(self.sizes, self._counts, Moments(shares, shares, shares))
            return limit.relabel(resamples, seed)
        return relabel_counted(None, pooled, self.sizes[0], resamples, seed)

    @staticmethod
    def relabel_strata(
        counts: Integers, weights: Floats, resamples: int, seed: Seed
    ) -> Iterator[Sums]:
        first, second = counts.sum(axis=2)
        if min(first.sum(), second.sum()) < _FEWEST_IN_STRATA:
            return strata.relabel_strata(counts, weights, resamples, seed)
        people = np.maximum(first + second, 1)
        shares = counts.sum(axis=0) / people[:, None]
        effective = first * second / np.maximum(people - 1, 1)
        by_level = weights.reshape(len(weights), *shares.shape)
        centred = by_level - (by_level * shares).sum(axis=2, keepdims=True)
        factor = (centred * np.sqrt(effective[:, None] * shares)).reshape(weights.shape)
        covariance = factor @ factor.T
        # It may be singular, as when there are fewer distinct views than scores.
        covariance += np.eye(len(weights)) * (1e-10 * covariance.trace() + 1e-10)
        draws = seed.generator().standard_normal((resamples, len(weights)))
        centre = weights @ strata.expected_counts(counts).ravel()
        return iter([centre + draws @ np.linalg.cholesky(covariance).T])
