"""Which Walsh signs to ask, and of how many people.

Walsh function k changes sign k times along an axis, and the product of functions j and k is
function j XOR k. So a query that asks for b signs at once also measures all their products.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ldptest_inference import portable
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.queries import LevelQuery
from ldptest_protocol.rounds import Ask

# The working grid's bins an axis, by dimension.
_BINS = {1: 256, 2: 32, 3: 16, 4: 8, 5: 4, 6: 4}
_SLOTS = 128
# Gives a change of spread nearly the priority of a shift.
_LEAST_ROUGHNESS = 1.5
# Always asks a little about each binary digit, for data that fill a small part of the bounds.
_DIGIT_PRIORITY = 0.05


@dataclass(frozen=True)
class Design:
    shape: tuple[int, ...]
    levels: int
    asks: tuple[Ask, ...]
    # A row for each query: the functions that it measures.
    spans: Integers
    # A row for each function on the grid: its order along each axis, and how rough that is.
    orders: Integers
    roughness: Floats

    def sum_by_level(self, cells: Floats) -> Floats:
        """Add up the last axis over the cells of each (query, level).

        Lying in a level is a sum of the query's functions. Going by way of those is ten times as
        fast, in three dimensions, as a table of which cell has which level.
        """

        def add_up(part: Floats) -> Floats:
            return self._transform(part)[..., self.spans] @ _hadamard(self.levels)

        sums = portable.signed_sums(add_up, cells, cells.shape[-1] * self.levels) / self.levels
        return sums.reshape(*cells.shape[:-1], -1)

    def sum_by_cell(self, levels: Floats) -> Floats:
        """Add up a number for each (query, level) over the levels that each cell has."""

        def add_up(part: Floats) -> Floats:
            by_function = part.reshape(self.spans.shape) @ _hadamard(self.levels)
            functions = np.bincount(self.spans.ravel(), by_function.ravel(), len(self.orders))
            return self._transform(np.asarray(functions, np.float64))

        return portable.signed_sums(add_up, levels, levels.size * self.levels) / self.levels

    def _transform(self, cells: Floats) -> Floats:
        """The Walsh transform of the last axis, which is its own transpose."""
        signs = walsh_signs(bins := self.shape[0])
        grid = cells.reshape(-1, bins) @ signs
        for later_axes in range(1, len(self.shape)):
            grid = signs @ grid.reshape(-1, bins, bins**later_axes)
        return grid.reshape(cells.shape)


@lru_cache(maxsize=16)
def _hadamard(size: int) -> Floats:
    index = np.arange(size)
    signs: Floats = 1.0 - 2 * (np.bitwise_count(index[:, None] & index) % 2)
    return signs


@lru_cache(maxsize=8)
def walsh_signs(bins: int) -> Floats:
    """Row k is function k."""
    hadamard = _hadamard(bins)
    signs: Floats = hadamard[np.argsort(np.count_nonzero(np.diff(hadamard), axis=1))]
    return signs


@lru_cache(maxsize=8)
def design(dimensions: int, bits: int, resolution: int) -> Design:
    """Queries of `bits` signs each, with a priority that falls fast past `resolution`."""
    shape = (_BINS[dimensions],) * dimensions
    orders, roughness = functions_on(shape)
    squared = np.square(roughness / resolution)
    priority = 1 / (roughness * (1 + squared * squared))
    top = orders.max(axis=1)
    is_digit = (np.count_nonzero(orders, axis=1) == 1) & (top & (top + 1) == 0)
    priority[is_digit] = np.maximum(priority[is_digit], _DIGIT_PRIORITY)
    return design_by_priority(shape, priority, bits, _SLOTS)


def functions_on(shape: tuple[int, ...]) -> tuple[Integers, Floats]:
    """Each function's order along each axis, and how rough that is."""
    orders = np.indices(shape).reshape(len(shape), -1).T
    roughness = np.where(orders > 0, np.maximum(orders, _LEAST_ROUGHNESS), 1.0).prod(axis=1)
    roughness[0] = np.inf
    return orders, roughness


def design_by_priority(shape: tuple[int, ...], priority: Floats, bits: int, slots: int) -> Design:
    """Deals `slots` equal parts of the people, so that each function is measured by priority."""
    bins, (orders, roughness) = shape[0], functions_on(shape)
    asks, spans = [], []
    for functions, weight in _apportion(np.rint(priority * 2**40).astype(np.int64), bits, slots):
        labels = np.zeros(shape, np.int64)
        for along_axes in walsh_signs(bins)[orders[functions]]:
            labels = 2 * labels + (reduce(np.multiply.outer, along_axes) < 0)
        # The query is sent on the coarsest grid that holds it.
        strides = [bins >> order.bit_length() for order in orders[functions].max(axis=0).tolist()]
        coarse = labels[tuple(slice(None, None, stride) for stride in strides)]
        query = LevelQuery(levels=2**bits, labels=coarse.ravel().tolist(), bins=coarse.shape)
        asks.append(Ask(query=query, weight=weight))
        # The last function gives a level's lowest bit.
        spans.append(reduce(_widen, functions[::-1], np.zeros(1, np.int64)))
    return Design(shape, 2**bits, tuple(asks), np.array(spans), orders, roughness)


def _widen(span: Integers, function: int) -> Integers:
    """These functions, and then their products with one more."""
    return np.concatenate([span, span ^ function])


def _apportion(priority: Integers, bits: int, slots: int) -> list[tuple[list[int], int]]:
    """Give out equal slots of people by the Sainte-Lague rule, counting products too.

    It works in integers, so that every machine breaks ties the same way.
    """
    everything, coverage = np.arange(priority.size), np.zeros_like(priority)
    chosen: dict[frozenset[int], tuple[list[int], int]] = {}
    for _ in range(slots):
        quotient = priority // (2 * coverage + 1)
        span, functions = np.zeros(1, np.int64), []
        for _ in range(bits):
            gain = quotient[everything ^ span[:, None]].sum(axis=0)
            gain[span] = -1
            functions.append(int(gain.argmax()))
            span = _widen(span, functions[-1])
        coverage[span] += 1
        key = frozenset(span.tolist())
        functions, taken = chosen.get(key, (functions, 0))
        chosen[key] = functions, taken + 1
    return list(chosen.values())
