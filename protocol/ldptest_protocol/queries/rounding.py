"""Randomised response on a number that was rounded at random, for estimating a mean."""

from typing import Literal

import numpy as np
from pydantic import Field

from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_LEVELS
from ldptest_protocol.model import Bits, Integers, Values, Whole
from ldptest_protocol.queries.subset import Position, Selection
from ldptest_protocol.randomness import SCALE, Randomness


class RoundingQuery(Selection):
    """One of `levels` evenly spaced points of [0, 1], to which the value is rounded without bias.

    A category stands at its entry of `positions`.

    Privacy: a coin picks one of two neighbouring levels, which is then a `Selection`'s choice. A
    view's chance is a mixture of its chances under two choices, so it lies in the same range.
    """

    protocol = 2
    kind: Literal["rounding"] = "rounding"
    levels: Whole = Field(ge=2, le=MAX_LEVELS)
    positions: tuple[Position, ...] = Field(default=(), max_length=MAX_CATEGORIES)

    @property
    def width(self) -> int:
        return self.levels

    @property
    def ones(self) -> int:
        return 1

    def check(self, domain: Domain) -> None:
        if isinstance(domain, Categorical):
            if len(self.positions) != domain.size:
                raise InvalidInputError("the query does not have one position for each category")
        elif self.positions or domain.dimensions != 1:
            raise InvalidInputError("the query does not fit one number a person")

    def steps(self, values: Values) -> Integers:
        """Each value's place among the levels, in units of 1 / SCALE of a level."""
        places = np.array(self.positions)[values] if self.positions else values[:, 0]
        steps: Integers = np.rint(places * ((self.levels - 1) * SCALE)).astype(np.int64)
        return steps

    def choices(self, values: Values) -> Integers:
        """The level at or below each value."""
        return self.steps(values) // SCALE

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        below, excess = np.divmod(self.steps(values), SCALE)
        return self.select(below + randomness.coins(excess), epsilon, randomness)
