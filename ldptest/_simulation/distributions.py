"""Distributions to draw people from: finitely many values, each with a weight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ldptest_protocol.model import Floats, Integers, Values
from ldptest_protocol.queries.subset import cells_of

# Cells along an axis, by dimension. Each is a multiple of the finest grid that a query uses.
_CELLS = {1: 1024, 2: 64, 3: 16, 4: 8, 5: 4, 6: 4}


@dataclass(frozen=True, eq=False)
class Distribution:
    # Category indices, or points of the unit cube.
    atoms: Values
    weights: Floats
    # For a density: a person lies anywhere in a cell this wide around their atom.
    cell: float = 0.0

    @classmethod
    def of_shares(cls, shares: ArrayLike) -> "Distribution":
        weights = np.asarray(shares, np.float64)
        return cls(np.arange(len(weights)), weights / weights.sum())

    @classmethod
    def of_density(cls, density: Callable[[Floats], Floats], dimensions: int = 1) -> "Distribution":
        """`density` takes points of shape (n, dimensions), and need not integrate to one."""
        cells = _CELLS[dimensions]
        atoms = (np.indices((cells,) * dimensions).reshape(dimensions, -1).T + 0.5) / cells
        weights = density(atoms).ravel()
        return cls(atoms, weights / weights.sum(), 1 / cells)

    def sample(self, people: int, generator: np.random.Generator) -> Values:
        cumulative = np.cumsum(self.weights)
        drawn = np.searchsorted(cumulative[:-1], generator.random(people) * cumulative[-1], "right")
        values: Values = self.atoms[drawn]
        if self.cell:
            values += self.cell * (generator.random(values.shape) - 0.5)
        return values


Pair = tuple[Distribution, Distribution]


def sample_pair(pair: Pair, sizes: Sequence[int], generator: np.random.Generator) -> list[Values]:
    return [each.sample(size, generator) for each, size in zip(pair, sizes, strict=True)]


def _rank_cells(points: Floats) -> tuple[Integers, tuple[int, ...]]:
    """Each point's cell in a grid of about equal counts along each axis, and the grid's shape.

    Equal cells would hold skewed values in one or two. A value that fills a cell has its own.
    """
    count, places = _CELLS[points.shape[1]], []
    for along in points.T:
        tops = np.sort(along)[(np.arange(1, count + 1) * len(along) - 1) // count]
        tied = tops[1:][np.diff(tops) == 0]
        edges = np.union1d(tops, np.nextafter(tied, -1))
        places.append(np.unique(np.searchsorted(edges, along), return_inverse=True)[1])
    shape = tuple(int(along.max()) + 1 for along in places)
    return np.asarray(np.ravel_multi_index(places, shape)), shape


def pair_of_points(first: Floats, second: Floats) -> Pair:
    """Two samples on the same atoms: the points of each fine cell, merged at their mean."""
    points = np.concatenate([first, second])
    cells, _ = _rank_cells(points)
    if points.shape[1] == 1:
        # A long tail holds few people, but much of a mean's variance.
        cells = cells * _CELLS[1] + cells_of(points, (_CELLS[1],))
    _, members, cells, counts = np.unique(
        cells, return_index=True, return_inverse=True, return_counts=True
    )
    # Measured from a member, so that equal values merge into exactly that value.
    offsets = points - points[members][cells]
    atoms = points[members] + np.array([np.bincount(cells, each) / counts for each in offsets.T]).T
    one, other = (
        Distribution(atoms, np.bincount(own, minlength=len(atoms)) / len(own))
        for own in np.split(cells, [len(first)])
    )
    return one, other


def total_variation(pair: Pair) -> float:
    """Here and below, the two distributions have the same atoms."""
    return float(np.abs(pair[0].weights - pair[1].weights).sum() / 2)


def distance_of(pair: Pair) -> float:
    """The largest gap in the share of any set of categories, or of those below any point."""
    atoms = pair[0].atoms
    if atoms.ndim == 1:
        return total_variation(pair)
    cells, grid = _rank_cells(atoms)
    gaps = np.bincount(cells, pair[0].weights - pair[1].weights, math.prod(grid))
    below = reduce(np.cumsum, range(len(grid)), gaps.reshape(grid))
    return float(np.abs(below).max())
