"""Both groups' views of one query, and their column sums under relabelling."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ldptest_inference.permutation import masks, strata
from ldptest_inference.permutation.columns import Columns, column_sums
from ldptest_inference.permutation.hypergeometric import Hypergeometric
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.seeds import Seed
from ldptest_protocol.model import Floats, Integers
from ldptest_protocol.views import Packed, unpack

# Rows of first-group column sums. They are integers, except in simulation's normal limit.
Sums = NDArray[Any]
Batch = TypeVar("Batch")

THREADS = min(8, os.cpu_count() or 1)
# Millions of views outgrow the cache, so several masks share each pass over them.
MASKS_PER_PASS = 8

# These three decide which random stream a stored result used, so they cannot change.
_WIDEST_COUNTED = 16
_PEOPLE_PER_DISTINCT_VIEW = 32
_COUNTS_PER_BATCH = 2**16


class Reports(ABC):
    """All that a procedure may know about the answers to one query."""

    sizes: tuple[int, int]

    @property
    @abstractmethod
    def sums(self) -> Integers:
        """Each group's count of ones in each column, of shape (2, width)."""

    @abstractmethod
    def relabel(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        """The first group's sums under random relabellings, a block of rows at a time."""

    def enumerate(self) -> Integers | None:
        """The first group's sums under every relabelling, if there are few."""
        return None

    def column(self, index: int) -> "Reports":
        """The reports as if each view were only this bit."""
        return OneBitReports(self.sizes, self.sums[:, index : index + 1])

    @staticmethod
    def relabel_strata(
        counts: Integers, weights: Floats, resamples: int, seed: Seed
    ) -> Iterator[Sums]:
        """Relabel several one-hot queries at once. Simulation may put its normal limit here."""
        return strata.relabel_strata(counts, weights, resamples, seed)

    def tails(self, low: int, high: int) -> Fraction:
        """For one-bit views, the chance that the first group's ones are <= low or >= high."""
        ones = Hypergeometric(sum(self.sizes), int(self.sums.sum()), self.sizes[0])
        return ones.outside(low, high)

    def u_limit(self, weights: Integers | None, resampling: Resampling) -> Outcome | None:
        """Simulation may put the limit of `u_test` here, in place of relabelling."""
        return None

    @property
    def means(self) -> Floats:
        """Each group's share of ones in each column. An empty group gives one half."""
        sizes = np.array(self.sizes)[:, None]
        return np.where(sizes > 0, self.sums / np.maximum(sizes, 1), 0.5)


class OneBitReports(Reports):
    """For one-bit views, the counts are all that there is to know."""

    def __init__(self, sizes: tuple[int, int], sums: Integers) -> None:
        self.sizes, self._sums = sizes, sums

    @property
    def sums(self) -> Integers:
        return self._sums

    def relabel(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        ones = int(self._sums.sum())
        counts = np.array([sum(self.sizes) - ones, ones])
        return relabel_counted(np.array([[0], [1]]), counts, self.sizes[0], resamples, seed)


class PackedReports(Reports):
    def __init__(self, first: Packed, second: Packed, width: int) -> None:
        self.sizes = len(first), len(second)
        self._groups = first, second
        self._width = width

    @cached_property
    def sums(self) -> Integers:
        return np.array([column_sums(views, self._width) for views in self._groups])

    def enumerate(self) -> Integers | None:
        if not masks.can_enumerate(sum(self.sizes), self.sizes[0]):
            return None
        return self._columns().sums(masks.all_masks(sum(self.sizes), self.sizes[0]))

    def relabel(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        if self._width <= _WIDEST_COUNTED:
            distinct, counts = self._distinct
            if len(counts) * _PEOPLE_PER_DISTINCT_VIEW <= sum(self.sizes):
                return relabel_counted(distinct, counts, self.sizes[0], resamples, seed)
        return self._relabel_by_masks(resamples, seed)

    @cached_property
    def _distinct(self) -> tuple[Integers, Integers]:
        size = self._groups[0].shape[1]
        tallies = [
            np.bincount(np.ascontiguousarray(views).view(f"<u{size}")[:, 0], minlength=256**size)
            for views in self._groups
        ]
        counts = tallies[0] + tallies[1]
        codes = np.flatnonzero(counts)
        packed = codes.astype(f"<u{size}")[:, None].view(np.uint8)
        return unpack(packed, self._width).astype(np.int64), counts[codes]

    def _columns(self) -> Columns:
        return Columns(np.concatenate(self._groups), self._width)

    def _relabel_by_masks(self, resamples: int, seed: Seed) -> Iterator[Sums]:
        people, columns = sum(self.sizes), self._columns()

        def work(together: list[tuple[int, Seed]]) -> Integers:
            drawn = [masks.draw_masks(people, self.sizes[0], *batch) for batch in together]
            return columns.sums(np.concatenate(drawn))

        batches = masks.batches(people, resamples, seed)
        step = -(-MASKS_PER_PASS // batches[0][0])
        passes = [batches[start : start + step] for start in range(0, len(batches), step)]
        return _in_order(work, passes, threaded=people * resamples >= 2**24)


def relabel_counted(
    distinct: Integers | None, counts: Integers, first: int, resamples: int, seed: Seed
) -> Iterator[Sums]:
    """Draw how many of each distinct view the first group gets, at a cost free of the people.

    With `distinct` as None, view i has its one in column i.
    """

    def work(batch: tuple[int, Seed]) -> Integers:
        size, stream = batch
        drawn = stream.generator().multivariate_hypergeometric(counts, first, size=size)
        return drawn if distinct is None else drawn @ distinct

    step = max(1, _COUNTS_PER_BATCH // len(counts))
    batches = masks.in_batches(resamples, step, seed) if resamples > step else [(resamples, seed)]
    return _in_order(work, batches, threaded=len(batches) > 1)


def _in_order(
    work: Callable[[Batch], Integers], batches: list[Batch], *, threaded: bool
) -> Iterator[Sums]:
    if THREADS == 1 or not threaded:
        yield from map(work, batches)
        return
    with ThreadPoolExecutor(THREADS) as pool:
        # A window at a time, so that finished blocks do not pile up.
        for start in range(0, len(batches), 16 * THREADS):
            yield from pool.map(work, batches[start : start + 16 * THREADS])
