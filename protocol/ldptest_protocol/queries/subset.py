"""Subset selection (Ye and Barg), which for a subset of one is randomised response (Warner)."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ldptest_protocol.domains import Categorical, Continuous, Domain
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS, MAX_LEVELS
from ldptest_protocol.model import Bits, Integers, Real, Values, Whole
from ldptest_protocol.queries.base import BaseQuery
from ldptest_protocol.randomness import SCALE, Randomness
from ldptest_protocol.thresholds import exp_below
from ldptest_protocol.views import Packed

Position = Annotated[Real, Field(ge=0, le=1)]

_KEYS = 2**16
# Sorting longer rows of keys costs more than counting first.
_WIDEST_SORTED = 1024
# About this many keys on either side of a guess are sorted. The guess is off by about three.
_NEAR = 32


@lru_cache(maxsize=256)
def inclusion_threshold(width: int, size: int, epsilon: float) -> int:
    """The greatest t with t / (SCALE - t) at most exp(epsilon) size / (width - size)."""
    odds = exp_below(epsilon) * size / (width - size)
    return math.floor(SCALE * odds / (1 + odds))


class Selection(BaseQuery, ABC):
    """Send `ones` of `width` choices: one's own with probability t / SCALE, the rest uniform.

    Privacy: with k ones among d, a given subset has probability (t / SCALE) / C(d-1, k-1) if it
    holds the person's choice and (1 - t / SCALE) / C(d-1, k) if not. Their ratio is
    t (d - k) / ((SCALE - t) k), which `inclusion_threshold` keeps between 1 and exp(epsilon).
    How a value maps to a choice does not enter.
    """

    @property
    @abstractmethod
    def ones(self) -> int: ...

    @abstractmethod
    def choices(self, values: Values) -> Integers: ...

    def threshold(self, epsilon: float) -> int:
        return inclusion_threshold(self.width, self.ones, epsilon)

    def rates(self, epsilon: float) -> tuple[float, float]:
        """The chance of a 1 at the person's own choice, and at any other."""
        own = self.threshold(epsilon) / SCALE
        return own, (self.ones - own) / (self.width - 1)

    def randomise(self, values: Values, epsilon: float, randomness: Randomness) -> Bits:
        return self.select(self.choices(values), epsilon, randomness)

    def select(self, own: Integers, epsilon: float, randomness: Randomness) -> Bits:
        """A view for each person's `own` choice."""
        people = np.arange(len(own))
        included = randomness.equal_coins(self.threshold(epsilon), (len(own),))
        views = np.zeros((len(own), self.width), np.bool_)
        if self.ones == 1:
            other = randomness.below(self.width - 1, len(own))
            views[people, np.where(included, own, other + (other >= own))] = True
            return views
        views[:, :-1] = _subsets(self.width - 1, self.ones - included, randomness)
        # The last place stands in for the person's own among the others.
        views[:, -1] = views[people, own]
        views[people, own] = included
        return views

    def check_views(self, views: Packed) -> None:
        if np.any(np.bitwise_count(views).sum(axis=1) != self.ones):
            raise InvalidInputError(f"every view must have exactly {self.ones} bit(s) set")


def _subsets(width: int, sizes: Integers, randomness: Randomness) -> Bits:
    """Uniform subsets of these sizes: the lowest random keys, drawn again if the cut misses.

    A cut ignores which place holds which key, so all subsets of a size are equally likely.
    """
    count = len(sizes) * width
    keys = randomness.words(-(-count // 4)).view("<u2")[:count].reshape(-1, width)
    chosen: Bits = keys <= _cuts(keys, sizes)[:, None]
    missed = np.flatnonzero(_count(chosen) != sizes)
    if missed.size:
        chosen[missed] = _subsets(width, sizes[missed], randomness)
    return chosen


def _cuts(keys: NDArray[np.uint16], sizes: Integers) -> NDArray[np.uint16]:
    """The key of rank `sizes` in each row. In a long row, only keys near a guess are sorted."""
    people, width = keys.shape
    if width <= _WIDEST_SORTED:
        return np.sort(keys, axis=1)[np.arange(people), sizes - 1]
    low, ahead = np.zeros((people, 1), np.uint16), sizes
    for margin in (0, 0, _NEAR):
        guess = low + (ahead - margin)[:, None] * _KEYS // width
        low = np.maximum(guess, 0).astype(np.uint16)
        ahead = sizes - _count(keys < low)
    near = np.flatnonzero(keys - low <= 2 * _NEAR * _KEYS // width)
    # Row by row, and by key within a row. The last entry is there so that there is one.
    ranked = np.append(np.sort(near // width * _KEYS + keys.ravel()[near]), people * _KEYS)
    starts = np.searchsorted(ranked, np.arange(people) * _KEYS)
    return np.asarray(ranked.take(starts + ahead - 1, mode="clip") % _KEYS, np.uint16)


def _count(bits: Bits) -> NDArray[np.uint16]:
    counts: NDArray[np.uint16] = bits.view(np.uint8).sum(axis=1, dtype=np.uint16)
    return counts


class SubsetQuery(Selection):
    """A subset of `size` of the categories."""

    kind: Literal["subset"] = "subset"
    categories: Whole = Field(ge=2, le=MAX_CATEGORIES)
    size: Whole = Field(ge=1)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if 2 * self.size > self.categories:
            raise ValueError("size must be at most half of the categories")
        return self

    @property
    def width(self) -> int:
        return self.categories

    @property
    def ones(self) -> int:
        return self.size

    def check(self, domain: Domain) -> None:
        if not isinstance(domain, Categorical) or domain.size != self.categories:
            raise InvalidInputError("the query does not have one bit for each category")

    def choices(self, values: Values) -> Integers:
        return values


class Labelled(Selection, ABC):
    """One of `levels`, where each category or cell has a level as its label."""

    levels: Whole = Field(ge=2, le=MAX_LEVELS)
    labels: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(
        min_length=1, max_length=MAX_CATEGORIES
    )

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        if max(self.labels) >= self.levels:
            raise ValueError("every label must be below the number of levels")
        return self

    @property
    def width(self) -> int:
        return self.levels

    @property
    def ones(self) -> int:
        return 1


class LevelQuery(Labelled):
    """Its cells are the categories, or a grid of equal `bins` along each axis."""

    kind: Literal["level"] = "level"
    bins: tuple[Annotated[Whole, Field(ge=1, le=MAX_CATEGORIES)], ...] = Field(
        default=(), max_length=MAX_DIMENSIONS
    )

    def check(self, domain: Domain) -> None:
        if isinstance(domain, Continuous):
            axes, cells = domain.dimensions, math.prod(self.bins)
        else:
            axes, cells = 0, domain.size
        if (len(self.bins), len(self.labels)) != (axes, cells):
            raise InvalidInputError("the query does not have one label for each category or cell")

    def choices(self, values: Values) -> Integers:
        labels: Integers = np.array(self.labels)
        return labels[cells_of(values, self.bins) if self.bins else values]


def cells_of(points: Values, bins: tuple[int, ...]) -> Integers:
    """Each point's cell in a grid over the unit cube, with the last axis varying fastest."""
    places = np.minimum((points * bins).astype(np.int64), np.array(bins) - 1)
    cells: Integers = np.ravel_multi_index(tuple(places.T), bins)
    return cells
