"""One group's quantile, with an interval, from noisy shares at some cuts.

The interval has every stretch between two cuts where the quantile could lie without the best
rising fit becoming much worse: the likelihood ratio interval of Banerjee and Wellner. It ends on
cuts, so it assumes nothing about ties or about the shape in between.
"""

from statistics import NormalDist

import numpy as np

from ldptest_inference import portable
from ldptest_inference.effects import Limits
from ldptest_inference.procedures.auto.axis import Axis, roundest
from ldptest_inference.procedures.auto.pooled import Readings
from ldptest_protocol.model import Floats

# In a tail, where counts are small, one stray view would otherwise seem to be strong evidence.
_EXTRA_VARIANCE = 1.0


def quantile_limits(axis: Axis, readings: Readings, group: int, rank: float, tail: float) -> Limits:
    asked = readings.asked[group] > 0
    below, people, variance = (
        each[group, asked] for each in (readings.below, readings.asked, readings.variance)
    )
    excess, weights = below / people - rank, people * people / (variance + _EXTRA_VARIANCE)
    support = _removed(excess, weights) + _removed(-excess[::-1], weights[::-1])[::-1]
    ends = np.concatenate([[0], readings.cuts[asked], [1]])

    def within(slack: float) -> tuple[float, float]:
        kept = np.flatnonzero(support >= support.max() - slack)
        return axis.value(ends[kept[0]]), axis.value(ends[kept[-1] + 1])

    slack = NormalDist().inv_cdf(tail) ** 2
    low, _ = within(slack + _for_flat_cuts(weights, 1 - rank))
    _, high = within(slack + _for_flat_cuts(weights, rank))
    return Limits(_amid(*within(min(slack, 1))), low, high)


def _for_flat_cuts(weights: Floats, room: float) -> float:
    """More slack, where cuts past the quantile can differ from its rank by only this much.

    Each that is too noisy to show so little is another chance to stray. The best rising fit to k
    such cuts removes up to about 2 log(k) more squared error than the fit to one.
    """
    flatness = 1 / np.square(1 + 4 * room * room * weights)
    return 2 * float(portable.log(1 + flatness.sum()))


def _removed(excess: Floats, weights: Floats) -> Floats:
    """For each number of first cuts: the squared error that a rising fit below zero removes.

    A block of pooled neighbours is its weight, its weighted sum, and the answer up to its end.
    """
    blocks: list[tuple[float, float, float]] = []
    removed = [0.0]
    for cut in zip(weights.tolist(), (weights * excess).tolist(), strict=True):
        weight, total = cut
        while blocks and blocks[-1][1] / blocks[-1][0] >= total / weight:
            earlier = blocks.pop()
            weight, total = weight + earlier[0], total + earlier[1]
        deficit = min(total, 0)
        removed.append((blocks[-1][2] if blocks else 0) + deficit * deficit / weight)
        blocks.append((weight, total, removed[-1]))
    return np.array(removed)


def _amid(start: float, end: float) -> float:
    """A round number between the two. A round end that is very near is taken to be a tie."""
    if not end:
        return 0.0
    middle = start + (end - start) / 2
    if start > 0 or end < 0:
        # The harmonic mean: in a wide stretch of a long tail, most values are nearer to zero.
        middle = min(max(start * (end / middle), start), end)
    slack = max(min(middle - start, end - middle) / 4, abs(middle) / 100)
    return roundest(max(start, middle - slack), min(end, middle + slack))
