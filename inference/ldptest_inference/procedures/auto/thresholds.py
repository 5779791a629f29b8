"""Each group's share at or below some thresholds, from a survey's views.

Lying below an eighth of the survey's cells is a sum of a few Walsh functions, and every query that
measures one of those estimates it without bias. The intervals are normal, and hold together by
Sidak's inequality.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ldptest_inference.effects import Limits, clipped, effect_of, value_name
from ldptest_inference.procedures.auto.axis import axes_of, written
from ldptest_inference.procedures.auto.survey import Grid, counts_of, cuts_query
from ldptest_inference.procedures.auto.walsh import walsh_signs
from ldptest_inference.procedures.base import Answers
from ldptest_inference.result import Effect, Estimate
from ldptest_protocol.model import Floats
from ldptest_protocol.study import Study

# Added to each level's count, so that few or like answers do not give a variance of zero.
_EXTRA_VIEWS = 2.0


@dataclass(frozen=True)
class Threshold:
    axis: int
    value: float
    # For each group: the estimated share at or below, its standard error, and how far off it may
    # be besides, where nobody was asked about a part of it.
    shares: Floats
    errors: Floats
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


def thresholds_in(study: Study, survey: Sequence[Answers]) -> list[Threshold]:
    """At each eighth of the cells, or at each quarter of each axis if there are several."""
    grid, counts = Grid.of(survey), counts_of(survey)
    levels = np.array([grid.levels_in(cuts_query(answers)) for answers in survey])
    own, other = cuts_query(survey[0]).rates(study.epsilon)
    found: dict[tuple[int, float], Threshold] = {}
    for index, axis in enumerate(axes_of(study)):
        bins = grid.shape[index]
        parts = min(bins, 8 if len(grid.shape) == 1 else 4)
        part_of = grid.spread(np.arange(bins) * parts // bins, index)
        for part, scores, unknown in _scores(levels, part_of, counts, own - other):
            value = axis.value(grid.cuts[index][part * bins // parts - 1])
            shares = part / parts + (scores * counts).sum(axis=(1, 2))
            threshold = Threshold(index, value, shares, _errors(scores, counts), unknown)
            found.setdefault((index, value), threshold)
    return list(found.values())


def _scores(
    levels: np.ndarray, part_of: np.ndarray, counts: np.ndarray, gain: float
) -> Iterator[tuple[int, Floats, Floats]]:
    """For each end of a part: what a view adds to its share, by (group, query, level)."""
    parts, width = int(part_of.max()) + 1, counts.shape[2]
    signs = walsh_signs(parts)[1:].astype(np.int64)
    cells = np.array([np.bincount(each * parts + part_of, None, width * parts) for each in levels])
    cells = cells.reshape(len(levels), width, parts)
    # The sign that each level implies, or 0 if its query does not measure that function.
    implied = np.sign(cells @ signs.T)
    people = counts.sum(axis=2) @ np.abs(implied[:, 0])
    for part in range(1, parts):
        coefficients = signs[:, :part].sum(axis=1) / parts
        weights = coefficients / (gain * np.maximum(people, 1))
        scores = (implied * weights[:, None, None]).sum(axis=3)
        yield part, scores, (np.abs(coefficients) * (people == 0)).sum(axis=1)


def _errors(scores: Floats, counts: np.ndarray) -> Floats:
    chances = counts + _EXTRA_VIEWS / counts.shape[2]
    chances /= chances.sum(axis=2, keepdims=True)
    centred = scores - (scores * chances).sum(axis=2, keepdims=True)
    people = counts.sum(axis=2, keepdims=True)
    # A variance from n answers is too small by (n - 1) / n, and the extra views make up for one.
    weights = people * (1 + 1 / (people + _EXTRA_VIEWS - 1))
    errors: Floats = np.sqrt((weights * chances * np.square(centred)).sum(axis=(1, 2)))
    return errors


def _tail(alpha: float, intervals: int) -> float:
    return -math.expm1(math.log1p(-alpha) / intervals) / 2


def estimates_at(study: Study, thresholds: Sequence[Threshold]) -> list[Estimate]:
    tail, estimates = _tail(study.alpha, 3 * len(thresholds)), []
    for axis in sorted({each.axis for each in thresholds}):
        own = [each for each in thresholds if each.axis == axis]
        curves = _rising(np.array([each.limits(tail) for each in own])).tolist()
        for each, (first, second) in zip(own, curves, strict=True):
            margin = each.margin(tail)
            estimates.append(
                Estimate(
                    label=_label(study, each),
                    axis=axis,
                    threshold=each.value,
                    first=clipped(*first, 0, 1),
                    second=clipped(*second, 0, 1),
                    difference=clipped(each.gap, each.gap - margin, each.gap + margin, -1, 1),
                )
            )
    return estimates


def _rising(limits: Floats) -> Floats:
    """A distribution function rises, so each limit also holds for the thresholds on one side."""
    from_below = np.maximum.accumulate(limits)
    from_above = np.minimum.accumulate(limits[::-1])[::-1]
    estimates = (from_below[..., 0] + from_above[..., 0]) / 2
    lows, highs = (
        np.minimum(from_below[..., 1], estimates),
        np.maximum(from_above[..., 2], estimates),
    )
    return np.stack([estimates, lows, highs], axis=-1)


def clearest_effect(study: Study, thresholds: Sequence[Threshold]) -> Effect:
    """The threshold at which the groups differ most clearly."""
    best = max(thresholds, key=lambda each: abs(each.gap) / each.margin(0.025))
    return effect_of(
        study,
        best.limits,
        alpha=2 * _tail(study.alpha, len(thresholds)),
        kind="share",
        label=f"the share with {_label(study, best)}",
        note=f"This is the clearest of {len(thresholds)} thresholds, and the intervals are wider "
        "to allow for picking it.",
    )


def _label(study: Study, threshold: Threshold) -> str:
    return f"{value_name(study, threshold.axis)} up to {written(threshold.value)}"
