"""A reconstruction of Canonne and Sun's closeness test, made without their paper.

Categories are the first rows of a Hadamard matrix of order K. Each group is dealt evenly to the
K - 1 columns that are not constant, and a person sends their entry in that column as a noisy
bit. By Parseval's identity the squared differences between the groups' chances of a 1 add up
to (K / 4) tanh(epsilon / 2)^2 |p - q|^2.
"""

import math
from dataclasses import dataclass

import numpy as np

from ldptest._baselines.decision import Setting, decide, not_negative
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.thresholds import bit_gain

# Canonne and Sun bound the type-I error by this, whatever alpha is.
CRITICAL_LEVEL = 1 / 3


@dataclass(frozen=True)
class Tally:
    """The people asked and the ones sent, each indexed by (group, column)."""

    people: Integers
    ones: Integers

    def statistic(self) -> float:
        """The unbiased estimate of the summed squared differences between chances of a 1."""
        shares = self.ones / self.people
        variances = shares * (1 - shares) / (self.people - 1)
        return float(np.square(shares[0] - shares[1]).sum() - variances.sum())

    def critical_value(self) -> float:
        """By Chebyshev's inequality, from the null variance at its largest: with fair bits."""
        n, m = self.people
        variance = (2 / (n * (n - 1)) + 2 / (m * (m - 1)) + 4 / (n * m)).sum() / 16
        return math.sqrt(variance / CRITICAL_LEVEL)

    def reaches_observed(self, relabelled: Integers) -> Bits:
        """Which rows of first-group ones give at least the observed statistic.

        Each column changes as in `u_test`, but with its own numbers of people.
        """
        (n, m), observed, totals = self.people, self.ones[0], self.ones.sum(axis=0)
        slopes = (n + m - 2) * (relabelled + observed) + n - m - 2 * (n - 1) * totals
        # Python's integers, as the product of four sizes can overflow.
        pairs = (n * (n - 1)).astype(object) * (m * (m - 1))
        return not_negative((relabelled - observed) * (n + m - 1), slopes, pairs)


def collect(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> Tally:
    columns = (1 << (setting.width - 1).bit_length()) - 1
    if min(len(x), len(y)) < 2 * columns:
        raise InvalidInputError(
            f"the Hadamard test of {setting.width} categories needs {2 * columns} people a group"
        )
    flip = (1 - bit_gain(setting.epsilon)) / 2
    people, ones = [], []
    for values in (x, y):
        dealt = rng.permutation(len(values)) % columns
        entries = np.bitwise_count(values & (dealt + 1)) % 2 == 0
        sent = entries ^ (rng.random(len(values)) < flip)
        people.append(np.bincount(dealt))
        ones.append(np.bincount(dealt[sent], minlength=columns))
    return Tally(np.array(people), np.array(ones))


def rejects_by_critical_value(
    x: Values, y: Values, setting: Setting, rng: np.random.Generator
) -> bool:
    tally = collect(x, y, setting, rng)
    return tally.statistic() > tally.critical_value()


def rejects_by_permutation(
    x: Values, y: Values, setting: Setting, rng: np.random.Generator
) -> bool:
    """People are relabelled within their column."""
    tally = collect(x, y, setting, rng)
    ones = tally.ones.sum(axis=0)
    zeros = tally.people.sum(axis=0) - ones

    def relabel(size: int) -> Bits:
        drawn = rng.hypergeometric(ones, zeros, tally.people[0], size=(size, len(ones)))
        return tally.reaches_observed(drawn)

    return decide(relabel, setting)
