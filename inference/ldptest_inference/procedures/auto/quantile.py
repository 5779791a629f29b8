"""One group's quantile, with an interval, from noisy shares at some cuts.

The interval has every stretch between two cuts where the quantile could lie without the best
rising fit becoming much worse: the likelihood ratio interval of Banerjee and Wellner. It ends on
cuts, so it assumes nothing about ties or about the shape in between.
"""

from statistics import NormalDist

import numpy as np

from ldptest_inference.effects import Limits
from ldptest_inference.procedures.auto.axis import Axis, roundest
from ldptest_inference.procedures.auto.pooled import Readings
from ldptest_protocol.model import Floats


def quantile_limits(axis: Axis, readings: Readings, group: int, rank: float, tail: float) -> Limits:
    asked = readings.asked[group] > 0
    below, people, variance = (
        each[group, asked] for each in (readings.below, readings.asked, readings.variance)
    )
    excess, weights = below / people - rank, people * people / variance
    (left, deficits), (right, surpluses) = (
        _fits(excess, weights),
        _fits(-excess[::-1], weights[::-1]),
    )
    support = left + right[::-1]
    kept = np.flatnonzero(support >= support.max() - NormalDist().inv_cdf(tail) ** 2)
    ends, best = np.concatenate([[0], readings.cuts[asked], [1]]), int(support.argmax())
    start, end, low, high = map(axis.value, ends[[best, best + 1, kept[0], kept[-1] + 1]])
    if end == axis.high and end - start > start - axis.low > 0:
        # Past the last cut nothing is known, and a bound that was chosen blind says nothing.
        return Limits(start, low, high)
    deficit, surplus = deficits[best] or rank, surpluses[-1 - best] or 1 - rank
    return Limits(_round_within(start, end, float(deficit / (deficit + surplus))), low, high)


def _fits(excess: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each number of first cuts, their best rising fit that stays below zero.

    It gives the squared error that each fit removes, and how far below zero it ends. A block of
    pooled neighbours is its weight, its weighted sum, and the error removed up to its end.
    """
    blocks: list[tuple[float, float, float]] = []
    removed, deficits = [0.0], [0.0]
    for cut in zip(weights.tolist(), (weights * excess).tolist(), strict=True):
        weight, total = cut
        while blocks and blocks[-1][1] / blocks[-1][0] >= total / weight:
            earlier = blocks.pop()
            weight, total = weight + earlier[0], total + earlier[1]
        deficits.append(max(-total / weight, 0))
        removed.append((blocks[-1][2] if blocks else 0) + weight * deficits[-1] * deficits[-1])
        blocks.append((weight, total, removed[-1]))
    return np.array(removed), np.array(deficits)


def _round_within(start: float, end: float, part: float) -> float:
    """A round number about this part of the way. One near the end is taken to be a tie."""
    value = start + part * (end - start)
    slack = max((end - start) / 10, abs(value) / 100)
    return roundest(max(start, value - slack), min(end, value + slack)) if end else 0.0
