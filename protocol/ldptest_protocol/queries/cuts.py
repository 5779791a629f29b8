"""Randomised response on the side of some cut points that a number lies on."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ldptest_protocol.domains import Continuous, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS
from ldptest_protocol.model import Integers, Values
from ldptest_protocol.queries.subset import Labelled, Position


class CutsQuery(Labelled):
    """One of `levels`, where `cuts` divide each axis and each cell between them has a level.

    Cuts are in the unit cube's terms. A value that equals a cut lies below it.

    Privacy: this is a `Selection`, so neither the cuts nor the labels enter. However narrow a
    cell is, being in it changes the chance of a view by at most exp(epsilon). Every value is
    compared with every cut, so the work is the same for all.
    """

    protocol = 2
    kind: Literal["cuts"] = "cuts"
    cuts: tuple[Annotated[tuple[Position, ...], Field(max_length=MAX_CATEGORIES - 1)], ...] = Field(
        min_length=1, max_length=MAX_DIMENSIONS
    )

    @model_validator(mode="after")
    def _check_cuts(self) -> Self:
        if any(low >= high for along in self.cuts for low, high in pairwise(along)):
            raise ValueError("the cuts of an axis must rise")
        if math.prod(self.shape) != len(self.labels):
            raise ValueError("there must be one label for each cell")
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(along) + 1 for along in self.cuts)

    @property
    def cost(self) -> int:
        return max(self.width, *self.shape)

    def check(self, domain: Domain) -> None:
        if not isinstance(domain, Continuous) or domain.dimensions != len(self.cuts):
            raise InvalidInputError("the query does not have cuts for each dimension")

    def choices(self, values: Values) -> Integers:
        places = [
            (values[:, axis] > np.array(along)[:, None]).sum(axis=0, dtype=np.int16)
            for axis, along in enumerate(self.cuts)
        ]
        labels: Integers = np.array(self.labels).reshape(self.shape)[tuple(places)]
        return labels
