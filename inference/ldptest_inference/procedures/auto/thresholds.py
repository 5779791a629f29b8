"""Each group's share below some thresholds, from queries about Walsh signs.

Lying below an eighth of the cells is a sum of a few Walsh functions, and every query that measures
one of those estimates it without bias. The intervals are normal, and hold together by Sidak's
inequality.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ldptest_inference.effects import Limits, clipped, effect_of, value_name
from ldptest_inference.procedures.auto.axis import axes_of, written
from ldptest_inference.procedures.auto.pooled import cuts_query
from ldptest_inference.procedures.auto.survey import Grid
from ldptest_inference.procedures.auto.walsh import walsh_signs
from ldptest_inference.procedures.base import Answers, counts_of
from ldptest_inference.result import Effect, Estimate
from ldptest_protocol.model import Bits, Floats, Integers
from ldptest_protocol.study import Study

# Shared among a query's levels, so that few or like answers do not give a variance of zero.
_EXTRA_VIEWS = 2.0


@dataclass(frozen=True)
class _Shares:
    """Each group's estimated share in a set of cells, and its standard error."""

    shares: Floats
    errors: Floats
    # How far off it may be besides, where nobody was asked about one of its functions.
    unknown: Floats

    def limits(self, tail: float) -> list[Limits]:
        margins = -NormalDist().inv_cdf(tail) * self.errors + self.unknown
        return [Limits(s, s - m, s + m) for s, m in zip(self.shares, margins, strict=True)]

    @property
    def gap(self) -> float:
        return float(self.shares[0] - self.shares[1])

    def margin(self, tail: float) -> float:
        error = math.sqrt(np.square(self.errors).sum())
        return -NormalDist().inv_cdf(tail) * error + float(self.unknown.sum())


class Survey:
    """Answers to `cuts` queries of Walsh signs on a grid. `word` goes before a threshold."""

    def __init__(
        self, study: Study, answered: Sequence[Answers], grid: Grid, word: str = "up to"
    ) -> None:
        self._study, self._grid, self._word = study, grid, word
        self._counts = counts_of(answered)
        self._levels = np.array([grid.levels_in(cuts_query(answers)) for answers in answered])
        own, other = cuts_query(answered[0]).rates(study.epsilon)
        self._gain = own - other

    def estimates(self) -> list[Estimate]:
        tail, estimates = self._tail(3 * len(self._thresholds)), []
        for axis in range(len(self._grid.shape)):
            own = {value: each for (on, value), each in self._thresholds.items() if on == axis}
            curves = _rising(np.array([each.limits(tail) for each in own.values()])).tolist()
            for (value, each), (first, second) in zip(own.items(), curves, strict=True):
                margin = each.margin(tail)
                estimates.append(
                    Estimate(
                        label=self._label(axis, value),
                        axis=axis,
                        threshold=value,
                        first=clipped(*Limits(*first), 0, 1),
                        second=clipped(*Limits(*second), 0, 1),
                        difference=clipped(each.gap, each.gap - margin, each.gap + margin, -1, 1),
                    )
                )
        return estimates

    def clearest_effect(self) -> Effect:
        thresholds = self._thresholds
        (axis, value), best = max(
            thresholds.items(), key=lambda item: abs(item[1].gap) / item[1].margin(0.025)
        )
        picked = (
            f"This is the clearest of {len(thresholds)} thresholds, and the intervals are wider to "
            "allow for picking it."
        )
        return effect_of(
            self._study,
            best.limits,
            alpha=2 * self._tail(len(thresholds)),
            kind="share",
            label=f"the share with {self._label(axis, value)}",
            axis=axis,
            ranges=((None, value),),
            note=picked if len(thresholds) > 1 else None,
        )

    def fullest_eighth(self, axis: int) -> tuple[float, float]:
        """The largest share of both groups in an eighth of an axis, and its standard error."""
        parts = min(self._grid.shape[axis], 16 if len(self._grid.shape) == 1 else 8)
        offsets = np.arange(parts) - np.arange(parts)[:, None]
        found = self._shares(axis, (offsets >= 0) & (offsets < parts / 8))
        fullest = max(found, key=lambda each: each.shares.sum())
        return float(fullest.shares.mean()), math.sqrt(np.square(fullest.errors).sum()) / 2

    @cached_property
    def _thresholds(self) -> dict[tuple[int, float], _Shares]:
        """By axis and value: at each eighth of the cells, or each quarter if axes are several."""
        parts = 8 if len(self._grid.shape) == 1 else 4
        below = np.arange(parts) < np.arange(1, parts)[:, None]
        found: dict[tuple[int, float], _Shares] = {}
        for index, axis in enumerate(axes_of(self._study)):
            stride = self._grid.shape[index] // parts
            cuts = self._grid.cuts[index][stride - 1 :: stride]
            for cut, shares in zip(cuts, self._shares(index, below), strict=True):
                found.setdefault((index, axis.value(cut)), shares)
        return found

    def _shares(self, axis: int, sets: Bits) -> list[_Shares]:
        """`sets` has a row for each set, and a column for each equal part of the axis's cells."""
        counts, bins, parts = self._counts, self._grid.shape[axis], sets.shape[1]
        part_of = self._grid.spread(np.arange(bins) * parts // bins, axis)
        cells = [
            np.bincount(row * parts + part_of, None, counts.shape[2] * parts)
            for row in self._levels
        ]
        signs = walsh_signs(parts)[1:].astype(np.int64)
        # The sign that each (query, level) implies, or 0 if it does not measure that function.
        implied = np.sign(np.reshape(cells, (*counts.shape[1:], parts)) @ signs.T)
        people = counts.sum(axis=2) @ np.abs(implied[:, 0])
        found = []
        for members in sets.astype(np.int64):
            coefficients = signs @ members / parts
            weights = coefficients / (self._gain * np.maximum(people, 1))
            scores = (implied * weights[:, None, None]).sum(axis=3)
            shares = members.mean() + (scores * counts).sum(axis=(1, 2))
            unknown = (np.abs(coefficients) * (people == 0)).sum(axis=1)
            found.append(_Shares(shares, _errors(scores, counts), unknown))
        return found

    def _tail(self, intervals: int) -> float:
        return -math.expm1(math.log1p(-self._study.alpha) / intervals) / 2

    def _label(self, axis: int, value: float) -> str:
        return f"{value_name(self._study, axis)} {self._word} {written(value)}"


def _errors(scores: Floats, counts: Integers) -> Floats:
    chances = counts + _EXTRA_VIEWS / counts.shape[2]
    chances /= chances.sum(axis=2, keepdims=True)
    centred = scores - (scores * chances).sum(axis=2, keepdims=True)
    people = counts.sum(axis=2, keepdims=True)
    # The variance of n answers about their own mean is too small by (n - 1) / n.
    weights = people * (1 + 1 / (people + _EXTRA_VIEWS - 1))
    errors: Floats = np.sqrt((weights * chances * np.square(centred)).sum(axis=(1, 2)))
    return errors


def _rising(limits: Floats) -> Floats:
    """A distribution function rises, so each limit also holds for the thresholds on one side."""
    from_below = np.maximum.accumulate(limits)
    from_above = np.minimum.accumulate(limits[::-1])[::-1]
    lows, highs = from_below[..., 1], from_above[..., 2]
    estimates = np.clip((from_below[..., 0] + from_above[..., 0]) / 2, lows, highs)
    return np.stack([estimates, np.minimum(lows, estimates), highs], axis=-1)
