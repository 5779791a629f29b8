"""Relabelling people within each of many one-hot queries."""

from collections.abc import Iterator

import numpy as np

from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.model import Floats, Integers

# Stored results depend on this, as it fixes the order of draws.
_RESAMPLES_PER_BATCH = 1024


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
