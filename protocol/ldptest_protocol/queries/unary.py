"""Symmetric unary encoding."""

from typing import Literal

import numpy as np
from pydantic import Field

from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES
from ldptest_protocol.model import Bits, Values, Whole
from ldptest_protocol.queries.base import BaseQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.thresholds import flip_threshold


class UnaryQuery(BaseQuery):
    """Write the category as one bit among `categories`, then flip every bit independently.

    Privacy: a bit is flipped with probability t / SCALE, where (SCALE - t) / t is at most
    exp(epsilon / 2). Two categories differ in two bits, and each changes the probability of
    a view by at most that factor, so together by at most exp(epsilon).
    """

    kind: Literal["unary"] = "unary"
    categories: Whole = Field(ge=2, le=MAX_CATEGORIES)

    @property
    def width(self) -> int:
        return self.categories

    def check(self, domain: Domain) -> None:
        if not isinstance(domain, Categorical) or domain.size != self.categories:
            raise InvalidInputError("the query does not have one bit for each category")

    def threshold(self, epsilon: float) -> int:
        return flip_threshold(epsilon, parts=2)

    def rates(self, epsilon: float) -> tuple[float, float]:
        """The chance of a 1 at the person's own category, and at any other."""
        flip = self.threshold(epsilon) / SCALE
        return 1 - flip, flip

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        bits = randomness.equal_coins(self.threshold(epsilon), (len(values), self.width))
        bits[np.arange(len(values)), values] ^= True
        return bits
