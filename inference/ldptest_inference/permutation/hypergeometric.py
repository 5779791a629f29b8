"""The exact permutation law of one-bit views: the ones that fall to the first group."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ldptest_protocol.model import Floats, Integers

# Up to here tails are summed in integers, so that a p-value equal to alpha is seen to be.
_MOST_PEOPLE_IN_INTEGERS = 1000


@dataclass(frozen=True)
class Hypergeometric:
    people: int
    ones: int
    first: int

    @property
    def least(self) -> int:
        return max(0, self.first + self.ones - self.people)

    @property
    def most(self) -> int:
        return min(self.first, self.ones)

    def outside(self, low: int, high: int) -> Fraction:
        """P(count <= low or count >= high). Never zero: the observed count is among them."""
        if high - low <= 1:
            return Fraction(1)
        zeros = Hypergeometric(self.people, self.people - self.ones, self.first)
        tails = self._at_least(high) + zeros._at_least(self.first - low)
        return min(Fraction(1), max(tails, Fraction(sys.float_info.min)))

    def _at_least(self, count: int) -> Fraction:
        if count > self.most:
            return Fraction(0)
        if self.people > _MOST_PEOPLE_IN_INTEGERS:
            # Importing scipy.stats takes a second, which most commands need not pay.
            from scipy.stats import hypergeom

            return Fraction(float(hypergeom.sf(count - 1, self.people, self.ones, self.first)))
        zeros, start = self.people - self.ones, max(count, self.least)
        ways, total = math.comb(self.ones, start) * math.comb(zeros, self.first - start), 0
        for k in range(start, self.most + 1):
            total += ways
            ways *= (self.ones - k) * (self.first - k)
            ways //= (k + 1) * (zeros - self.first + k + 1)
        return Fraction(total, math.comb(self.people, self.first))

    def bulk(self) -> tuple[Integers, Floats]:
        """The counts that hold nearly all of the probability, and their relative weights."""
        share = self.ones / self.people
        spread = math.sqrt(self.first * (1 - self.first / self.people) * share * (1 - share))
        centre, reach = round(self.first * share), math.ceil(4.5 * spread) + 1
        counts = np.arange(max(self.least, centre - reach), min(self.most, centre + reach) + 1)
        k = counts[:-1].astype(np.float64)
        rises = (self.ones - k) * (self.first - k)
        falls = (k + 1) * (self.people - self.ones - self.first + k + 1)
        return counts, np.cumprod(np.concatenate([[1.0], rises / falls]))
