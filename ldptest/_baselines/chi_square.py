"""Chi-square tests on two groups' counts, calibrated by permutation.

Centred on raw values, after Chan, Diakonikolas, Valiant and Valiant; and Pearson's on
randomised responses, after Mun, Kwak and Kim.
"""

import numpy as np

from ldptest._baselines.decision import Setting, decide, not_negative
from ldptest._simulation.people import seeded
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.queries import SubsetQuery


def rejects_raw(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> bool:
    return _rejects(tabulate(x, y, setting.width), setting, rng, centred=True)


def rejects_randomised(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> bool:
    responses = respond(np.concatenate([x, y]), setting, rng)
    counts = tabulate(responses[: len(x)], responses[len(x) :], setting.width)
    return _rejects(counts, setting, rng, centred=False)


def respond(values: Values, setting: Setting, rng: np.random.Generator) -> Integers:
    query = SubsetQuery(categories=setting.width, size=1)
    responses: Integers = query.randomise(values, setting.epsilon, seeded(rng)).argmax(axis=1)
    return responses


def tabulate(x: Values, y: Values, categories: int) -> Integers:
    """Each group's counts, in the categories that somebody has."""
    counts = np.array([np.bincount(values, minlength=categories) for values in (x, y)])
    return counts[:, counts.any(axis=0)]


def statistic(counts: Integers, *, centred: bool) -> float:
    """With s of n and r of m in a category, the sum of (m s - n r)^2 / (n m (s + r)).

    Centring takes m^2 s + n^2 r from each square, its mean under the null for Poisson counts.
    """
    first, second = counts.astype(np.float64)
    n, m = first.sum(), second.sum()
    squares = (m * first - n * second) ** 2 - centred * (m * m * first + n * n * second)
    return float((squares / (first + second)).sum() / (n * m))


def reaches_observed(relabelled: Integers, counts: Integers, *, centred: bool) -> Bits:
    """Which rows of first-group counts give at least the observed statistic.

    Moving a count from o to s, of t in all, changes the statistic by a fixed positive
    multiple of (s - o) ((n + m)(s + o) - 2 n t - centred (m - n)) / t.
    """
    (n, m), observed, totals = counts.sum(axis=1), counts[0], counts.sum(axis=0)
    slopes = (n + m) * (relabelled + observed) - 2 * n * totals - centred * (m - n)
    return not_negative(relabelled - observed, slopes, totals)


def _rejects(
    counts: Integers, setting: Setting, rng: np.random.Generator, *, centred: bool
) -> bool:
    totals, first = counts.sum(axis=0), int(counts[0].sum())

    def relabel(size: int) -> Bits:
        relabelled = rng.multivariate_hypergeometric(totals, first, size=size)
        return reaches_observed(relabelled, counts, centred=centred)

    return decide(relabel, setting)
