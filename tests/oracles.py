"""Slow, obvious versions of the mathematics, sharing no code with the product."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import stats

# A statistical check of a correct sampler fails once in a million seeds.
SAMPLER_LEVEL = 1e-6


def exp_lower_bound(epsilon):
    """A partial sum of the series, so certainly below exp(epsilon)."""
    return sum(Fraction(epsilon) ** k / math.factorial(k) for k in range(150))


def fractions(views):
    return [[Fraction(number) for number in row] for row in np.asarray(views).tolist()]


def quadruple_sum(x, y):
    """The U-statistic as the paper defines it."""
    terms = [
        sum((a - c) * (b - d) for a, b, c, d in zip(xi, xj, yk, yl, strict=True))
        for xi, xj in itertools.permutations(x, 2)
        for yk, yl in itertools.permutations(y, 2)
    ]
    return sum(terms) / len(terms)


def mean_difference(x, y):
    return sum(map(sum, x)) / len(x) - sum(map(sum, y)) / len(y)


def enumerated_pvalue(statistic, x, y):
    pooled, observed = x + y, statistic(x, y)
    outcomes = [
        statistic([pooled[i] for i in chosen], [v for i, v in enumerate(pooled) if i not in chosen])
        >= observed
        for chosen in itertools.combinations(range(len(pooled)), len(x))
    ]
    return Fraction(sum(outcomes), len(outcomes))


def follows(counts, probabilities):
    expected = np.array(probabilities, float) * np.sum(counts)
    return stats.chisquare(counts, expected).pvalue > SAMPLER_LEVEL


def as_numbers(bits):
    return bits @ (1 << np.arange(bits.shape[1])[::-1])


def holds_level(rejections, runs, alpha):
    return stats.binom.sf(rejections - 1, runs, alpha) > 1e-3
