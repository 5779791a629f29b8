"""Distributions to draw people from: finitely many values, each with a weight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ldptest_protocol.model import Floats, Values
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


def _grid(points: Floats) -> tuple[int, ...]:
    dimensions: int = points.shape[1]
    return (_CELLS[dimensions],) * dimensions


def pair_of_points(first: Floats, second: Floats) -> Pair:
    """Two samples on the same atoms: the points of each fine cell, merged at their mean."""
    points = np.concatenate([first, second])
    _, cells, counts = np.unique(
        cells_of(points, _grid(points)), return_inverse=True, return_counts=True
    )
    atoms = np.array([np.bincount(cells, along) / counts for along in points.T]).T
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
    grid = _grid(atoms)
    gaps = np.bincount(cells_of(atoms, grid), pair[0].weights - pair[1].weights, math.prod(grid))
    below = reduce(np.cumsum, range(len(grid)), gaps.reshape(grid))
    return float(np.abs(below).max())
