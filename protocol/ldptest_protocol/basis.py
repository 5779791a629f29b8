"""The tensor trigonometric basis of the unit cube.

Along one axis, function 0 is 1, function 2j - 1 is sqrt(2) sin(2 pi j x) and function 2j is
sqrt(2) cos(2 pi j x). A term names one function an axis and stands for their product.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ldptest_protocol.domains import Continuous, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_DIMENSIONS, MAX_TERMS
from ldptest_protocol.model import Floats, Whole

Term = Annotated[
    tuple[Annotated[Whole, Field(ge=0, le=MAX_TERMS)], ...],
    Field(min_length=1, max_length=MAX_DIMENSIONS),
]
Terms = Annotated[tuple[Term, ...], Field(min_length=1, max_length=MAX_TERMS)]


def bound(dimensions: int) -> float:
    """No term exceeds this in absolute value."""
    return math.sqrt(2**dimensions)


def evaluate(terms: Sequence[Term], points: Floats) -> Floats:
    """Each term at each point, of shape (points, terms). Callers pass points in blocks."""
    products = np.ones((len(points), len(terms)))
    for axis, indices in enumerate(np.array(terms).T):
        # In several dimensions, many terms share each function of an axis.
        index, places = np.unique(indices, return_inverse=True)
        # A sine is a cosine a quarter of a turn late.
        turns = points[:, axis, None] * ((index + 1) // 2) - index % 2 / 4
        along = np.cos(2 * np.pi * turns) * np.where(index == 0, 1, math.sqrt(2))
        products *= along.take(places, axis=1)
    return products


def check_terms(terms: Sequence[Term], domain: Domain) -> None:
    if not isinstance(domain, Continuous) or any(len(t) != domain.dimensions for t in terms):
        raise InvalidInputError("the terms do not match the dimensions of the study's domain")
