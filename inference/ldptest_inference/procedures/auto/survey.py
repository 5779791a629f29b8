"""The round that looks for a difference everywhere: Walsh signs of each value's pooled rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from ldptest_inference.procedures.auto import walsh
from ldptest_inference.procedures.auto.axis import is_hair_below, just_above
from ldptest_inference.procedures.auto.pooled import Curve
from ldptest_inference.procedures.base import Answers
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import CutsQuery, LevelQuery
from ldptest_protocol.rounds import Ask

# Cells along an axis, by dimension.
_BINS = {1: 64, 2: 16, 3: 8, 4: 4, 5: 4, 6: 4}
_SLOTS = 32
_TOP = 1 - 2.0**-40
_DECAY = 1.0


@lru_cache(maxsize=16)
def _design(dimensions: int, bits: int, resolution: int) -> walsh.Design:
    shape = (_BINS[dimensions],) * dimensions
    _, roughness = walsh.functions_on(shape)
    priority = 1 / (roughness**_DECAY * (1 + np.square(np.square(roughness / resolution))))
    return walsh.design_by_priority(shape, priority, bits, _SLOTS * min(dimensions, 2))


def survey_asks(curves: Sequence[Curve], bits: int, resolution: int) -> list[Ask]:
    """Queries of `bits` signs each, on cells that hold about equal shares of the people."""
    design = _design(len(curves), bits, resolution)
    bins = design.shape[0]
    grid = [
        _parted(curve.round_cuts(np.arange(1, bins) / bins, 0.5 / bins, ties=True))
        for curve in curves
    ]
    asks = []
    for ask in design.asks:
        plain = ask.query
        assert isinstance(plain, LevelQuery)
        strides = [bins // count for count in plain.bins]
        cuts = [along[stride - 1 :: stride] for along, stride in zip(grid, strides, strict=True)]
        query = CutsQuery(levels=plain.levels, labels=plain.labels, cuts=cuts)
        asks.append(Ask(query=query, weight=ask.weight))
    return asks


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
        by_axis = zip(*(cuts_query(answers).cuts for answers in survey), strict=True)
        return cls([np.array(max(cuts, key=len)) for cuts in by_axis])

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

    def without_empty_cells(self) -> Self:
        def distinct(cuts: list[float]) -> Floats:
            return np.array([b for a, b in pairwise([-1, *cuts]) if not is_hair_below(a, b)])

        return type(self)([distinct(along.tolist()) for along in self.cuts])

    def marginal(self, cells: Floats, axis: int) -> Floats:
        others = tuple(other for other in range(len(self.shape)) if other != axis)
        sums: Floats = cells.reshape(self.shape).sum(axis=others)
        return sums

    def spread(self, along: Floats, axis: int) -> Floats:
        """From a number for each step of an axis, in the last place, to one for each cell."""
        places = np.indices(self.shape, sparse=True)[axis]
        return along[..., np.broadcast_to(places, self.shape).ravel()]


def cuts_query(answers: Answers) -> CutsQuery:
    assert isinstance(answers.query, CutsQuery)
    return answers.query


def counts_of(answered: Sequence[Answers]) -> Integers:
    """Indexed by (group, query, level)."""
    return np.array([answers.reports.sums for answers in answered]).transpose(1, 0, 2)
