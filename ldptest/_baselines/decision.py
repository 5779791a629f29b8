"""What a baseline is told, and how relabellings become a decision."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.model import Bits, Integers

_RESAMPLES_PER_BATCH = 40


@dataclass(frozen=True)
class Setting:
    """`categories` is d for categorical values.

    For continuous values it is None, since the paper's experiments vary no number of bins.
    A number there replaces the four bins of `binned-unary`.
    """

    epsilon: float
    alpha: float
    n_resamples: int
    categories: int | None

    @property
    def width(self) -> int:
        if self.categories is None:
            raise InvalidInputError("categories: a categorical baseline needs their number")
        return self.categories


def seed_from(rng: np.random.Generator) -> Seed:
    return Seed(int(rng.integers(2**63)))


def decide(at_least_observed: Callable[[int], Bits], setting: Setting) -> bool:
    """Whether the permutation p-value is at most alpha.

    The function draws that many relabellings, and says which reach the observed statistic.
    The p-value can only rise, so drawing stops as soon as it is above alpha.
    """
    resamples, reached = setting.n_resamples, 1
    for start in range(0, resamples, _RESAMPLES_PER_BATCH):
        size = min(_RESAMPLES_PER_BATCH, resamples - start)
        reached += int(np.count_nonzero(at_least_observed(size)))
        if reached / (resamples + 1) > setting.alpha:
            return False
    return True


def not_negative(left: Integers, right: Integers, divisors: Integers) -> Bits:
    """Whether each row's sum of left * right / divisors is at least zero, decided exactly."""
    terms = left * (right / divisors.astype(np.float64))
    sums = terms.sum(axis=1)
    rounding = 4 * (len(divisors) + 4) * np.finfo(np.float64).eps * np.abs(terms).sum(axis=1)
    verdicts: Bits = sums >= 0
    for row in np.flatnonzero(np.abs(sums) < rounding):
        factors = zip(left[row].tolist(), right[row].tolist(), divisors.tolist(), strict=True)
        verdicts[row] = sum(Fraction(a * b, divisor) for a, b, divisor in factors) >= 0
    return verdicts
