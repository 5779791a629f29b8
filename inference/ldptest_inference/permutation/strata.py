"""Relabelling people within each of many one-hot queries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.model import Floats, Integers

# Stored results depend on this, as it fixes the order of draws.
_RESAMPLES_PER_BATCH = 1024
_WEIGHT_STEPS = 2**15
# A floating-point sum of up to 2^11 products is within this share of their total size.
_SUM_ERROR = 2.0**-41


@dataclass(frozen=True)
class Scores:
    """Weighted sums of the first group's counts, in whole steps so that ties are exact.

    `counts` is indexed by (group, query, level), and `weights` by (score, query and level).
    The weights must not depend on the labels.
    """

    counts: Integers
    # In steps, before and after rounding.
    weights: Floats
    whole: Floats
    step: float
    # Each score's mean under relabelling, rounded.
    centre: Integers

    @classmethod
    def rounded(cls, counts: Integers, weights: Floats) -> Self:
        step = float(np.abs(weights).max()) / _WEIGHT_STEPS or 1.0
        whole = np.rint(weights / step)
        return cls(counts, weights / step, whole, step, rounded_means(counts, whole)[0])

    @property
    def observed(self) -> Integers:
        sums: Integers = (self.whole @ self.counts[0].ravel()).astype(np.int64)
        return sums - self.centre

    @property
    def statistic(self) -> float:
        return float(np.square(self.observed * self.step).sum())


def rounded_means(counts: Integers, whole: Floats) -> tuple[Integers, dict[int, Fraction]]:
    """Each score's mean under relabelling, rounded exactly with halves to even.

    Also the exact means of the scores that lie too near a half for floating point to round.
    """
    expected = expected_counts(counts).ravel()
    rough, error = whole @ expected, _SUM_ERROR * (np.abs(whole) @ expected)
    near = np.flatnonzero(np.abs(rough % 1 - 0.5) <= error)
    first, people = counts[0].sum(axis=1), np.maximum(counts.sum(axis=(0, 2)), 1)
    by_query = (whole[near].reshape(-1, *counts.shape[1:]) * counts.sum(axis=0)).sum(axis=2)
    common = math.lcm(*people.tolist())
    shares = first.astype(object) * (common // people.astype(object))
    numerators = by_query.astype(np.int64).astype(object) @ shares
    exact = {int(row): Fraction(top, common) for row, top in zip(near, numerators, strict=True)}
    rounded = np.rint(rough).astype(np.int64)
    rounded[near] = [round(mean) for mean in exact.values()]
    return rounded, exact


def relabel_strata(
    counts: Integers, weights: Floats, resamples: int, seed: Seed
) -> Iterator[Integers]:
    """`weights` times the first group's counts, under random relabellings.

    `counts` is indexed by (group, query, level), and `weights` by (score, query and level).
    Weights are whole numbers below 2^16, so the floating-point product is exact.
    """
    generator, pooled = seed.generator(), counts.sum(axis=0)
    later = pooled.sum(axis=1, keepdims=True) - np.cumsum(pooled, axis=1)
    for start in range(0, resamples, _RESAMPLES_PER_BATCH):
        size = min(_RESAMPLES_PER_BATCH, resamples - start)
        drawn = np.empty((size, *pooled.shape))
        to_draw = np.tile(counts[0].sum(axis=1), (size, 1))
        for level in range(pooled.shape[1] - 1):
            taken = generator.hypergeometric(pooled[:, level], later[:, level], to_draw)
            drawn[:, :, level] = taken
            to_draw -= taken
        drawn[:, :, -1] = to_draw
        yield (drawn.reshape(size, -1) @ weights.T).astype(np.int64)


def expected_counts(counts: Integers) -> Floats:
    """The mean of the first group's counts under relabelling, by (query, level)."""
    sizes = counts.sum(axis=2, keepdims=True)
    expected: Floats = counts.sum(axis=0) * (sizes[0] / np.maximum(sizes.sum(axis=0), 1))
    return expected
