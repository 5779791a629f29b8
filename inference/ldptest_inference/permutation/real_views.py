"""The U-statistic test on views of any real numbers, such as other libraries make."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldptest_inference import portable
from ldptest_inference.permutation import masks
from ldptest_inference.permutation.outcome import Outcome, Resampling, from_gaps
from ldptest_inference.permutation.reports import PackedReports
from ldptest_inference.permutation.statistics import u_test
from ldptest_protocol.model import Bits, Floats
from ldptest_protocol.views import pack

_GAP_BITS = 30


def real_u_test(first: NDArray[Any], second: NDArray[Any], resampling: Resampling) -> Outcome:
    low, high = min(first.min(), second.min()), max(first.max(), second.max())
    packed = []
    for views in (first, second):
        ones = views == high
        if low != high and np.count_nonzero(ones) + np.count_nonzero(views == low) < views.size:
            return _RealViews(first, second).test(resampling)
        packed.append(pack(ones))
    # Views with two values are bits, shifted and scaled, and the statistic ignores a shift.
    reports = PackedReports(packed[0], packed[1], first.shape[1])
    return u_test(reports, resampling, scale=(float(high) - float(low)) ** 2)


class _RealViews:
    """Ranks in floating point, and settles in integers whatever rounding could have decided.

    With S the first group's sum, Q its sum of squared norms and T the sum of all views, the
    statistic rises with the key (n + m - 2)|S|^2 + (n - m) Q - 2 (n - 1) S.T.
    """

    def __init__(self, first: NDArray[Any], second: NDArray[Any]) -> None:
        self._n, self._m = len(first), len(second)
        self._views = np.concatenate([first, second])
        floats = self._views.astype(np.float64)
        self._centred = floats - floats.mean(axis=0)
        self._norms = np.square(self._centred).sum(axis=1)
        self._total = self._centred.sum(axis=0)
        self._observed = np.arange(len(floats)) < self._n

    def test(self, resampling: Resampling) -> Outcome:
        n, m = self._n, self._m
        exhaustive = not resampling.forced and masks.can_enumerate(n + m, n)
        if exhaustive:
            drawn: Iterator[masks.Words] = iter([masks.all_masks(n + m, n)])
        else:
            batches = masks.batches(n + m, resampling.count, resampling.seed)
            drawn = (masks.draw_masks(n + m, n, *batch) for batch in batches)
        first, second = self._centred[:n].sum(axis=0), self._centred[n:].sum(axis=0)
        statistic = (
            (portable.dot(first, first) - self._norms[:n].sum()) / (n * (n - 1))
            + (portable.dot(second, second) - self._norms[n:].sum()) / (m * (m - 1))
            - 2 * portable.dot(first, second) / (n * m)
        )
        unit = (n + m - 1) / (n * (n - 1) * m * (m - 1))
        gaps = (self._gaps(masks.to_bits(words, n + m)) for words in drawn)
        return from_gaps(float(statistic), unit, gaps, exhaustive=exhaustive)

    def _gaps(self, chosen: Bits) -> Floats:
        relabelled = np.vstack([self._observed, chosen]).astype(np.float64)
        sums = relabelled @ self._centred
        keys = self._key(sums, relabelled @ self._norms, self._total)
        gaps: Floats = keys[1:] - keys[0]
        for row in np.flatnonzero(np.abs(gaps) <= self._rounding_bound(sums)):
            exact = self._exact_key(chosen[row]) - self._observed_key
            gaps[row] = ((exact > 0) - (exact < 0)) * max(abs(gaps[row]), 1e-300)
        # The last digits are BLAS's own, and would show in the law that a result carries.
        fraction, exponent = np.frexp(gaps)
        return np.asarray(np.ldexp(np.rint(np.ldexp(fraction, _GAP_BITS)), exponent - _GAP_BITS))

    def _key(self, sums: Any, norms: Any, total: Any) -> Any:
        n, m = self._n, self._m
        squares = (sums * sums).sum(axis=-1)
        return (n + m - 2) * squares + (n - m) * norms - 2 * (n - 1) * (sums @ total)

    def _rounding_bound(self, sums: Floats) -> float:
        people, width = self._centred.shape
        relative = 4 * (people + width) * np.finfo(np.float64).eps
        slack = relative * self._mass
        reach = np.abs(sums).max(axis=0) + np.abs(self._total) + slack
        return float(16 * people * (slack @ reach + relative * self._norms.sum()) + 1e-300)

    @cached_property
    def _mass(self) -> Floats:
        mass: Floats = np.abs(self._centred).sum(axis=0)
        return mass

    @cached_property
    def _integers(self) -> tuple[NDArray[np.intp], NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Which distinct view each person sent; those views, their norms and total, scaled."""
        distinct, which, counts = np.unique(
            self._views, axis=0, return_inverse=True, return_counts=True
        )
        exact = [Fraction(number) for number in distinct.ravel().tolist()]
        scale = max(number.denominator for number in exact)
        whole = np.array([int(number * scale) for number in exact], object).reshape(distinct.shape)
        return which.ravel(), whole, (whole * whole).sum(axis=1), counts.astype(object) @ whole

    def _exact_key(self, chosen: Bits) -> int:
        which, whole, norms, total = self._integers
        counts = np.bincount(which[chosen], minlength=len(whole)).astype(object)
        return int(self._key(counts @ whole, counts @ norms, total))

    @cached_property
    def _observed_key(self) -> int:
        return self._exact_key(self._observed)
