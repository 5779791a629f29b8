"""The round that looks for a difference everywhere: Walsh signs of each value's pooled rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.procedures.auto import walsh
from ldptest_inference.procedures.auto.axis import is_hair_below, just_above
from ldptest_inference.procedures.auto.pooled import Curve, cuts_query
from ldptest_inference.procedures.base import Answers
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import CutsQuery, LevelQuery
from ldptest_protocol.rounds import Ask

# Cells along an axis, by dimension.
_BINS = {1: 64, 2: 16, 3: 8, 4: 4, 5: 4, 6: 4}
_SLOTS = 32
# The part of the cells that is spread evenly over the values, and not over their ranks.
_EVEN_PART = 0.3
# A cut above this counts as the upper bound.
_TOP = 1 - 2.0**-40


@lru_cache(maxsize=16)
def _design(dimensions: int, bits: int, resolution: int) -> walsh.Design:
    shape = (_BINS[dimensions],) * dimensions
    orders, roughness = walsh.functions_on(shape)
    priority = 1 / (roughness * (1 + np.square(np.square(roughness / resolution))))
    # The more axes, the more ways for them to act together, and the less each is worth.
    priority[np.count_nonzero(orders, axis=1) > 1] /= math.sqrt(max(dimensions - 1, 1))
    return walsh.design_by_priority(shape, priority, bits, _SLOTS * min(dimensions, 2))


def survey_asks(curves: Sequence[Curve], bits: int, resolution: int) -> list[Ask]:
    """Queries of `bits` signs each, on cells that follow the quantiles of the `curves`."""
    design = _design(len(curves), bits, resolution)
    bins = design.shape[0]
    grid = [_cuts_along(curve, bins) for curve in curves]
    asks: list[Ask] = []
    for ask in design.asks:
        plain = ask.query
        assert isinstance(plain, LevelQuery)
        labels, strides = plain.labels, [bins // count for count in plain.bins]
        if not asks:
            # The first query shows the whole grid, on which the last question is then chosen.
            fine = np.kron(np.reshape(labels, plain.bins), np.ones(strides, np.int64))
            labels, strides = tuple(fine.ravel().tolist()), [1] * len(grid)
        cuts = [along[stride - 1 :: stride] for along, stride in zip(grid, strides, strict=True)]
        query = CutsQuery(levels=plain.levels, labels=labels, cuts=cuts)
        asks.append(Ask(query=query, weight=ask.weight))
    return asks


def _cuts_along(curve: Curve, bins: int) -> list[float]:
    if curve.cuts.size:
        curve = curve.straightened().widened(_EVEN_PART)
    return _parted(curve.round_cuts(np.arange(1, bins) / bins, 0.5 / bins))


def _parted(cuts: list[float]) -> list[float]:
    """Equal cuts get an empty cell between them, so that the design holds whatever the ties."""
    parted: list[float] = []
    for cut in cuts:
        least = just_above(parted[-1]) if parted else 0.0
        # Everyone lies below the upper bound, so a cut there would say nothing.
        parted.append(max(cut, least) if cut < _TOP else least if parted else 0.5)
    return parted


@dataclass(frozen=True)
class Grid:
    """The cells that a survey's cuts make, with the last axis varying fastest."""

    cuts: Sequence[Floats]

    @classmethod
    def of(cls, survey: Sequence[Answers]) -> Self:
        return cls([np.array(along) for along in cuts_query(survey[0]).cuts])

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(along) + 1 for along in self.cuts)

    @cached_property
    def _tops(self) -> list[Floats]:
        return [np.append(along, 1.0) for along in self.cuts]

    def levels_in(self, query: CutsQuery) -> Integers:
        """Each cell's level. A cell that the query divides has that of its top."""
        levels: Integers = np.array(query.labels).reshape(query.shape)
        for axis, (along, tops) in enumerate(zip(query.cuts, self._tops, strict=True)):
            levels = levels.take(np.array(along).searchsorted(tops), axis)
        return levels.ravel()

    def without_empty_cells(self) -> tuple[Self, Floats]:
        """Also each cell's share of the people, if the survey's cuts were true quantiles."""
        kept = [
            np.flatnonzero([not is_hair_below(*pair) for pair in pairwise([-1, *along.tolist()])])
            for along in self.cuts
        ]
        # Equal cuts mean that many people lie on the first of them.
        ranks = [
            np.append(at[1:], [size - 1, size]) / size
            for at, size in zip(kept, self.shape, strict=True)
        ]
        shares = reduce(np.multiply.outer, [np.diff(each, prepend=0) for each in ranks]).ravel()
        return type(self)([along[at] for along, at in zip(self.cuts, kept, strict=True)]), shares

    def marginal(self, cells: Floats, axis: int) -> Floats:
        others = tuple(other for other in range(len(self.shape)) if other != axis)
        sums: Floats = cells.reshape(self.shape).sum(axis=others)
        return sums

    def spread(self, along: NDArray[Any], axis: int) -> NDArray[Any]:
        """From a number for each step of an axis, in the last place, to one for each cell."""
        places = np.indices(self.shape, sparse=True)[axis]
        return along[..., np.broadcast_to(places, self.shape).ravel()]
