"""One group's quantile, with an interval, from noisy shares at some cuts.

The interval has every stretch between two cuts where the quantile could lie without the best
rising fit becoming much worse: the likelihood ratio interval of Banerjee and Wellner. It ends on
cuts, so it assumes nothing about ties or about the shape in between.
"""

from statistics import NormalDist

import numpy as np

from ldptest_inference.effects import Limits
from ldptest_inference.procedures.auto.axis import Axis, digits_in, roundest
from ldptest_inference.procedures.auto.pooled import Readings
from ldptest_protocol.model import Floats

# The estimate lies amid the stretches whose squared error is within this of the best.
_NEARLY_BEST = 0.25


def quantile_limits(axis: Axis, readings: Readings, group: int, rank: float, tail: float) -> Limits:
    asked = readings.asked[group] > 0
    below, people, variance = (
        each[group, asked] for each in (readings.below, readings.asked, readings.variance)
    )
    excess, weights = below / people - rank, people * people / variance
    support = _explained(excess, weights) + _explained(-excess[::-1], weights[::-1])[::-1]
    ends = np.concatenate([[0], readings.cuts[asked], [1]])

    def within(slack: float) -> tuple[float, float]:
        stretches = np.flatnonzero(support >= support.max() - slack)
        return axis.value(ends[stretches[0]]), axis.value(ends[stretches[-1] + 1])

    low, high = within(max(NormalDist().inv_cdf(tail) ** 2, _NEARLY_BEST))
    start, end = within(_NEARLY_BEST)
    # Past the last cut nothing is known, and a bound that was chosen blind says nothing either.
    is_open = end == axis.high and end - start > start - axis.low > 0
    return Limits(start if is_open else _amid(start, end), low, high)


def _explained(excess: Floats, weights: Floats) -> Floats:
    """For each number of first cuts: the squared error that a rising fit below zero removes.

    It pools adjacent violators. A block is its weight, its weighted sum, and the answer so far.
    """
    blocks: list[tuple[float, float, float]] = []
    explained = [0.0]
    for weight, total in zip(weights.tolist(), (weights * excess).tolist(), strict=True):
        while blocks and blocks[-1][1] / blocks[-1][0] >= total / weight:
            earlier = blocks.pop()
            weight, total = weight + earlier[0], total + earlier[1]
        shortfall = min(total, 0)
        explained.append((blocks[-1][2] if blocks else 0) + shortfall * shortfall / weight)
        blocks.append((weight, total, explained[-1]))
    return np.array(explained)


def _amid(start: float, end: float) -> float:
    """A round number near the middle, or the end if that is close and rounder, as ties would be."""
    quarter = (end - start) / 4
    middle = roundest(start + quarter, end - quarter)
    is_close = end - start <= abs(end) / 4
    return end if end == 0 or (is_close and digits_in(end) < digits_in(middle)) else middle
